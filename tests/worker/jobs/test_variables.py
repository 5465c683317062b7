"""The tasks of a job with several variables."""

from functools import cache

import numpy as np
import pytest
from sqlalchemy import select

import solver
from solver import several
from solver.windows.layout import split
from tests.app.api.weather import weather
from tests.worker.samples import assert_same_cells, work_off
from worker import Failure, ModelOutdated, NoResult, Status
from worker.errors import LeaseLost
from worker.jobs import states
from worker.jobs.tasks import TaskKey, first_tasks, plan_joint
from worker.running.attempt import Attempt
from worker.store import tables
from worker.store.inputs import StoredInput
from worker.store.pieces import Piece

IN_WINDOWS = solver.Options(method="linear", window=100, draws=3)
TASKS_A_VARIABLE = 5  # A survey, three windows and a stitch.
LOST = Failure("memory_limit", "It needed too much.")


@cache
def variables(options=IN_WINDOWS, steps=240):
    return {
        name: several.Variable(solver.Problem(values, variable=name), options)
        for name, values in weather(steps).items()
    }


def submit(jobs, owner, given, **fields):
    return jobs.submit_joint(given, several.plan(given), [{}] * len(given), owner=owner, **fields)


@pytest.fixture
def job(jobs, owner):
    return submit(jobs, owner, variables())


@pytest.fixture
def change(database):
    def in_a_transaction(function, *arguments, **named):
        with database.transaction() as connection:
            return function(connection, *arguments, **named)

    return in_a_transaction


@pytest.fixture
def claim(change, job):
    return lambda number: change(states.claim, TaskKey(job.id, number), 60)


@pytest.fixture
def ready(change, job):
    return lambda: [key.number for key in change(states.ready_tasks, job.id)]


def do(database, lease):
    Attempt(database, lease, lambda fraction, stage: None).run()


def assert_as_in_one_process(jobs, owner, job, given):
    for name, expected in several.fill_variables(given).items():
        assert_same_cells(jobs.result(job.id, owner=owner, variable=name).whole(), expected)


@pytest.mark.parametrize("options", [IN_WINDOWS, solver.Options(window=150, draws=2)])
def test_the_tasks_give_the_bits_of_one_process(jobs, owner, database, monkeypatch, options):
    monkeypatch.setattr("worker.running.reconciling._STRETCH_NUMBERS", 2000)
    job = submit(jobs, owner, variables(options))
    work_off(database, job.id)
    assert_as_in_one_process(jobs, owner, job, variables(options))
    parts = select(tables.pieces.c.part).where(tables.pieces.c.job_id == job.id)
    assert {row.part for row in database.read(parts, {})} == {"input", "result"}


def test_no_variable_waits_for_another_but_the_reconciling_waits_for_all(database, claim, ready):
    assert ready() == [0, 5, 10]
    do(database, claim(5))
    assert ready() == [0, 6, 7, 8, 10]
    held = claim(0)
    while ready():
        do(database, claim(ready()[0]))
    do(database, held)
    for expected in ([1, 2, 3], [4], [3 * TASKS_A_VARIABLE]):
        assert ready() == expected
        for number in expected:
            do(database, claim(number))


def test_a_failure_stops_the_tasks_of_its_own_variable_only(
    jobs, owner, database, job, change, claim
):
    do(database, claim(0))
    failing, sibling, other = claim(1), claim(2), claim(5)
    change(states.fail, failing, LOST)
    with pytest.raises(LeaseLost):
        change(states.finish, sibling, [], 0)
    assert jobs.get(job.id, owner=owner).variable_errors == {"temperature": LOST}
    do(database, other)
    work_off(database, job.id)
    assert jobs.get(job.id, owner=owner).status == Status.SUCCEEDED
    assert not np.isnan(jobs.result(job.id, owner=owner, variable="dew_point").cells().values).any()
    with pytest.raises(NoResult, match="too much"):
        jobs.result(job.id, owner=owner, variable="temperature")


def test_a_variable_that_keeps_killing_its_worker_is_given_up(
    jobs, owner, database, job, change, claim
):
    for _ in range(states.MAX_DEATHS):
        change(states.release, claim(10), death="it was killed")
    work_off(database, job.id)
    ended = jobs.get(job.id, owner=owner)
    assert (ended.status, ended.attempts) == (Status.SUCCEEDED, states.MAX_DEATHS)
    assert ended.variable_errors["wind_direction"].code == "worker_lost"


def test_the_job_fails_with_its_last_variable(jobs, owner, job, change, claim):
    for number in (0, 5, 10):
        change(states.fail, claim(number), LOST)
    ended = jobs.get(job.id, owner=owner)
    assert (ended.status, ended.error.code) == (Status.FAILED, "memory_limit")
    assert len(ended.variable_errors) == 3


def test_the_time_limit_ends_the_whole_job(jobs, owner, job, change, claim):
    first, second = claim(0), claim(5)
    change(states.renew, first, 60, progress=0.5, stage=None, seconds=2)
    assert change(states.renew, second, 60, progress=0.5, stage=None, seconds=3) == 5
    change(states.fail, second, Failure("time_limit", "It took too long."))
    assert jobs.get(job.id, owner=owner).status == Status.FAILED


def test_a_reconciling_that_was_cut_off_is_done_again(
    jobs, owner, database, job, change, claim, ready
):
    while ready() != [last := 3 * TASKS_A_VARIABLE]:
        do(database, claim(ready()[0]))
    lease = claim(last)
    stale = Piece("0/values", 0, 4, 0, 240, b"half written")
    change(states.store, lease, [stale])
    change(states.release, lease, death="it was killed")
    work_off(database, job.id)
    assert_as_in_one_process(jobs, owner, job, variables())


def test_an_outdated_survey_restarts_only_its_variable(database, claim, ready, monkeypatch):
    do(database, claim(0))
    monkeypatch.setattr("solver.data.packing._REVISION", -1)
    do(database, claim(5))
    do(database, claim(1))
    assert ready() == [0, 6, 7, 8, 10]


def test_a_task_reads_only_its_variable_and_companions(jobs, owner, database, change, monkeypatch):
    given = dict(variables(solver.Options(), 120))
    noise = np.random.default_rng(0).normal(size=(8, 4, 120))
    given |= {f"noise {at}": several.Variable(solver.Problem(it)) for at, it in enumerate(noise)}
    job, read, columns = submit(jobs, owner, given), set(), StoredInput.columns

    def noting(self, *span):
        read.add(self._part.prefix)
        return columns(self, *span)

    monkeypatch.setattr(StoredInput, "columns", noting)
    do(database, change(states.claim, TaskKey(job.id, 0), 60))
    needed = ("temperature", *several.plan(given).companions["temperature"])
    assert "dew_point" in needed
    assert read == {f"{list(given).index(name)}/" for name in needed}


def test_an_outdated_joint_model_is_fitted_again(jobs, owner, database, monkeypatch):
    given = {
        name: it for name, it in variables(solver.Options(), 120).items() if "wind" not in name
    }
    work_off(database, submit(jobs, owner, given, model="air").id)
    batch = {name: each.problem.columns(60, 120) for name, each in given.items()}
    fit, model = jobs.models.load("air", owner=owner)
    monkeypatch.setattr("solver.data.packing._REVISION", -1)
    with pytest.raises(ModelOutdated):
        jobs.refits.load_or_queue(fit, owner=owner)
    (refit,) = jobs.page(owner=states.REFIT_OWNER + owner).jobs
    work_off(database, refit.id)
    refitted = jobs.refits.load_or_queue(fit, owner=owner)[1].fill(batch)
    for name, before in model.fill(batch).items():
        assert refitted[name].diagnostics.companions == before.diagnostics.companions != []
        np.testing.assert_allclose(refitted[name].values, before.values, atol=0.5)


def test_the_slowest_variable_is_queued_first():
    given = variables(solver.Options())
    windows = [split(each.problem, each.options) for each in given.values()]
    planned = plan_joint(list(given.values()), several.plan(given), windows, fits_model=False)
    assert list(first_tasks(planned)) == [list(given).index("wind_direction"), 0, 1]
    assert sum(each.task.share for each in planned) == pytest.approx(1)
