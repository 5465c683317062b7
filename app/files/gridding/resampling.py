"""Choose the grid and the rule by which readings become steps, and fill the matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from app.files.context import Context
from app.files.errors import count, quote
from app.files.gridding import logs, rules
from app.files.gridding.block import Block
from app.files.gridding.cadence import Cadence
from app.files.gridding.duplicates import Duplicates
from app.files.gridding.frame import Frame, common_zone, locator, wanted_moments
from app.files.gridding.measured import Measured
from app.files.gridding.readings import Readings, by_station
from app.files.options import Resample
from app.files.times.grid import COARSER, Grid, median_gap
from app.files.times.periods import periods_around
from app.files.times.step_finding import find_grid, note_moves
from app.files.times.steps import DAY, Step
from solver import InputError
from solver.data.arrays import Floats

LEAST_COVERAGE = 0.5  # of a step, for any rule but a sum, which needs all of it
ON_TIME = 0.1  # of a step: changes that all come so close to the steps are taken to come at them
_WORDS = {"sum": "sum", "mean": "mean", "min": "lowest", "max": "highest"}


@dataclass(frozen=True)
class Resampled:
    """One variable on a frame. `confidence` is there if any block has it, and is NaN if unsaid."""

    frame: Frame
    rule: Resample
    values: Floats
    confidence: Floats | None


@dataclass(frozen=True)
class Ungridded:
    """One variable's readings from all of its tables. Its context takes the remarks on them."""

    blocks: Sequence[Block]
    measured: Measured
    context: Context

    @cached_property
    def cadence(self) -> Cadence:
        return Cadence(self.blocks)

    @cached_property
    def stated_rule(self) -> Resample | None:
        """The rule that the user gave, or `hold` for a log that is written on change."""
        given = self.context.options.resample
        return given or _hold_if_on_change(self.cadence, self.measured, self.context)

    @property
    def clock_interval(self) -> int | None:
        """The typical time between its readings, if they come by a clock."""
        return None if self.stated_rule == "hold" else self.cadence.interval


def resample(variables: Sequence[Ungridded], context: Context, beside: int = 0) -> list[Resampled]:
    """Put variables on the one grid that suits them, with room for so many matrices `beside`."""
    blocks = [block for each in variables for block in each.blocks]
    cadence = Cadence(blocks) if len(variables) > 1 else variables[0].cadence
    zone, locate = common_zone(blocks, context), locator(blocks)
    moments = wanted_moments(blocks, zone, context)
    uses_all = not {each.stated_rule for each in variables} <= {None, "nearest"}
    grid = find_grid(moments, cadence, zone, context, locate, uses_all=uses_all)
    ids = list(dict.fromkeys(station for block in blocks for station in block.ids))
    frame = Frame(ids, moments, grid, zone)
    frame.check_size(len(variables) + beside, context)
    chosen = [_choose_rule(each, frame) for each in variables]
    interval = min((finer for _, finer in chosen if finer), default=None)
    is_held = any(rule == "hold" for rule, _ in chosen)
    if interval or (is_held and not _are_on_time(grid, cadence)):
        frame = replace(frame, grid=periods_around(moments, grid.step, interval, zone, context))
        frame.check_size(len(variables) + beside, context)
    else:
        note_moves(moments, grid, zone, context, locate)
    absent = frame.grid.size - np.count_nonzero(np.bincount(frame.grid.slots + 1)[1:])
    if absent and not all(rule == "hold" for rule, _ in chosen):
        context.assumed.add(f"{count(int(absent), 'absent step')} of {grid.step} became gaps")
    return [
        _Resampler(frame, variable, rule or _usual_rule(variable, frame)).run()
        for variable, (rule, _) in zip(variables, chosen, strict=True)
    ]


def resample_beside(
    main: Resampled, blocks: Sequence[Block], measured: Measured | None, context: Context
) -> Resampled:
    """Put a covariate on the frame of the variable that is filled; or, for None, its confidence."""
    frame = main.frame.extended_to(blocks)
    if measured is None:
        context = replace(context, options=context.options.model_copy(update={"min_coverage": 0}))
    variable = Ungridded(blocks, measured or Measured(), context)
    rule = "hold" if main.rule == "hold" else _usual_rule(variable, frame)
    if measured is None:
        rule = "nearest" if frame.grid.lead is None else "min"
    return _Resampler(frame, variable, rule).run(is_main=False)


def _choose_rule(variable: Ungridded, frame: Frame) -> tuple[Resample | None, int | None]:
    """Return the rule that a variable needs, if any, and its interval if steps must be periods."""
    rule, is_free = variable.stated_rule, frame.grid.is_free
    may_merge = is_free or variable.context.options.step is not None
    is_amount = rule is None and may_merge and variable.measured.is_amount(variable.cadence)
    interval = _finer_interval(frame, variable.blocks) if is_amount or rule in _WORDS else None
    return "sum" if is_amount and (interval or is_free) else rule, interval


def _usual_rule(variable: Ungridded, frame: Frame) -> Resample:
    """Where another variable has made periods of the steps, this one must describe them too."""
    if frame.grid.lead is None:
        return "nearest"
    return "sum" if variable.measured.is_amount(variable.cadence) else variable.measured.summary


def _hold_if_on_change(cadence: Cadence, measured: Measured, context: Context) -> Resample | None:
    read = context.options
    if read.max_age is not None and not measured.is_amount(cadence):
        return "hold"
    step = None if read.step is None else Step.parse(read.step).milliseconds
    verdict = logs.written_on_change(cadence, step, is_called_so=measured.has_change_times)
    remark = "no reading repeats the last, and rows are often absent"
    if verdict == "surely":
        context.assumed.warn(
            f"{remark}, so a row is written when the value changes; "
            "read.resample 'nearest' leaves gaps between the rows"
        )
        return "hold"
    if verdict == "perhaps":
        context.assumed.add(
            f"{remark}; if a row is written only when the value changes, "
            "set read.resample to 'hold'"
        )
    return None


def _finer_interval(frame: Frame, blocks: Sequence[Block]) -> int | None:
    """The typical interval of the stations that have several readings to a step, if any has."""
    intervals = []
    for _, readings in by_station(frame, blocks):
        gaps = np.diff(frame.moments[readings.indices])
        if gaps.any():
            intervals.append(median_gap(gaps[gaps > 0]))
    finer = [each for each in intervals if COARSER * each <= frame.grid.step.milliseconds]
    return median_gap(np.array(finer)) if finer else None


def _are_on_time(grid: Grid, cadence: Cadence) -> bool:
    length = grid.step.milliseconds
    return bool(abs(grid.errors).max() <= ON_TIME * length and (cadence.gaps > length / 2).all())


def _confidence_as_values(block: Block) -> Block | None:
    if block.confidence is None:
        return None
    stated = block.confidence.reshape(block.values.shape)
    return replace(block, values=np.where(np.isnan(block.values), np.nan, stated))


class _Resampler:
    """Applies one rule to one station after another, and counts what the user must be told."""

    def __init__(self, frame: Frame, variable: Ungridded, rule: Resample) -> None:
        blocks, context = variable.blocks, variable.context
        self.frame, self.grid, self.blocks, self.rule = frame, frame.grid, blocks, rule
        self.cadence, self.measured, self.context = variable.cadence, variable.measured, context
        keeps_rivals = rule not in ("nearest", "sum")
        self.duplicates = Duplicates(frame, blocks, context, keeps_rivals=keeps_rivals)
        given = context.options.min_coverage
        self.least_coverage = (1 if rule == "sum" else LEAST_COVERAGE) if given is None else given
        self.unused = self.partial_kept = self.partial_lost = self.event_logs = 0
        self.lost_total = 0.0

    def run(self, is_main: bool = True) -> Resampled:
        frame, blocks = self.frame, self.blocks
        has_confidence = any(block.confidence is not None for block in blocks)
        is_plain = self.rule == "nearest" and not self.grid.is_free
        values, confidence = frame.place(blocks) if is_plain else None, None
        if values is not None and has_confidence:
            confidence = frame.place(list(filter(None, map(_confidence_as_values, blocks))))
        if values is None:
            values = np.full((len(frame.ids), self.grid.size), np.nan)
            confidence = values.copy() if has_confidence else None
            self._fill(values, confidence)
        if is_main:
            self._report(values)
        return Resampled(frame, self.rule, values, confidence)

    def _fill(self, values: Floats, confidence: Floats | None) -> None:
        self.edges = self.grid.edges()
        apply = {"nearest": self._nearest, "hold": self._held}.get(self.rule, self._reduced)
        for row, readings in by_station(self.frame, self.blocks, with_outages=self.rule == "hold"):
            if (steps := apply(row, readings)) is None:
                continue
            kept = steps.coverage >= self.least_coverage
            values[row, steps.slots[kept]] = steps.values[kept]
            if confidence is not None:
                confidence[row, steps.slots[kept]] = steps.confidence[kept]
            self.partial_kept += int((kept & (steps.coverage < 1)).sum())
            self.partial_lost += int((~kept).sum())
            self.lost_total += steps.values[~kept].sum()
        self.duplicates.report()

    def _nearest(self, row: int, readings: Readings) -> rules.Steps:
        slots, errors = rules.nearest_steps(readings, self.grid)
        is_nearest = rules.are_nearest(slots, errors)
        self.unused += int((~is_nearest).sum())
        self.lost_total += readings.values[~is_nearest].sum()
        kept = self.duplicates.merged(row, readings[is_nearest])
        slots = slots[np.searchsorted(readings.indices, kept.indices)]
        return rules.Steps(slots, kept.values, kept.confidence, np.ones(len(kept)))

    def _held(self, row: int, readings: Readings) -> rules.Steps | None:
        if not len(readings := self.duplicates.merged(row, readings)):
            return None
        moments = self.frame.moments[readings.indices] - self.grid.errors[readings.indices]
        age, is_circular = self._max_age().milliseconds, self.measured.is_circular
        return rules.held(readings, moments, self.edges, age, is_circular=is_circular)

    def _max_age(self) -> Step:
        if (given := self.context.options.max_age) is not None:
            return Step.parse(given)
        return Step(max(1, 10 * (self.cadence.interval or 0) // DAY) * DAY)

    def _reduced(self, row: int, readings: Readings) -> rules.Steps | None:
        if not len(readings := self.duplicates.merged(row, readings)):
            return None
        moments = self.frame.moments[readings.indices]
        slots, _ = rules.nearest_steps(readings, self.grid)
        weights, is_circular = np.ones(len(slots)), self.measured.is_circular
        steps = rules.reduced(self.rule, slots, readings, weights, is_circular=is_circular)
        steps, gaps = replace(steps, coverage=np.ones(len(steps.slots))), np.diff(moments)
        if self.rule == "sum" and logs.lists_events(moments, readings.values):
            self.event_logs += 1
            age = self.context.options.max_age
            longest = np.inf if age is None else Step.parse(age).milliseconds
            return rules.with_dry_steps(steps, slots, gaps <= longest)
        if self.grid.lead is not None:
            coverage = rules.coverage_of(slots, moments, self.edges, self.grid.lead)
            steps = replace(steps, coverage=coverage)
        if self.rule == "sum" and gaps.any():
            # A slow clock now and then skips a step, whose amount is in the next reading.
            longest = COARSER * min(median_gap(gaps), self.grid.step.milliseconds)
            steps = rules.with_dry_steps(steps, slots, gaps < longest)
        return steps

    def _report(self, values: Floats) -> None:
        assumed, step, read = self.context.assumed, self.grid.step, self.context.options
        if self.rule == "nearest":
            self._report_nearest(values)
        elif self.rule == "hold":
            assumed.add(
                f"each value holds until the next, for at most {self._max_age()} (read.max_age), "
                f"and each step of {step} has the mean over its time"
            )
        else:
            names = self.measured.names
            what = quote(names[0]) if len(names) == 1 else "the variable"
            reason = f", since {what} is an amount and must keep its total; read.resample "
            reason = f"{reason}overrides this" * (read.resample is None and self.rule == "sum")
            assumed.add(f"each step of {step} has the {_WORDS[self.rule]} of its readings{reason}")
        if self.event_logs:
            assumed.warn(
                f"no reading is 0 at {count(self.event_logs, 'station')} and rows are often "
                "absent, so a step between two rows counts as 0; read.max_age leaves longer "
                "silences as gaps"
            )
        if self.partial_kept:
            say = assumed.warn if self.rule == "sum" else assumed.add
            say(f"readings cover only a part of {count(self.partial_kept, 'step')} with a value")
        if self.partial_lost:
            total = f", and their total of {self.lost_total:.6g} is left out" * (self.rule == "sum")
            remark = (
                f"{count(self.partial_lost, 'step')} of {step} became gaps since readings cover "
                f"only a part{total}; a lower read.min_coverage keeps such steps"
            )
            if self.context.feed is None and np.isnan(values).all():
                raise InputError(self.context.part, f"nothing is observed: {remark}")
            assumed.warn(remark)

    def _report_nearest(self, values: Floats) -> None:
        context, step, interval = self.context, self.grid.step, self.cadence.interval
        is_finer = interval is not None and interval >= COARSER * step.milliseconds
        if context.options.step and is_finer and self.measured.is_amount(self.cadence):
            context.assumed.warn(
                f"each amount stands at one step of {step} though it came over a longer time, "
                "so filling the steps between them will raise the total"
            )
        if not self.unused:
            return
        remark = f"{count(self.unused, 'value')} with another nearer to the same step of {step}"
        context.leave_out(remark)
        is_chosen = context.options.step is not None or context.options.resample is not None
        if self.lost_total and self.measured.may_be_amount(self.cadence):
            kept = float(np.nansum(values))
            context.assumed.warn(
                f"each step of {step} keeps one reading, so the total falls from "
                f"{kept + self.lost_total:.6g} to {kept:.6g}; if these are amounts, "
                "set read.resample to 'sum'"
            )
        elif not is_chosen and (context.feed or self.unused > self.duplicates.moments / 10):
            context.assumed.warn(
                f"each step of {step} keeps one reading, which leaves out "
                f"{count(self.unused, 'value')}; read.resample 'mean' uses them all"
            )
