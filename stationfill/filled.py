"""What `fill` returns."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from app.commands import messages
from app.commands.outcome import Outcome
from app.commands.paths import check_layout, check_writable
from app.files import Layout
from app.wording import Remarks, merged
from solver import InputError
from solver.aggregates import Period, Statistic
from solver.aggregates.figures import COMPANIONS
from solver.data.result import Cells
from stationfill.arguments import FilePath
from stationfill.frames import pandas, time_index
from stationfill.labels import Layers

Data = TypeVar("Data")


class Filled(Generic[Data]):
    """The data with its gaps filled. Printing it gives a short summary.

    Attributes
    ----------
    values
        The readings, unchanged, and the fills. A gap that was not filled is still NaN.
    flags
        What became of each cell, as the numbers of `Flag`.
    lower, upper
        The ends of each fill's interval, and NaN elsewhere.
    diagnostics
        A `Diagnostics`, or for several variables a dict with one for each that was filled.
    warnings, notes : list of str
        What you should check or do, and what needs no action.
    failed : dict
        For each variable that could not be filled, the reason. It comes back with its gaps.
    """

    def __init__(self, outcome: Outcome, label: Callable[[Layers, str], Data]) -> None:
        """This is internal: use `fill`."""
        self._outcome, self._label = outcome, label
        each = {name: result.diagnostics for name, (_, result) in outcome.results.items()}
        self.diagnostics: Any = each if outcome.is_joint else next(iter(each.values()))
        self.failed = outcome.failed
        self._read = Remarks.of({name: it.origin for name, it in outcome.job.variables.items()})
        self.warnings = [
            *self._read.warnings,
            *(f"{name!r} was not filled: {reason}" for name, reason in self.failed.items()),
            *merged({name: it.warnings for name, it in each.items()}),
        ]
        notes = {name: it.notes for name, it in each.items()}
        self.notes = [*self._read.notes, *merged(notes)]

    @cached_property
    def values(self) -> Data:
        return self._layer("values")

    @cached_property
    def flags(self) -> Data:
        return self._layer("flags")

    @cached_property
    def lower(self) -> Data:
        return self._layer("lower")

    @cached_property
    def upper(self) -> Data:
        return self._layer("upper")

    def draw(self, number: int) -> Data:
        """Return a completion that is as rough as real weather. It needs `fill(..., draws=N)`.

        Parameters
        ----------
        number
            Which of the N, counted from 0.
        """
        if all(result.draws is None for _, result in self._outcome.results.values()):
            raise InputError("draws", "there are none; ask for some, as fill(data, draws=50) does")
        return self._layer("values", number)

    def aggregate(self, period: Period = "month", statistic: Statistic | None = None) -> Any:
        """Return each station's figure for each period, with an interval if there are draws.

        Parameters
        ----------
        period
            "day", "month" or "year", in the data's time zone.
        statistic
            "sum", "mean", "min" or "max". By default, the sum of what falls and else the mean.

        Returns
        -------
        pandas.DataFrame
            It has a row for each station and period, and for each variable if there are several.
            Its columns are `value`, `lower`, `upper`, and those that say how much is filled.
            `attrs["warnings"]` says what a reader of the figures should know.
        """
        found, tables = self._outcome.aggregates(period, statistic), {}
        for name, figures in found.items():
            times = time_index(figures.times, self._outcome.origin(name).timezone)
            index = pandas().MultiIndex.from_product(
                [figures.ids, times], names=["station", "time"]
            )
            columns = {column: getattr(figures, column).ravel() for column in COMPANIONS}
            tables[name] = pandas().DataFrame({"value": figures.values.ravel(), **columns}, index)
        table = pandas().concat(tables, names=["variable"])
        table = table if self._outcome.is_joint else table.droplevel("variable")
        table.attrs["warnings"] = merged({name: each.warnings for name, each in found.items()})
        return table

    def write(self, path: FilePath, *, layout: Layout | None = None) -> None:
        """Write the values with their flags and intervals, as `stationfill fill -o` does.

        Parameters
        ----------
        path
            It ends in .csv, .xlsx, .parquet, .nc, or .zip for a CSV file for each station.
        layout
            "wide", "long" or "stations". By default, the layout that the data came in.
        """
        check_layout(Path(path), layout)
        check_writable([Path(path)], [])
        self._outcome.write(Path(path), layout)

    def write_report(self, path: FilePath) -> None:
        """Write the report, which is one HTML file that opens offline."""
        check_writable([Path(path)], [])
        self._outcome.write_report(Path(path))

    def __repr__(self) -> str:
        lines = [*messages.outcomes(self._outcome), *messages.warnings(self._read.warnings)]
        return "\n".join(lines).strip("\n")

    def _layer(self, layer: str, draw: int | None = None) -> Data:
        layers = {}
        for name in self._outcome.job.variables:
            cells = self._outcome.output_of(name, draw).read(slice(None), slice(None))
            assert isinstance(cells, Cells)
            layers[name] = np.array(getattr(cells, layer))
        return self._label(layers, layer)
