"""A job that is filled in this process, and the files that it gives. The library uses it too."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

import solver
from app import files
from app.commands.paths import format_and_layout
from app.statistics import own_if_undefined
from app.submission import JointSubmission, Origin
from solver import Aggregates, FillError, Problem, Result, several
from solver.aggregates import Period, Statistic
from solver.data.progress import Monitor
from solver.data.whole_files import replacing


@dataclass(frozen=True)
class Outcome:
    """A job with its results. A variable that is not among them has its reason in `failed`."""

    job: JointSubmission
    is_joint: bool  # The files have the form for several variables, however many there are.
    results: dict[str, tuple[Problem, Result]]
    failed: dict[str, str]

    @classmethod
    def of(cls, job: JointSubmission, monitor: Monitor | None, *, is_joint: bool) -> Self:
        """Fill the job. Raises the first variable's error if none can be filled."""
        variables = job.for_solver()
        if is_joint:
            outcomes = several.fill_variables(variables, monitor)
        else:
            ((name, alone),) = variables.items()
            outcomes = {name: solver.fill(alone.problem, alone.options, monitor=monitor)}
        errors = {name: each for name, each in outcomes.items() if isinstance(each, FillError)}
        if len(errors) == len(variables):
            raise next(iter(errors.values()))
        results = {
            name: (variables[name].problem, each)
            for name, each in outcomes.items()
            if isinstance(each, Result)
        }
        failed = {name: getattr(each, "reason", str(each)) for name, each in errors.items()}
        return cls(job, is_joint, results, failed)

    @property
    def problem(self) -> Problem:
        """Any variable tells the stations and times of all."""
        return next(iter(self.results.values()))[0]

    def origin(self, name: str) -> Origin:
        return self.job.variables[name].origin

    def output_of(self, name: str, draw: int | None = None) -> files.OutputVariable:
        """Return a variable's cells. One that failed has its readings, with the gaps flagged."""
        if name in self.results:
            return files.OutputVariable.filled(self.results[name][1], self.origin(name), draw)
        given = self.job.for_solver()[name].problem
        absent = self.problem.shape[0] - given.shape[0]  # A model adds its own stations.
        return files.OutputVariable.unfilled(given, self.origin(name), absent)

    def aggregates(self, period: Period, statistic: Statistic | None) -> dict[str, Aggregates]:
        found = {}
        for name, (problem, result) in self.results.items():
            zone = self.origin(name).timezone
            aggregate = partial(solver.aggregate, problem, result, period, timezone=zone)
            found[name] = own_if_undefined(aggregate, statistic, is_joint=self.is_joint)
        return found

    def write(self, output: Path, layout: files.Layout | None, draw: int | None = None) -> None:
        format, layout = format_and_layout(output, layout)
        variables = {
            self.origin(name).variable or "": self.output_of(name, draw)
            for name in self.job.variables
        }
        with replacing(output) as path:
            files.write_variables(
                format,
                path,
                variables,
                shape=self.problem.shape,
                stations=self.problem.stations,
                times=self.problem.times,
                layout=layout,
                draw=draw,
                is_joint=self.is_joint,
            )

    def write_report(self, report: Path) -> None:
        from app.pages import render_report, render_variables_report

        def load(name: str) -> tuple[Problem, Result, Origin, None]:
            return *self.results[name], self.origin(name), None

        if self.is_joint:
            loaders = {name: partial(load, name) for name in self.results}
            page = render_variables_report(loaders, self.failed)
        else:
            page = render_report(*load(*self.results))
        with replacing(report) as path:
            path.write_text(page, encoding="utf-8")
