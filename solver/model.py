"""Fit a variable once, and then predict each new batch with it."""

import time
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from solver.data.arrays import Integers, Times
from solver.data.diagnostics import Diagnostics, Validation
from solver.data.durations import max_gap_steps
from solver.data.errors import InputError, Outdated
from solver.data.options import Options
from solver.data.problem import (
    Lags,
    Problem,
    SparseProblem,
    Stations,
    columns_are_time,
    station_ids,
)
from solver.data.progress import SILENT, Monitor, Progress
from solver.data.result import LAYERS, Cells, Flag, Result
from solver.data.spacing import step_of
from solver.live import storage
from solver.live.fitting import FittedFeed, fit_history
from solver.live.matching import aligned, batch_options, rows_of
from solver.live.staleness import staleness
from solver.quantities import Quantity
from solver.stages.assemble import assemble
from solver.stages.check import check
from solver.stages.companions import with_known_companions
from solver.stages.notes import notes_on
from solver.stages.screen import screen
from solver.stages.station_reports import count_outcomes, station_reports
from solver.stages.warnings import Tally, warnings_on
from solver.stages.wording import name_stations
from solver.windows.layout import window_length

_FEWEST_STEPS = 96
REMEMBERED = ("read", "timezone", "reference")  # The keys of a model's `reading`.


def fit(
    problem: Problem, options: Options | None = None, *, monitor: Monitor | None = None
) -> "Model":
    """Fit a model that fills later batches of the same stations.

    Parameters
    ----------
    problem
        The history, which needs no gaps. Of a long one, the last window is used.
    options
        The method must be "auto".
    monitor
        It is called often, as `monitor(fraction, stage)`. Raise from it to stop the fit.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        If the problem or the options are at fault.
    """
    return fit_after_job(problem, options or Options(), None, monitor=monitor)


def fit_after_job(
    problem: Problem, options: Options, job: Diagnostics | None, *, monitor: Monitor | None = None
) -> "Model":
    """Do as `fit`, but reuse the scale and the covariates that a job chose for this problem."""
    check_fit(problem, options)
    history = _latest(problem, options)
    options = replace(options, evaluation=None, return_factors=False, draws=0)
    return Model(history, options, fit_history(history, options, Progress(monitor), job))


def check_fit(problem: Problem | SparseProblem, options: Options) -> None:
    """Raise `InputError` unless `fit` accepts the problem with these options."""
    check(problem, options)
    if isinstance(problem, SparseProblem) or not columns_are_time(problem):
        raise InputError("model", "needs a dense matrix whose columns are time steps")
    if not options.traits.is_auto:
        raise InputError("options.method", "must be auto, for a model")
    if (steps := int(np.sum(~_latest(problem, options).unknown.all(0)))) < _FEWEST_STEPS:
        raise InputError(
            "model", f"needs values at {_FEWEST_STEPS} time steps or more, not {steps}"
        )


def _latest(problem: Problem, options: Options) -> Problem:
    stop = int(np.flatnonzero(~problem.unknown.all(0))[-1]) + 1
    length = max(
        window_length(problem.shape, replace(options, return_factors=False)), 2 * _FEWEST_STEPS
    )
    lags = problem.column_graph if isinstance(problem.column_graph, Lags) else None
    part = replace(problem, column_graph=lags).columns(max(stop - length, 0), stop)
    return replace(part, values=np.array(part.values, float))


class Model:
    """A fitted model that fills later batches of the same stations. `fit` makes one.

    It never changes, so any thread may use it.

    Attributes
    ----------
    options
        The options that it was fitted with.
    stations
        The stations that it knows.
    quantity, variable, unit
        What the values are filled as, and the name and unit that the history gave.
    covariates
        The names of the covariates that it uses.
    steps, step, times
        The history's number of steps, its time step, and its first and last time. The last two are
        None if it had no times.
    validation
        The error and the coverage in backtests on batches, or None if none could be made.
    reading
        The record that `with_reading` gave it.
    """

    def __init__(
        self,
        history: Problem,
        options: Options,
        fitted: FittedFeed,
        reading: Mapping[str, Any] | None = None,
    ) -> None:
        """Wrap a fit. This is internal: use `fit` or `load`."""
        self.reading = dict(reading or {})
        self._history, self._fitted = history, fitted
        self.options = options
        self.stations = history.stations or Stations.unplaced(station_ids(history))
        self.quantity: str = fitted.variable.quantity.name
        self.variable, self.unit = history.variable, history.unit
        self.covariates: list[str] = [each.name for each in fitted.tuning.covariates if each.used]
        self.steps, self.step = history.shape[1], step_of(history.times)
        self.times: Times | None = None if history.times is None else history.times[[0, -1]]
        self.validation: Validation | None = fitted.tuning.validation

    def fill(self, new: Problem, options: Options | None = None) -> Result:
        """Fill a batch.

        Parameters
        ----------
        new
            One step or more, with stations that are matched to the model's by their ids.
        options
            Only those that the fit did not settle, such as `max_gap` and `decimals`. One that
            is named replaces the fit's, even at its default value.

        Returns
        -------
        Result
            It has the rows of `aligned(new)`.
        """
        return self.fill_aligned(self.aligned(new), options)

    def fill_aligned(self, answered: Problem, options: Options | None = None) -> Result:
        """Do as `fill` for a batch that is already aligned, and is not checked again.

        Parameters
        ----------
        answered
            A batch that `aligned` has returned.
        options
            They are as for `fill`.

        Returns
        -------
        Result
        """
        started, options = time.perf_counter(), batch_options(self.options, options)
        ids, known = station_ids(answered), self.stations.ids
        result, warnings = self._fill(answered.rows(rows := rows_of(known, ids)), options)
        if unknown := [ids[row] for row in np.flatnonzero(rows_of(ids, known) < 0)]:
            warnings.append(
                f"The model does not know {name_stations(unknown)}, so nothing is filled there."
            )
        if absent := [name for name in self.covariates if name not in answered.covariates]:
            warnings.append(
                f"The model uses the covariate {', '.join(absent)}, which was not sent."
            )
        cells = _placed(result, rows, answered)
        reports = {report.id: report for report in result.diagnostics.stations}
        if unknown:
            plain = station_reports(ids, count_outcomes(cells, np.zeros(1), Quantity()), Quantity())
            reports = dict(zip(ids, plain, strict=True)) | reports
        timings = replace(result.diagnostics.timings, total_seconds=time.perf_counter() - started)
        diagnostics = replace(
            result.diagnostics,
            stations=[reports[each] for each in ids],
            warnings=warnings,
            timings=timings,
        )
        return Result(**vars(cells), diagnostics=diagnostics)

    def aligned(self, new: Problem) -> Problem:
        """Match a batch to the model's stations.

        Parameters
        ----------
        new
            The batch.

        Returns
        -------
        Problem
            It has the batch's rows in their order, and then the model's other stations, empty.

        Raises
        ------
        InputError
            If the batch's stations, time step, variable or unit do not suit the model.
        """
        return aligned(self._history, new)

    def with_reading(self, reading: Mapping[str, Any]) -> Self:
        """Return the model with a record of how its history was read from files.

        Parameters
        ----------
        reading
            Plain JSON data. It is saved with the model, and the solver never reads it.

        Returns
        -------
        Model
        """
        return type(self)(self._history, self.options, self._fitted, reading)

    def to_bytes(self) -> bytes:
        """Return the content of the model's file.

        Returns
        -------
        bytes
            They are what `save` writes, and `from_bytes` reads.
        """
        return storage.write(self._history, self.options, self._fitted, self.reading)

    @classmethod
    def from_bytes(cls, data: bytes, *, refit: bool = True) -> Self:
        """Return the model that `to_bytes` gave.

        Parameters
        ----------
        data
            The content of a model's file.
        refit
            A model that another release fitted may be outdated. If this is true, it is then fitted
            again from its history, which takes seconds.

        Returns
        -------
        Model

        Raises
        ------
        InputError
            If the data is damaged, or holds a model of several variables.
        FillError
            If the model is outdated, and `refit` is false.
        """
        history, options, fitted, reading = storage.read(data)
        if fitted is None and not refit:
            raise Outdated("The model was fitted by another release, and must be fitted again.")
        return cls(history, options, fitted or fit_history(history, options, SILENT), reading)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to a file. An earlier file stays until the new one is whole.

        Parameters
        ----------
        path
            The file to write.
        """
        storage.save(Path(path), self.to_bytes())

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Return the model in a file, fitted again if it is outdated.

        Parameters
        ----------
        path
            A file that `save` wrote.

        Returns
        -------
        Model

        Raises
        ------
        InputError
            If the file is damaged, or holds a model of several variables.
        """
        return cls.from_bytes(Path(path).read_bytes())

    def _fill(self, batch: Problem, options: Options) -> tuple[Result, list[str]]:
        """Return the result and warnings for a batch whose rows are the model's, in order."""
        variable, tuning = self._fitted.variable, self._fitted.tuning
        started = time.perf_counter()
        quantity = variable.quantity
        blank = np.full(batch.shape, np.nan)
        covariates = {name: batch.covariates.get(name, blank) for name in self.covariates}
        times = None if self.times is None else batch.times
        batch = replace(batch, covariates=covariates, times=times)
        in_steps = replace(options, max_gap=max_gap_steps(options.max_gap, self.step))
        screened = screen(batch, quantity, in_steps, screening=self._fitted.screening)
        screened = with_known_companions(screened, self._fitted.companions, options)
        prediction = variable.predict(screened.usable, screened.wanted)
        estimate = replace(prediction.estimate, row_graph=None)
        prediction = replace(prediction, estimate=estimate, seconds=time.perf_counter() - started)
        result = assemble(screened, prediction, quantity, tuning, options)
        tally = Tally(outage=prediction.support.outage, is_batch=True)
        tally.add(result, quantity)
        warnings = list(warnings_on(result.diagnostics, tally, options))
        if (times_usual := staleness(estimate, self._fitted.worst_misfit)) is not None:
            warnings.append(
                f"The model misses this batch's readings by {times_usual:.1f} times as much as "
                "usual, and far more than ever in its history. It may be stale: fit it again."
            )
        notes = list(notes_on(result.diagnostics, tally))
        return replace(result, diagnostics=replace(result.diagnostics, notes=notes)), warnings


def _placed(result: Cells, rows: Integers, answered: Problem) -> Cells:
    """Return the answer's cells, with the model's result in its `rows` and the rest unchanged."""
    unknown = answered.unknown
    flags = np.where(unknown, Flag.NOTHING_TO_GO_ON, Flag.OBSERVED).astype(np.uint8)
    lower, upper = np.full((2, *answered.shape), np.nan)
    cells = Cells(np.where(unknown, np.nan, answered.values), flags, lower, upper)
    for name in LAYERS:
        getattr(cells, name)[rows] = getattr(result, name)
    return cells
