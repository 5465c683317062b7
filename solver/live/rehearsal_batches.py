"""Batches cut from a history, with the gaps that a live feed has."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.data.arrays import Mask
from solver.data.problem import Problem
from solver.tuning.holdout import Holdout
from solver.tuning.moved_gaps import hide

_STEPS, _LONGEST_GAP, _LONGEST_STALL = 48, 30, 16
_SILENT_SHARE = 0.2  # of the stations
_ABSENT_SHARE, _INNER_SHARE = 0.1, 0.25  # of their gaps
_ENOUGH_GAPS, _ENOUGH_STALLS = 300, 14  # guards, as are the next
_FEWEST, _MOST, _STEPS_APART = 6, 40, 5  # batches; closer ones would repeat one another


def gaps_of_a_feed(shape: tuple[int, int], rng: np.random.Generator) -> Mask:
    """Those of one batch after another."""
    batches = [_silences((shape[0], _STEPS), rng) for _ in range(0, shape[1], _STEPS)]
    return np.hstack(batches)[:, : shape[1]]


def silenced(
    stretch: Problem, modelled: Mask, rng: np.random.Generator
) -> Iterator[Holdout[Problem]]:
    """Batches in which some stations are silent. Only the `modelled` ones are scored."""
    for batch in _cut(
        stretch, int(np.clip(_ENOUGH_GAPS / (_SILENT_SHARE * modelled.sum()), _FEWEST, _MOST))
    ):
        observed, out = ~np.isnan(batch.values), _silences(batch.shape, rng)
        if (scored := out & observed & modelled & np.any(observed & ~out, axis=0)).any():
            # A station's other sensors may or may not fall silent with it.
            yield _holdout(batch, scored, out, out & (rng.random((len(out), 1)) < 0.5))


def stalled(
    stretch: Problem, modelled: Mask, rng: np.random.Generator
) -> Iterator[Holdout[Problem]]:
    """Batches at whose end nothing reports. Each is one sample."""
    for batch in _cut(stretch, _ENOUGH_STALLS):
        out = np.zeros(batch.shape, bool)
        out[:, -rng.integers(1, min(_LONGEST_STALL, batch.shape[1] // 2) + 1) :] = True
        if (scored := out & ~np.isnan(batch.values) & modelled).any():
            yield replace(
                _holdout(batch, scored, out, out), rows=np.full(scored.sum(), rng.integers(2**20))
            )


def _cut(stretch: Problem, count: int) -> Iterator[Problem]:
    steps = stretch.shape[1]
    length, count = min(_STEPS, steps), min(count, max(steps // _STEPS_APART, _FEWEST))
    for start in np.linspace(0, steps - length, count).astype(int):
        yield stretch.columns(start, start + length)


def _holdout(batch: Problem, scored: Mask, out: Mask, covariates_out: Mask) -> Holdout[Problem]:
    covariates = {
        name: np.where(covariates_out, np.nan, it) for name, it in batch.covariates.items()
    }
    training = replace(batch, values=np.where(out, np.nan, batch.values), covariates=covariates)
    return replace(hide(batch, scored), training=training)


def _silences(shape: tuple[int, int], rng: np.random.Generator) -> Mask:
    """Most silent stations have not yet come back, some have, and some are absent throughout."""
    (stations, steps), gaps = shape, np.zeros(shape, bool)
    for row in rng.permutation(stations)[: max(round(_SILENT_SHARE * stations), 1)]:
        length, kind = int(rng.integers(1, min(_LONGEST_GAP, 2 * steps // 3) + 1)), rng.random()
        stop = rng.integers(length, steps + 1) if kind < _INNER_SHARE else steps
        gaps[row, 0 if kind > 1 - _ABSENT_SHARE else stop - length : stop] = True
    return gaps
