"""How often the stations report, judged by each station's own times."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.files.gridding.block import Block, distinct
from app.files.times.grid import median_gap, regular_step
from app.files.times.spelling import NO_TIME
from solver.data.arrays import Floats, Integers

SAMPLED_STATIONS = 8  # of each table
LEAST_GAPS = 10  # that show stations to take turns on rows that are themselves regular


@dataclass(frozen=True)
class Sample:
    """One station's rows in one table, in the table's order."""

    moments: Integers
    values: Floats

    def gaps(self) -> Integers:
        moments = distinct(self.moments)
        return np.asarray(np.diff(moments[moments != NO_TIME]))


class Cadence:
    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = blocks
        self.samples = [sample for block in blocks for sample in _samples(block)]
        self.gaps = np.concatenate([sample.gaps() for sample in self.samples])

    @cached_property
    def interval(self) -> int | None:
        """The typical time between a station's readings, if any has two."""
        return median_gap(self.gaps) if len(self.gaps) else None

    def are_a_stations_own(self, moments: Integers) -> bool:
        """Whether some station has nearly all of its readings at these moments."""
        for block in self.blocks:
            is_among = np.isin(block.times.moments, moments)[block.times.codes]
            has_value = ~np.isnan(block.values)
            if block.stations is None:
                among, total = (has_value & is_among).sum(axis=1), has_value.sum(axis=1)
            else:
                stations = block.stations[has_value]
                among, total = np.bincount(stations, is_among[has_value]), np.bincount(stations)
            if ((among > 0.9 * total) & (total > 1)).any():
                return True
        return False


def _samples(block: Block) -> list[Sample]:
    moments, codes = block.times.moments, block.times.codes
    some = np.unique(np.linspace(0, len(block.ids) - 1, SAMPLED_STATIONS).astype(int)).tolist()
    if block.stations is not None:
        rows = (np.flatnonzero(block.stations == station) for station in some)
        return [Sample(moments[codes[at]], block.values[at]) for at in rows]
    shared = Sample(moments[codes], block.values[0])
    has_value = ~np.isnan(block.values[some])
    if len(some) < 2 or has_value.mean() > 0.55:
        return [shared]
    own = [
        Sample(shared.moments[at], block.values[layer, at])
        for layer, at in zip(some, has_value, strict=True)
    ]
    return own if _take_turns(own, shared, block) else [shared]


def _take_turns(own: list[Sample], shared: Sample, block: Block) -> bool:
    """Whether a wide table joins stations that each have stamps of their own.

    Its empty cells are then no gaps: a station hardly ever has values on two rows in a row.
    """
    gaps, row_gaps = np.concatenate([sample.gaps() for sample in own]), shared.gaps()
    if not len(row_gaps) or np.isnan(block.values).all(axis=0).mean() > 0.2:
        return False
    if 0 < len(gaps) < LEAST_GAPS and regular_step(distinct(shared.moments)) is not None:
        return False
    return not len(gaps) or bool(np.quantile(gaps, 0.1) >= 1.5 * median_gap(row_gaps))
