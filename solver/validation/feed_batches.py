"""Batches cut from a history, with the gaps that a live feed has."""

from collections.abc import Iterator

import numpy as np

from solver.data.arrays import Mask
from solver.data.problem import Problem
from solver.validation.holdout import Holdout, hide

BATCH_STEPS, _LONGEST_GAP, _LONGEST_STALL = 48, 30, 16
_SILENT_SHARE = 0.2  # The share of the stations that are silent in a batch.
# The shares of their gaps that last throughout a batch, and that may end before it does.
_ABSENT_SHARE, _INNER_SHARE = 0.1, 0.25
# Guards: the numbers of gaps and of stalls that are enough to calibrate on.
_ENOUGH_GAPS, _ENOUGH_STALLS = 300, 14
# Guards: the fewest and most batches, and the steps between them. Closer ones would repeat one
# another.
_FEWEST, _MOST, _STEPS_APART = 6, 40, 5


def gaps_of_a_feed(shape: tuple[int, int], rng: np.random.Generator) -> Mask:
    """Return the gaps of one batch after another."""
    batches = [_silences((shape[0], BATCH_STEPS), rng) for _ in range(0, shape[1], BATCH_STEPS)]
    return np.hstack(batches)[:, : shape[1]]


def silenced_batches(
    stretch: Problem, targets: Mask, rng: np.random.Generator
) -> Iterator[Holdout[Problem]]:
    """Yield batches in which some stations are silent. Only the `targets` among them are scored."""
    count = int(np.clip(_ENOUGH_GAPS / (_SILENT_SHARE * targets.sum()), _FEWEST, _MOST))
    for batch in _cut(stretch, count):
        observed, out = ~np.isnan(batch.values), _silences(batch.shape, rng)
        # A station's other sensors may or may not fall silent with it.
        also_out = out & (rng.random((len(out), 1)) < 0.5)
        if (scored := out & observed & targets[:, None] & np.any(observed & ~out, axis=0)).any():
            yield hide(batch, out, scored=scored, also_removed=also_out)


def stalled_batches(
    stretch: Problem, targets: Mask, rng: np.random.Generator
) -> Iterator[Holdout[Problem]]:
    """Yield batches at whose end nothing reports. Each is one group."""
    for batch in _cut(stretch, _ENOUGH_STALLS):
        out = np.zeros(batch.shape, bool)
        out[:, -rng.integers(1, min(_LONGEST_STALL, batch.shape[1] // 2) + 1) :] = True
        group = rng.integers(2**20)
        observed = ~np.isnan(batch.values)
        # A batch that begins in an outage of the history may have nothing before its stall.
        if (scored := out & observed & targets[:, None]).any() and (observed & ~out).any():
            groups = np.full(batch.shape[1], group)
            yield hide(batch, out, scored=scored, also_removed=out, groups=groups)


def _cut(stretch: Problem, count: int) -> Iterator[Problem]:
    steps = stretch.shape[1]
    length, count = min(BATCH_STEPS, steps), min(count, max(steps // _STEPS_APART, _FEWEST))
    for start in np.linspace(0, steps - length, count).astype(int):
        yield stretch.columns(start, start + length)


def _silences(shape: tuple[int, int], rng: np.random.Generator) -> Mask:
    """Return the gaps of one batch.

    Most silent stations have not yet come back, some have, and some are absent throughout.
    """
    (stations, steps), gaps = shape, np.zeros(shape, bool)
    for row in rng.permutation(stations)[: max(round(_SILENT_SHARE * stations), 1)]:
        length, kind = int(rng.integers(1, min(_LONGEST_GAP, 2 * steps // 3) + 1)), rng.random()
        stop = rng.integers(length, steps + 1) if kind < _INNER_SHARE else steps
        gaps[row, 0 if kind > 1 - _ABSENT_SHARE else stop - length : stop] = True
    return gaps
