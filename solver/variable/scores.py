"""The errors on hidden cells, summed up for the diagnostics."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from solver.calibration.cells import HiddenCells
from solver.data.arrays import Floats, Integers
from solver.data.diagnostics import GapScore, KindScore, Score, Validation
from solver.numerics.gaps import octave

UNGAUGED_STATIONS = "stations with no values"  # A kind of gap that no hidden cell stands for.


@dataclass(frozen=True, eq=False)
class Verification:
    """How the hidden cells of one kind of gap were filled."""

    cells: HiddenCells
    # The method's errors are under None, and each baseline's are under its name.
    errors: dict[str | None, Floats]
    coverage: float | None

    def score(self, share: float) -> KindScore:
        overall = asdict(score(self.errors[None], self.cells.weights))
        return KindScore(**overall, cells=len(self.cells), coverage=self.coverage, share=share)


def score(errors: Floats, weights: Floats) -> Score:
    return Score(
        rmse=float(np.sqrt(np.average(errors**2, weights=weights))),
        mae=float(np.average(abs(errors), weights=weights)),
    )


def summarise(
    supported: Verification | None,
    outage: Verification | None,
    outage_share: float = 0.0,
    unchecked: Sequence[str] = (),
) -> Validation | None:
    """Return the expected error, in which each kind counts by its share of the real gaps."""
    if not (kinds := [kind for kind in (supported, outage) if kind is not None]):
        return None
    shares = (
        np.array([outage_share if kind is outage else 1 - outage_share for kind in kinds]) + 1e-9
    )
    weights = np.concatenate(
        [
            share * kind.cells.weights / kind.cells.weights.sum()
            for share, kind in zip(shares, kinds, strict=True)
        ]
    )
    lengths = np.concatenate([kind.cells.gap_lengths for kind in kinds])
    errors = {
        name: np.concatenate([kind.errors[name] for kind in kinds]) for name in kinds[0].errors
    }

    def scores(members: slice | Integers) -> dict[str, Any]:
        found = {name: score(each[members], weights[members]) for name, each in errors.items()}
        return asdict(found.pop(None)) | {"baselines": found, "cells": len(weights[members])}

    classes = (np.flatnonzero(octave(lengths) == each) for each in np.unique(octave(lengths)))
    coverages = np.array([kind.coverage for kind in kinds], float)
    return Validation(
        **scores(slice(None)),
        coverage=None
        if np.isnan(coverages).any()
        else min(float(np.average(coverages, weights=shares)), 1),
        by_gap_length=[
            GapScore(**scores(at), shortest=int(lengths[at].min()), longest=int(lengths[at].max()))
            for at in classes
        ],
        with_neighbours=None if supported is None else supported.score(1 - outage_share),
        without_neighbours=None if outage is None else outage.score(outage_share),
        unchecked=list(unchecked),
    )
