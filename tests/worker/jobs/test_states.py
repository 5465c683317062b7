import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest
from sqlalchemy import select, update

from solver import FillError
from tests.worker.samples import QUICK, network
from worker import Failure, JobNotFound, Status
from worker.errors import LeaseLost
from worker.jobs import states
from worker.jobs.queue import Queues
from worker.jobs.tasks import Lane, TaskKey
from worker.jobs.upkeep import Upkeep
from worker.running.attempt import Attempt
from worker.store import tables
from worker.store.pieces import cut_document


@pytest.fixture
def change(database):
    """Make one change of state, in a transaction of its own."""

    def change(function, *arguments, **details):
        with database.transaction() as connection:
            return function(connection, *arguments, **details)

    return change


@pytest.fixture
def job(jobs, owner):
    return jobs.submit(network(4, 30), QUICK, {}, owner=owner)


@pytest.fixture
def long_job(jobs, owner):
    """A survey, three windows and a stitch."""
    return jobs.submit(network(4, 250), replace(QUICK, window=100), {}, owner=owner)


@pytest.fixture
def upkeep(settings, database):
    queues = Queues(settings, database)
    with closing(queues.redis):
        yield lambda **changes: Upkeep(settings.model_copy(update=changes), database, queues)


def stored_parts(connection, job):
    parts = select(tables.pieces.c.part).where(tables.pieces.c.job_id == job.id)
    return set(connection.scalars(parts))


def test_a_task_delivered_many_times_is_claimed_once(change, job):
    with ThreadPoolExecutor(4) as pool:
        leases = pool.map(lambda _: change(states.claim, TaskKey(job.id, 0), 60), range(4))
    assert sum(lease is not None for lease in leases) == 1


def test_a_late_attempt_can_change_nothing(change, jobs, job, owner):
    late = change(states.claim, TaskKey(job.id, 0), 60)
    change(states.store, late, cut_document({"from": "the first attempt"}, {}))
    change(states.release, late)
    change(states.claim, TaskKey(job.id, 0), 60)
    before = jobs.get(job.id, owner=owner)
    for attempt in [
        lambda: change(states.renew, late, 60, progress=0.5, stage="late", seconds=1),
        lambda: change(states.store, late, cut_document({}, {})),
        lambda: change(states.finish, late, cut_document({}, {}), 1),
        lambda: change(states.fail, late, Failure("internal", "late")),
        lambda: change(states.release, late),
    ]:
        with pytest.raises(LeaseLost):
            attempt()
    assert jobs.get(job.id, owner=owner) == before
    assert change(stored_parts, job) == {"input"}


def test_handing_back_costs_no_attempt_and_progress_never_falls(change, jobs, job, owner):
    for progress in (0.6, 0.1, 0.2, 0.3):
        lease = change(states.claim, TaskKey(job.id, 0), 60)
        change(states.renew, lease, 60, progress=progress, stage="tuning", seconds=1)
        change(states.release, lease)
    found = jobs.get(job.id, owner=owner)
    assert (found.status, found.progress, found.stage) == (Status.QUEUED, 0.6, None)


def test_windows_follow_the_survey_and_the_stitch_follows_them_all(change, long_job):
    def ready():
        return {key.number: lane for key, lane in change(states.ready_tasks, long_job.id).items()}

    assert change(states.claim, TaskKey(long_job.id, 1), 60) is None
    change(states.finish, change(states.claim, TaskKey(long_job.id, 0), 60), [], 5)
    assert ready() == dict.fromkeys([1, 2, 3], Lane.WINDOWS)
    leases = [change(states.claim, TaskKey(long_job.id, number), 60) for number in (1, 2, 3)]
    change(states.finish, leases.pop(), [], 2)
    assert ready() == {}
    assert change(states.renew, leases[0], 60, progress=0, stage=None, seconds=1) == 5 + 2 + 1
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda lease: change(states.finish, lease, [], 2), leases))
    assert ready() == {4: Lane.LARGE}


def test_an_ended_job_keeps_nothing_that_passed_between_its_tasks(change, database, long_job):
    for number in range(5):
        lease = change(states.claim, TaskKey(long_job.id, number), 60)
        Attempt(database, lease, lambda fraction, stage: None).run()
    assert change(stored_parts, long_job) == {"input", "result"}


@pytest.mark.parametrize(
    ("error", "code", "words"),
    [
        (FillError("No station\0 has values."), "cannot_fill", "has values."),
        (MemoryError(), "memory_limit", "ran out of memory"),
        (KeyError("SELECT secret"), "internal", "operator's log"),
    ],
)
def test_a_failure_is_put_in_a_users_words(change, database, jobs, job, owner, error, code, words):
    def monitor(fraction, stage):
        raise error

    Attempt(database, change(states.claim, TaskKey(job.id, 0), 60), monitor).run()
    failure = jobs.get(job.id, owner=owner).error
    assert failure.code == code
    assert words in failure.message
    assert "secret" not in failure.message


def test_an_overdue_lease_is_spared_if_it_is_renewed_in_time(change, jobs, job, owner, upkeep):
    upkeep, lease = upkeep(), change(states.claim, TaskKey(job.id, 0), -2)
    upkeep.recover()
    change(states.renew, lease, -1, progress=0, stage=None, seconds=0)
    upkeep.recover()
    assert jobs.get(job.id, owner=owner).status == Status.RUNNING
    upkeep.recover()
    assert jobs.get(job.id, owner=owner).status == Status.QUEUED


def test_a_lease_is_not_taken_back_for_the_time_that_its_job_was_locked(
    change, database, jobs, job, owner, upkeep
):
    upkeep, lease = upkeep(lease_seconds=1), change(states.claim, TaskKey(job.id, 0), -1)
    upkeep.recover()
    with ThreadPoolExecutor(1) as pool:
        with database.transaction() as connection:
            states.store(connection, lease, [])
            recovery = pool.submit(upkeep.recover)
            time.sleep(upkeep.interval)
        recovery.result()  # it has the lock before the worker does
    change(states.renew, lease, 60, progress=0, stage=None, seconds=0)
    upkeep.recover()
    assert jobs.get(job.id, owner=owner).status == Status.RUNNING


def test_a_database_that_is_always_slow_only_delays_recovery(change, jobs, job, owner, upkeep):
    upkeep = upkeep()
    upkeep.interval = 0  # so that every wait counts as long
    change(states.claim, TaskKey(job.id, 0), -1)
    seen = [upkeep.recover() or jobs.get(job.id, owner=owner).status for _ in range(4)]
    assert seen == [Status.RUNNING] * 3 + [Status.QUEUED]


def test_a_lease_is_checked_again_under_the_lock(change, database, jobs, job, owner, upkeep):
    upkeep, lease = upkeep(), change(states.claim, TaskKey(job.id, 0), -1)
    upkeep.recover()
    with ThreadPoolExecutor(1) as pool:
        with database.transaction() as connection:
            states.renew(connection, lease, 60, progress=0, stage=None, seconds=0)
            recovery = pool.submit(upkeep.recover)  # it still sees the old lease
            time.sleep(0.2)
        recovery.result()
    assert jobs.get(job.id, owner=owner).status == Status.RUNNING


def test_retention_deletes_only_jobs_that_ended_long_ago(database, jobs, job, owner, upkeep):
    old, recent = (jobs.submit(network(4, 30), QUICK, {}, owner=owner) for _ in range(2))
    for ended in (old, recent):
        jobs.cancel(ended.id, owner=owner)
    with database.transaction() as connection:
        aged = update(tables.jobs).where(tables.jobs.c.id.in_([old.id, job.id]))
        connection.execute(aged.values(created_at=1.0, finished_at=tables.jobs.c.finished_at - 2e5))
    upkeep(retention_days=0).expire()
    upkeep(retention_days=3).expire()
    assert len(jobs.page(owner=owner).jobs) == 3
    upkeep(retention_days=2).expire()
    assert {each.id for each in jobs.page(owner=owner).jobs} == {job.id, recent.id}
    with pytest.raises(JobNotFound):
        jobs.get(old.id, owner=owner)
