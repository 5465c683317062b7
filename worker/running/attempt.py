"""The work itself: load what a task needs, call the solver, and store what comes of it."""

import logging
import math
import resource
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import solver
from solver import Diagnostics, FillError, InputError, Result, pipeline
from solver.data.errors import Outdated
from solver.data.packing import pack, unpack
from solver.data.progress import Monitor, Progress
from solver.model import REMEMBERED, fit_after_job
from solver.windows.schedule import Stage, schedule
from worker.errors import (
    JobNotFound,
    LeaseLost,
    ModelNotFound,
    ModelTooLarge,
    Unavailable,
    UnreadableData,
)
from worker.jobs import states
from worker.jobs.record import Failure
from worker.jobs.states import Lease, task_part, variable_part
from worker.jobs.tasks import fit_share
from worker.running.reconciling import reconciled_result
from worker.settings import LARGEST_MODEL_BYTES, MB, Settings
from worker.store.database import Database
from worker.store.inputs import InputWithCompanions, StoredInput, read_plan
from worker.store.models import Fit, ModelFile, Models
from worker.store.pieces import Part, Piece, cut_document
from worker.store.results import StoredResult, cut_cells, cut_result, cut_summary

log = logging.getLogger(__name__)

_BATCH_BYTES = 16 * 2**20  # a transaction's worth: no heartbeat waits long behind it

T = TypeVar("T")


class Attempt:
    """One try at a task. It ends in the task's output or the job's failure, or loses its lease."""

    def __init__(
        self,
        database: Database,
        lease: Lease,
        monitor: Monitor,
        *,
        max_model_bytes: float = math.inf,
    ) -> None:
        self._database = database
        self._lease = lease
        self._monitor = monitor
        self._max_model_bytes = max_model_bytes
        self._unstored: list[Piece] = []

    def run(self) -> None:
        started = self._database.outages.clock()
        try:
            if self._lease.refits:
                self._commit(states.finish_refit, self._refit(*self._lease.refits))
            else:
                model = self._solve()
                seconds = self._database.outages.clock() - started
                self._commit(states.finish, self._unstored, seconds, model)
            seconds = self._database.outages.clock() - started
            log.info("task finished", extra={"seconds": round(seconds, 3), **_usage()})
        except (LeaseLost, JobNotFound):
            log.info("task stopped")
        except Outdated:
            with suppress(LeaseLost):
                self._commit(states.restart)
            log.info("job restarted, since another release surveyed it")
        except Exception as error:
            failure = _explain(error, self._lease)
            with suppress(LeaseLost):
                self._commit(states.fail, failure)
            ours = failure.code == "internal"
            log.warning(self._lease.what_failed, extra={"code": failure.code}, exc_info=ours)

    def _solve(self) -> ModelFile | None:
        """Do a task of a client's job, and return the model if the task is to fit one."""
        steps: dict[Stage, Callable[[StoredInput], Diagnostics | None]] = {
            Stage.FILL: self._fill,
            Stage.SURVEY: self._survey,
            Stage.WINDOW: self._fill_window,
            Stage.STITCH: self._stitch,
        }
        if self._lease.kind == Stage.RECONCILE:
            return self._reconcile()
        variable = self._lease.variable
        opener = StoredInput if variable is None else InputWithCompanions
        given = _patiently(opener, self._database, self._lease.job_id, variable)
        if not self._lease.fits_model:
            steps[self._lease.kind](given)
            return None
        share, monitor = 1 - fit_share(given.windows), self._monitor
        self._monitor = lambda fraction, stage: monitor(share * fraction, stage)
        job = steps[self._lease.kind](given)
        fitting = Progress(monitor, share, stage="fitting the model")
        if variable is None:
            return self._fit_model(given, job, fitting)
        with suppress(InputError):  # The model leaves it out, as its warnings say.
            self._put(self._fit_model(given, job, fitting).cut())
        return None

    def _reconcile(self) -> ModelFile | None:
        database, job_id = self._database, self._lease.job_id
        names, plan = _patiently(read_plan, database, job_id)
        failed = _patiently(states.failed_variables, database, job_id)
        places = {name: place for place, name in enumerate(names) if name not in failed}
        filled = {
            name: partial(_patiently, StoredResult, database, job_id, variable_part(place))
            for name, place in places.items()
        }
        progress = Progress(self._monitor, stage="reconciling")
        self._put(reconciled_result(filled, places, plan, _patiently, progress))
        if not self._lease.fits_model:
            return None
        parts = {name: Part(database, job_id, variable_part(at)) for name, at in places.items()}
        files = {
            name: it for name, part in parts.items() if (it := _patiently(ModelFile.read, part))
        }
        if not files:
            raise FillError("Every variable that a model could be fitted on has failed.")
        return self._within_limit(ModelFile.joint(files, plan))

    def _refit(self, owner: str, name: str) -> tuple[Fit, ModelFile] | None:
        """Fit a stored model again. Returns None if it is gone or up to date by now."""
        load = partial(Models(self._database).load, name, owner=owner)
        with suppress(ModelNotFound):
            try:
                _patiently(partial(load, refit=False))
            except Outdated:
                log.info("fitting a model again", extra={"model": name})
                fit, model = _patiently(load)
                file = ModelFile.of(model, fit.timezone)
                # The model was accepted once, so the operator's limit on new ones does not apply.
                if len(file.data) > LARGEST_MODEL_BYTES:
                    raise ModelTooLarge("The model has grown too large to store.") from None
                return fit, file
        return None

    def _fit_model(
        self, given: StoredInput, job: Diagnostics | None, progress: Progress
    ) -> ModelFile:
        """The model keeps what the job has chosen, so that nothing is tuned twice."""
        problem = _patiently(given.columns, 0, given.shape[1])
        model = fit_after_job(
            problem, given.options, job, monitor=lambda done, _: progress.report(done)
        )
        reading = {key: given.origin.get(key) for key in REMEMBERED}
        return self._within_limit(ModelFile.of(model.with_reading(reading), reading["timezone"]))

    def _within_limit(self, file: ModelFile) -> ModelFile:
        if len(file.data) > self._max_model_bytes:
            raise ModelTooLarge(
                f"The model takes {len(file.data) / MB:,.2f} MB, and the limit is "
                f"{self._max_model_bytes / MB:g} MB. Send a shorter history or fewer stations, or "
                f"ask the operator to raise {Settings.variable('max_model_bytes')}."
            )
        return file

    def _fill(self, given: StoredInput) -> Diagnostics:
        result = solver.fill(_patiently(given.problem), given.options, monitor=self._monitor)
        self._put(cut_result(result))
        return result.diagnostics

    def _survey(self, given: StoredInput) -> None:
        problem = _patiently(given.columns, 0, given.shape[1])
        survey = pipeline.survey(problem, given.windows, given.options, Progress(self._monitor))
        self._put(cut_document(*pack(survey)))

    def _fill_window(self, given: StoredInput) -> None:
        window = given.windows[self._numbers(given, Stage.WINDOW).index(self._lease.number)]
        survey, progress = self._read_survey(), Progress(self._monitor)
        part = _patiently(given.columns, window.start, window.stop)
        self._put(cut_result(pipeline.fill_window(part, window, survey, given.options, progress)))

    def _stitch(self, given: StoredInput) -> Diagnostics:
        def read(number: int) -> Result:
            self._monitor(numbers.index(number) / len(numbers), "stitching")
            return StoredResult(self._database, self._lease.job_id, task_part(number)).whole()

        numbers = self._numbers(given, Stage.WINDOW)
        diagnostics, row_graph = pipeline.finish(
            given.windows,
            _one_ahead(partial(_patiently, read), numbers),
            self._read_survey(),
            given.options,
            lambda first_column, cells: self._put(cut_cells(cells, first_column)),
        )
        self._put(cut_summary(given.shape, diagnostics, row_graph, draws=given.options.draws))
        return diagnostics

    def _read_survey(self) -> pipeline.Survey:
        part = Part(self._database, self._lease.job_id, task_part(self._lease.first_number))
        survey: pipeline.Survey = unpack(*_patiently(part.document))
        return survey

    def _numbers(self, given: StoredInput, stage: Stage) -> list[int]:
        numbered = enumerate(schedule(given.windows), self._lease.first_number)
        return [number for number, task in numbered if task.stage == stage]

    def _put(self, pieces: Iterable[Piece]) -> None:
        """Store output a batch at a time. The last batch goes with the task's end."""
        size = sum(len(piece.data) for piece in self._unstored)
        for piece in pieces:
            self._unstored.append(piece)
            size += len(piece.data)
            if size >= _BATCH_BYTES:
                self._commit(states.store, self._unstored)
                self._unstored, size = [], 0

    def _commit(self, change: Callable[..., None], *arguments: Any) -> None:
        def transact() -> None:
            with self._database.transaction() as connection:
                change(connection, self._lease, *arguments)

        _patiently(transact)


def _usage() -> dict[str, float]:
    """Return what this process has used since its fork, which was for this task alone."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "processor_seconds": round(time.process_time(), 3),
        "peak_bytes": peak if sys.platform == "darwin" else 1024 * peak,
    }


def _one_ahead(read: Callable[[int], Result], numbers: list[int]) -> Iterator[Result]:
    """Read the next window while this one is blended and stored: all workers wait for that."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(read, numbers[0])
        for number in numbers[1:]:
            result, coming = coming.result(), reader.submit(read, number)
            yield result
        yield coming.result()


def _patiently(action: Callable[..., T], *arguments: Any) -> T:
    """Wait out an outage of the database, rather than throw the work away."""
    while True:
        try:
            return action(*arguments)
        except Unavailable as outage:
            time.sleep(outage.retry_seconds)


def _explain(error: Exception, lease: Lease) -> Failure:
    if isinstance(error, FillError):
        return Failure("cannot_fill", str(error))
    if isinstance(error, ModelTooLarge):
        return Failure("model_limit", str(error))
    if isinstance(error, MemoryError):
        return Failure(
            "memory_limit",
            "The worker ran out of memory. Lower options.rank or options.window, "
            "or send fewer stations at a time.",
        )
    if isinstance(error, UnreadableData):
        return Failure("internal", str(error))
    return Failure(
        "internal",
        "The job met a fault in the service. Another options.method may avoid it. "
        f"The operator's log has the details, under job {lease.job_id}.",
    )
