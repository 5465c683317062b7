"""The errors on hidden cells, summed up for the diagnostics."""

from dataclasses import asdict

import numpy as np

from solver.data.arrays import Floats
from solver.data.diagnostics import GapScore, Score, Validation
from solver.numerics.gaps import octave
from solver.tuning.calibration import Misses, cross_checked_coverage


def score(errors: Floats, weights: Floats) -> Score:
    return Score(
        rmse=float(np.sqrt(np.average(errors**2, weights=weights))),
        mae=float(np.average(abs(errors), weights=weights)),
    )


def summarise(misses: Misses, baseline_errors: dict[str, Floats], coverage: float) -> Validation:
    """`baseline_errors` are those of other methods on the same cells."""
    classes = octave(misses.gap_lengths)
    by_gap_length = []
    for members in (classes == each for each in np.unique(classes)):
        lengths, weights = misses.gap_lengths[members], misses.weights[members]
        by_gap_length.append(
            GapScore(
                **asdict(score(misses.errors[members], weights)),
                shortest=int(lengths.min()),
                longest=int(lengths.max()),
                cells=len(lengths),
                baselines={
                    name: score(errors[members], weights)
                    for name, errors in baseline_errors.items()
                },
            )
        )
    return Validation(
        **asdict(score(misses.errors, misses.weights)),
        cells=len(misses.errors),
        coverage=cross_checked_coverage(misses, coverage),
        baselines={name: score(errors, misses.weights) for name, errors in baseline_errors.items()},
        by_gap_length=by_gap_length,
    )
