"""Every station's series, packed small enough to mail. scripts/cells.js unpacks them.

A point stands for `stride` steps. It keeps every flag among them, and the lowest and highest
value of each kind, so that thinning hides neither a gap nor an extreme. The matrices are read a
row at a time and never copied.
"""

import base64
import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.pages.report.timeline import Timeline
from solver import Flag
from solver.data.arrays import Floats, Integers
from solver.data.result import Result

MOST_BYTES = 7_000_000  # leaves the tables and the map their room in 10 MB
MOST_POINTS = 3_000_000  # what a phone redraws without lag
MOST_POINTS_OF_A_STATION = 60_000

_SAMPLED_ROWS = 30
_NIGHT = len(Flag)  # stands for the flag of a blank night, which is drawn as a fill but is no gap
_FILLS = (Flag.FILLED, Flag.REPLACED, _NIGHT)
_LARGEST = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class _Layer:
    """The lowest or highest of `source`, over a point's cells that have one of `flags`."""

    name: str
    source: str
    flags: tuple[int, ...]
    extreme: np.ufunc

    @property
    def bits(self) -> int:
        return sum(1 << flag for flag in self.flags)


_WHOLE = (
    _Layer("observed", "values", (Flag.OBSERVED,), np.fmax),
    _Layer("filled", "values", _FILLS, np.fmax),
    _Layer("upper", "upper", _FILLS, np.fmax),
    _Layer("lower", "lower", _FILLS, np.fmin),
    _Layer("suspect", "values", (Flag.SUSPECT,), np.fmax),
    _Layer("replaced", "given", (Flag.REPLACED,), np.fmax),
)
_THINNED = _WHOLE + tuple(
    _Layer(f"{layer.name}Low", layer.source, layer.flags, np.fmin)
    for layer in _WHOLE
    if layer.name not in ("lower", "upper")
)


def pack_series(
    given: Floats,
    cells: Result,
    rows: Integers,
    timeline: Timeline,
    spent: int = 0,
    sharing: int = 1,
) -> dict[str, Any]:
    """The series of `rows`, thinned no more than their size demands.

    So many variables are `sharing` the page, and `spent` bytes of this one's share are taken.
    """
    steps = timeline.steps
    stride = math.ceil(steps / min(MOST_POINTS_OF_A_STATION, MOST_POINTS // len(rows)))
    # How well values compress is known only by trying, so a sample of the rows goes first.
    for tried in (rows[:: math.ceil(len(rows) / _SAMPLED_ROWS)], rows):
        while True:
            stride = min(timeline.round_up(stride), steps)
            packed = _pack_points(given, cells, tried, stride)
            size = len(packed["flags"]) + len(packed["missing"]) + sum(map(len, packed["records"]))
            excess = size * len(rows) / len(tried) / (MOST_BYTES / sharing - spent)
            if excess <= 1 or stride == steps:
                break
            stride = math.ceil(stride * excess)
    return packed | {
        "stride": stride,
        "starts": _pack(timeline.seconds(stride).astype("<f8")),
        "offsets": _pack(timeline.offsets(stride).astype("<f4")),
    }


def _pack_points(given: Floats, cells: Result, rows: Integers, stride: int) -> dict[str, Any]:
    layers = _WHOLE if stride == 1 else _THINNED
    sources = {"given": given, "values": cells.values, "lower": cells.lower, "upper": cells.upper}
    starts = np.arange(0, given.shape[1], stride)
    lengths = np.diff(starts, append=given.shape[1])
    flags, missing = np.empty((2, len(rows), len(starts)), np.uint8)
    records, reports = [], cells.diagnostics.stations
    for place, row in enumerate(rows):
        own = cells.flags[row]
        if reports and reports[row].night:
            own = np.where((own == Flag.FILLED) & (cells.values[row] <= 0), np.uint8(_NIGHT), own)
        bits = 1 << own
        flags[place] = np.bitwise_or.reduceat(bits, starts)
        unobserved = np.add.reduceat((own != Flag.OBSERVED) & (own != _NIGHT), starts)
        missing[place] = np.ceil(255 * unobserved / lengths)
        numbers = []
        for layer in layers:
            of_its_kind = np.where(bits & layer.bits, sources[layer.source][row], np.nan)
            extremes = layer.extreme.reduceat(of_its_kind, starts)
            numbers.append(extremes[flags[place] & layer.bits > 0])
        records.append(pack_numbers(np.concatenate(numbers)))
    return {
        "layers": [[layer.name, layer.bits] for layer in layers],
        "flags": _pack(flags),
        "missing": _pack(missing),
        "records": records,
    }


def pack_numbers(numbers: Floats) -> str:
    return _pack(numbers.clip(-_LARGEST, _LARGEST).astype("<f4"))


def _pack(array: NDArray[Any]) -> str:
    return base64.b64encode(zlib.compress(array.tobytes(), 4)).decode()
