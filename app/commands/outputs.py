"""Write the files that `stationfill fill` was asked for: the result, its report and aggregates."""

from argparse import Namespace
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import solver
from app import files
from app.commands import messages
from app.commands.messages import say
from app.commands.paths import format_and_layout, replacing
from app.statistics import own_if_undefined
from app.submission import JointSubmission, Origin
from solver import Aggregates, Problem, Result
from solver.aggregates import Period


@dataclass(frozen=True)
class Filled:
    """A job with its results. A variable that is not among them has its reason in `failed`."""

    job: JointSubmission
    is_joint: bool  # The files have the form for several variables, however many there are.
    results: dict[str, tuple[Problem, Result]]
    failed: dict[str, str]

    @property
    def problem(self) -> Problem:
        """Any variable tells the stations and times of all."""
        return next(iter(self.results.values()))[0]

    def origin(self, name: str) -> Origin:
        return self.job.variables[name].origin


def period_of(arguments: Namespace) -> Period:
    period: Period = arguments.period or "month"
    return period


def write_outputs(arguments: Namespace, filled: Filled) -> None:
    if arguments.output is not None:
        _write_result(arguments, filled)
    if arguments.report is not None:
        _write_report(arguments.report, filled)
    if arguments.aggregates is not None:
        _write_aggregates(arguments, filled)


def _write_result(arguments: Namespace, filled: Filled) -> None:
    output, draw, problem = arguments.output, arguments.draw, filled.problem
    format, layout = format_and_layout(output, arguments.layout)
    variables = {}
    for name, given in filled.job.for_solver().items():
        if name in filled.results:
            variable = files.OutputVariable.filled(
                filled.results[name][1], filled.origin(name), draw
            )
        else:
            absent = problem.shape[0] - given.problem.shape[0]  # A model adds its own stations.
            variable = files.OutputVariable.unfilled(given.problem, filled.origin(name), absent)
        variables[filled.origin(name).variable or ""] = variable
    with replacing(output) as path:
        files.write_variables(
            format,
            path,
            variables,
            shape=problem.shape,
            stations=problem.stations,
            times=problem.times,
            layout=layout,
            draw=draw,
            is_joint=filled.is_joint,
        )
    say(f"Wrote {output}" if draw is None else f"Wrote {output}, with draw {draw} in the gaps")
    is_used = draw is not None or format == "netcdf" or arguments.aggregates or arguments.report
    if not is_used and any(result.draws is not None for _, result in filled.results.values()):
        advice = "add --draw K or --aggregates, or write a .nc"
        say(*messages.warnings([f"it holds none of the draws; {advice}"]))


def _write_report(report: Path, filled: Filled) -> None:
    from app.pages import render_report, render_variables_report

    def load(name: str) -> tuple[Problem, Result, Origin, None]:
        return *filled.results[name], filled.origin(name), None

    if filled.is_joint:
        loaders = {name: partial(load, name) for name in filled.results}
        page = render_variables_report(loaders, filled.failed)
    else:
        page = render_report(*load(*filled.results))
    with replacing(report) as path:
        path.write_text(page, encoding="utf-8")
    say(f"Wrote {report}")


def _write_aggregates(arguments: Namespace, filled: Filled) -> None:
    output, period = arguments.aggregates, period_of(arguments)
    format, layout = format_and_layout(
        output, None if output.suffix == ".zip" else arguments.layout
    )
    if files.format_of(format, layout).suffix != output.suffix.lower():
        layout = None  # A table for each station is the result's layout, and not this file's.
    found: dict[str, tuple[Aggregates, Origin]] = {}
    for name, (problem, result) in filled.results.items():
        origin = filled.origin(name)
        aggregate = partial(solver.aggregate, problem, result, period, timezone=origin.timezone)
        figures = own_if_undefined(aggregate, arguments.statistic, is_joint=filled.is_joint)
        found[origin.variable or ""] = figures, origin
    with replacing(output) as path:
        files.write_variable_aggregates(
            format, path, found, filled.problem.stations, layout, is_joint=filled.is_joint
        )
    statistics = dict.fromkeys(figures.statistic for figures, _ in found.values())
    say(f"Wrote {output}: the {' or '.join(statistics)} of each {period}")
    say(*messages.caveats({name: each.warnings for name, (each, _) in found.items()}))
