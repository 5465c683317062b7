"""Warnings, in words that an operator can act on."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from solver.anomalies.sparse import counts
from solver.data.arrays import Mask
from solver.data.diagnostics import Diagnostics
from solver.data.options import Options
from solver.data.problem import SparseProblem
from solver.data.result import Cells, Flag
from solver.quantities import Quantity
from solver.stages.station_reports import dominant_stations
from solver.variable.scores import UNGAUGED_STATIONS

_NAMES_SHOWN = 5
_FAULTS = {
    "spike": "spike",
    "stuck": "stuck run",
    "outlier": "outlying run",
    "blocked": "blocked-gauge spell",
    "impossible": "impossible run",
    "drift": "drifting run",
    "recovery": "recovering run",
    "noise": "noisy run",
    "isolated": "isolated odd run",
}


@dataclass
class Tally:
    """What the warnings need to know of the cells, gathered a stretch of time at a time."""

    flags: list[int] = field(default_factory=lambda: [0] * len(Flag))
    nights: int = 0  # Filled cells that were certain, and so no gaps.
    outage: Mask | None = None  # The steps of the whole series at which nothing reports.
    outage_steps: int = 0
    out_of_bounds: int = 0
    is_dense: bool = True
    is_batch: bool = False  # of a model, which knows the stations from their history

    def add(self, cells: Cells, quantity: Quantity, first_step: int = 0) -> None:
        self.flags = (np.bincount(cells.flags.ravel(), minlength=len(Flag)) + self.flags).tolist()
        kept = cells.flags == Flag.OBSERVED
        filled = cells.flags == Flag.FILLED
        self.nights += int(np.sum(filled & quantity.needs_no_reading(cells)))
        self.is_dense = cells.flags.ndim == 2
        if self.outage is not None and len(cells.flags) > 1:
            steps = filled.any(0)
            self.outage_steps += int(np.sum(steps & self.outage[first_step:][: len(steps)]))
        lowest, highest = quantity.lowest, quantity.highest
        self.out_of_bounds += int(
            np.sum(kept & ((cells.values < lowest) | (cells.values > highest)))
        )


def warnings_on(diagnostics: Diagnostics, tally: Tally, options: Options) -> Iterator[str]:
    yield from diagnostics.warnings
    yield from _about_cells(diagnostics, tally, options)
    yield from _about_faults(diagnostics)
    yield from _about_the_fit(diagnostics, tally)


def about_empty_lines(problem: SparseProblem, filled: Mask, options: Options) -> Iterator[str]:
    basis = "the biases, and on any edges" if options.standardize else "the edges"
    wanted = problem.predict_rows[filled], problem.predict_columns[filled]
    for noun, count, at in zip(("row", "column"), counts(problem), wanted, strict=True):
        if len(empty := np.unique(at[count[at] == 0])):
            named = f"{len(empty):,} {noun}s, the first being" if len(empty) > 1 else noun
            yield (
                f"No values in {named} {empty[0]}: the fills there fall back on {basis} "
                "that lead there, with wide intervals."
            )


def _about_cells(diagnostics: Diagnostics, tally: Tally, options: Options) -> Iterator[str]:
    silent = [
        each
        for each in diagnostics.stations
        if each.observed == 0 and tally.is_dense and not tally.is_batch
    ]
    if guessed := [station.id for station in silent if station.filled + station.replaced]:
        yield (
            f"No values at {name_stations(guessed)}: estimated from other stations alone, "
            "with wide intervals. The overall expected error does not cover these fills."
        )
    if left := [station.id for station in silent if station.empty]:
        yield (
            f"No values at {name_stations(left)}: left empty. An estimate needs coordinates or "
            "edges, a method that uses them, and no max_gap or limit_area."
        )
    if count := tally.flags[Flag.GAP_TOO_LONG]:
        where = [f"in gaps longer than max_gap ({options.max_gap})"] * (options.max_gap is not None)
        where += ["outside their station's record (limit_area)"] * (options.limit_area is not None)
        yield f"Left {_count(count, 'cell')} empty {' or '.join(where)}."
    if count := tally.flags[Flag.NOTHING_TO_GO_ON]:
        yield f"Left {_count(count, 'cell')} empty for lack of any value that bears on them."
    if tally.outage_steps:
        yield (
            f"No station has a usable value at {_count(tally.outage_steps, 'time step')}: "
            "the fills there rest on the steps before and after, and on the usual cycles."
        )
    if tally.out_of_bounds:
        yield (
            f"Found {_count(tally.out_of_bounds, 'observed value')} outside the bounds, "
            "and returned them unchanged."
        )
    if 0 < 2 * tally.flags[Flag.OBSERVED] < (filled := tally.flags[Flag.FILLED] - tally.nights):
        share = filled / (sum(tally.flags) - tally.nights)
        yield f"{share:.0%} of the result is filled rather than observed."


def _about_faults(diagnostics: Diagnostics) -> Iterator[str]:
    fate = "replaced" if diagnostics.parameters["replace_suspect"] else "returned unchanged"
    for reason, noun in _FAULTS.items():
        if found := [each.station for each in diagnostics.suspects if each.reason == reason]:
            yield (
                f"Found {_count(len(found), noun)} at {name_stations(list(dict.fromkeys(found)))}: "
                f"kept out of the fit, and {fate}."
            )
    if shifted := [each.station for each in diagnostics.shifts]:
        yield (
            f"Found {_count(len(shifted), 'lasting shift')} of level at "
            f"{name_stations(list(dict.fromkeys(shifted)))}, as when a sensor is moved. The values "
            "are not suspect, and each gap is filled at the level of its time."
        )
    if periods := diagnostics.disturbed_periods:
        yield (
            f"Stations departed from their usual relations in {_count(len(periods), 'period')}, "
            "as they do when a front passes. Intervals there are wider."
        )


def _about_the_fit(diagnostics: Diagnostics, tally: Tally) -> Iterator[str]:
    has_fills = bool(tally.flags[Flag.FILLED] + tally.flags[Flag.REPLACED])
    yield from doubts_about_the_fit(diagnostics, has_fills=has_fills)
    dominant, error = dominant_stations(diagnostics)
    if dominant:
        yield (
            f"The fills at {name_stations(dominant)} are far less sure than the others. "
            f"Without them, the expected error is {error:.3g}."
        )


def doubts_about_the_fit(diagnostics: Diagnostics, *, has_fills: bool = True) -> Iterator[str]:
    """Yield the reasons, if any, not to rely on the fills as a whole."""
    if not diagnostics.converged:
        yield (
            f"The solve stopped after {_count(diagnostics.iterations, 'iteration')}, short of its "
            "tolerance. Raise max_iterations, or lower the rank."
        )
    if not has_fills:
        return
    if (validation := diagnostics.validation) is None:
        yield (
            "No values could be hidden to check the fill, so the parameters are defaults "
            "and the intervals are rough."
        )
        return
    if kinds := [kind for kind in validation.unchecked if kind != UNGAUGED_STATIONS]:
        yield f"No hidden cells stand for {' or '.join(kinds)}: the intervals there are rough."
    for name, baseline in validation.baselines.items():
        if baseline.rmse < 0.95 * validation.rmse:
            yield (
                f"On hidden cells the method {name} did better: an error of "
                f"{baseline.rmse:.3g} against {validation.rmse:.3g}."
            )
    interval = diagnostics.parameters.get("interval", Options.interval)
    if validation.coverage is not None and validation.coverage < interval - 0.1:
        yield (
            f"The intervals covered only {validation.coverage:.0%} of the hidden cells; "
            "treat them as rough."
        )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def name_stations(ids: list[str], *, every: bool = False) -> str:
    if len(ids) == 1:
        return f"station {ids[0]}"
    shown = ids if every else ids[:_NAMES_SHOWN]
    more = ", ..." if len(ids) > len(shown) else ""
    return f"{len(ids)} stations ({', '.join(shown)}{more})"
