"""Warnings: what the user should check or do. What needs no action is a note."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from solver.anomalies.sparse import counts
from solver.data.arrays import Mask
from solver.data.diagnostics import Diagnostics, Reason
from solver.data.options import Options
from solver.data.problem import SparseProblem
from solver.data.result import Cells, Flag
from solver.numerics.gaps import gap_lengths
from solver.quantities import Quantity
from solver.stages.station_reports import dominant_stations
from solver.stages.wording import count, digits, joined, name_stations
from solver.variable.scores import UNGAUGED_STATIONS

# The most steps of an outage that gets only a note, since the readings on both sides bridge it.
_BRIEF_OUTAGE = 3
_FAULTS: dict[Reason, str] = {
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
    nights: int = 0  # The number of filled cells that were certain, and so were no gaps.
    outage: Mask | None = None  # The steps of the whole series at which nothing reports.
    outage_steps: int = 0
    warns_of_outage: bool = False  # Whether an outage is long, or has readings on only one side.
    out_of_bounds: int = 0
    is_dense: bool = True
    # Whether this is a batch of a model, which knows the stations from their history.
    is_batch: bool = False

    def add(self, cells: Cells, quantity: Quantity, first_step: int = 0) -> None:
        self.flags = (np.bincount(cells.flags.ravel(), minlength=len(Flag)) + self.flags).tolist()
        observed = cells.flags == Flag.OBSERVED
        filled = cells.flags == Flag.FILLED
        self.nights += int(np.sum(filled & quantity.needs_no_reading(cells)))
        self.is_dense = cells.flags.ndim == 2
        if self.outage is not None and len(cells.flags) > 1:
            steps = filled.any(0) & self.outage[first_step:][: filled.shape[1]]
            self.outage_steps += int(steps.sum())
            if steps.any():
                at = first_step + np.flatnonzero(steps)
                is_open = at[0] == 0 or at[-1] == len(self.outage) - 1
                is_long = (gap_lengths(steps[None]) > _BRIEF_OUTAGE).any()
                self.warns_of_outage |= bool(is_open or is_long)
        lowest, highest = quantity.lowest, quantity.highest
        self.out_of_bounds += int(
            np.sum(observed & ((cells.values < lowest) | (cells.values > highest)))
        )


def warnings_on(diagnostics: Diagnostics, tally: Tally, options: Options) -> Iterator[str]:
    yield from diagnostics.warnings
    yield from _about_cells(diagnostics, tally, options)
    yield from _about_faults(diagnostics)
    yield from _about_the_fit(diagnostics, tally)
    if options.evaluation is not None and diagnostics.evaluation is None:
        yield "Too few values could be hidden to compare methods, so there is no evaluation."


def about_empty_lines(problem: SparseProblem, filled: Mask, options: Options) -> Iterator[str]:
    basis = "the biases and the graph" if options.standardize else "the graph"
    wanted = problem.predict_rows[filled], problem.predict_columns[filled]
    for noun, sizes, at in zip(("row", "column"), counts(problem), wanted, strict=True):
        if len(empty := np.unique(at[sizes[at] == 0])):
            first = f"{noun} {empty[0]}"
            named = f"{count(len(empty), noun)}, such as {first}" if len(empty) > 1 else first
            yield (
                f"No values in {named}: the fills there fall back on {basis}, with wide intervals."
            )


def _about_cells(diagnostics: Diagnostics, tally: Tally, options: Options) -> Iterator[str]:
    silent = [
        each
        for each in diagnostics.stations
        if each.observed == 0 and tally.is_dense and not tally.is_batch
    ]
    if guessed := [station.id for station in silent if station.filled + station.replaced]:
        yield (
            f"No values at {name_stations(guessed)}: the fills there are estimated from other "
            "stations alone, with wide intervals. The overall expected error does not cover them."
        )
    if left := [station.id for station in silent if station.empty]:
        yield (
            f"No values at {name_stations(left)}: left empty. An estimate needs coordinates or "
            "edges, a method that uses them, and no max_gap or limit_area. In a job with several "
            "variables it also needs fill_empty_stations."
        )
    if cells := tally.flags[Flag.GAP_TOO_LONG]:
        limit = options.max_gap
        limit = count(limit, "step") if isinstance(limit, int) else limit
        where = [f"in gaps longer than max_gap ({limit})"] * (limit is not None)
        where += ["outside their station's record (limit_area)"] * (options.limit_area is not None)
        yield f"Left {count(cells, 'cell')} empty {' or '.join(where)}."
    if cells := tally.flags[Flag.NOTHING_TO_GO_ON]:
        yield f"Left {count(cells, 'cell')} empty, because there is no value to estimate them from."
    if tally.warns_of_outage:
        has_one = any(each.name == "reference" for each in diagnostics.covariates)
        advice = (
            "" if has_one or tally.is_batch else " A reference, such as a reanalysis, can help."
        )
        yield (
            f"No station has a usable value at {count(tally.outage_steps, 'time step')}. The "
            "fills there rest on the steps before and after and on the usual cycles, so they "
            f"miss whatever was unusual then.{advice}"
        )
    if tally.out_of_bounds:
        yield (
            f"Found {count(tally.out_of_bounds, 'observed value')} outside the bounds. Observed "
            "values are returned unchanged, so check them and the bounds."
        )
    if 0 < 2 * tally.flags[Flag.OBSERVED] < (filled := tally.flags[Flag.FILLED] - tally.nights):
        share = filled / (sum(tally.flags) - tally.nights)
        yield f"{share:.0%} of the result is filled rather than observed."


def _about_faults(diagnostics: Diagnostics) -> Iterator[str]:
    if suspects := diagnostics.suspects:
        reasons = Counter(each.reason for each in suspects)
        found = joined(count(reasons[why], noun) for why, noun in _FAULTS.items() if reasons[why])
        stations = [name for name, _ in Counter(each.station for each in suspects).most_common()]
        fate = (
            "replaced by fills."
            if diagnostics.parameters["replace_suspect"]
            else "returned unchanged; options.replace_suspect replaces them."
        )
        yield (
            f"Found {found} at {name_stations(stations)}. The suspect values were kept out of "
            f"the fit, and are {fate}"
        )
    if shifted := [each.station for each in diagnostics.shifts]:
        yield (
            f"Found {count(len(shifted), 'lasting shift')} of level at "
            f"{name_stations(list(dict.fromkeys(shifted)))}, as when a sensor is moved. The values "
            "are not suspect, and each gap is filled at the level of its time."
        )


def _about_the_fit(diagnostics: Diagnostics, tally: Tally) -> Iterator[str]:
    has_fills = bool(tally.flags[Flag.FILLED] + tally.flags[Flag.REPLACED])
    yield from warnings_on_the_fit(diagnostics, has_fills=has_fills)
    dominant, error = dominant_stations(diagnostics)
    if dominant and error is not None:
        yield (
            f"The fills at {name_stations(dominant)} are far less sure than the others. "
            f"Without them, the expected error is {digits(error)}."
        )


def warnings_on_the_fit(diagnostics: Diagnostics, *, has_fills: bool = True) -> Iterator[str]:
    """Yield the reasons, if any, not to rely on the fills as a whole."""
    if not diagnostics.converged:
        yield (
            f"The solve stopped after {count(diagnostics.iterations, 'iteration')}, short of its "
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
        where = " or in ".join(kinds)
        yield f"The fills could not be checked in {where}, so the intervals there are rough."
    for name, baseline in validation.baselines.items():
        if baseline.rmse < 0.95 * validation.rmse:
            yield (
                f"On hidden cells the method {name} did better: an error of "
                f"{digits(baseline.rmse)} against {digits(validation.rmse)}. "
                "Try it as options.method."
            )
    interval = diagnostics.parameters.get("interval", Options.interval)
    if validation.coverage is not None and validation.coverage < interval - 0.1:
        yield (
            f"The intervals covered only {validation.coverage:.0%} of the hidden cells; "
            "treat them as rough."
        )
