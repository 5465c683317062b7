from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import func, select

from tests.worker.samples import QUICK, network
from worker import (
    Health,
    Idempotency,
    IdempotencyConflict,
    InvalidCursor,
    JobNotFound,
    Jobs,
    NoResult,
    QueueFull,
    Settings,
    StartError,
    Status,
    StorageFull,
    Unavailable,
)
from worker.store import tables
from worker.store.database import Database
from worker.store.schema import migrate


def submit(jobs, owner, **details):
    return jobs.submit(network(4, 30), QUICK, {}, owner=owner, **details)


def at_once(action, times=6):
    """The futures of an action that several threads take together."""
    with ThreadPoolExecutor(times) as pool:
        return [pool.submit(action) for _ in range(times)]


def test_a_new_job_is_queued_and_has_no_result(jobs, owner):
    job = submit(jobs, owner)
    assert (job.status, job.progress, job.started_at) == (Status.QUEUED, 0, None)
    assert jobs.get(job.id, owner=owner) == job
    with pytest.raises(NoResult, match="queued"):
        jobs.result(job.id, owner=owner)


@pytest.mark.parametrize("action", ["get", "cancel", "delete", "input", "result"])
def test_only_its_owner_finds_a_job(jobs, owner, action):
    job = submit(jobs, owner)
    for job_id, asking in [(job.id, "stranger"), ("0" * 32, owner), ("\0", owner), ("", owner)]:
        with pytest.raises(JobNotFound):
            getattr(jobs, action)(job_id, owner=asking)
    assert jobs.get(job.id, owner=owner) == job


def test_pages_list_each_job_once_newest_first(jobs, owner):
    made = [submit(jobs, owner).id for _ in range(5)]
    submit(jobs, "stranger")
    first = jobs.page(owner=owner, limit=3)
    submit(jobs, owner)
    jobs.delete(first.jobs[-1].id, owner=owner)
    second = jobs.page(owner=owner, limit=2, cursor=first.cursor)
    assert [job.id for job in first.jobs + second.jobs] == made[::-1]
    assert second.cursor is None

    cancelled = jobs.cancel(made[0], owner=owner)
    assert jobs.page(owner=owner, status=Status.CANCELLED).jobs == [cancelled]
    with pytest.raises(InvalidCursor):
        jobs.page(owner=owner, cursor="nan-" + "0" * 32)


def test_cancelling_twice_changes_nothing(jobs, owner):
    cancelled = jobs.cancel(submit(jobs, owner).id, owner=owner)
    assert cancelled.status == Status.CANCELLED
    assert jobs.cancel(cancelled.id, owner=owner) == cancelled


def test_deleting_leaves_no_row_behind(jobs, database, owner):
    job = submit(jobs, owner)
    jobs.delete(job.id, owner=owner)
    with database.transaction() as connection:
        for column in (tables.jobs.c.id, tables.tasks.c.job_id, tables.pieces.c.job_id):
            assert connection.execute(select(column).where(column == job.id)).all() == []


def test_retries_that_arrive_at_once_make_one_job(jobs, owner):
    retries = at_once(lambda: submit(jobs, owner, idempotency=Idempotency("key\0", "body")))
    (job,) = jobs.page(owner=owner).jobs
    assert {retry.result().id for retry in retries} == {job.id}


def test_an_idempotency_key_is_bound_to_its_request_and_owner(jobs, owner):
    job = submit(jobs, owner, idempotency=Idempotency("key", "body"))
    with pytest.raises(IdempotencyConflict):
        submit(jobs, owner, idempotency=Idempotency("key", "another body"))
    assert submit(jobs, f"not {owner}", idempotency=Idempotency("key", "body")).id != job.id


def test_the_queue_limit_holds_in_a_rush_but_not_against_a_retry(settings, owner):
    with closing(Jobs(settings.model_copy(update={"max_queued_jobs": 3}))) as jobs:
        first = submit(jobs, owner, idempotency=Idempotency("key", "body"))
        rush = at_once(lambda: submit(jobs, owner))
        assert sum(isinstance(each.exception(), QueueFull) for each in rush) == 4
        assert len(jobs.page(owner=owner).jobs) == 3
        assert submit(jobs, owner, idempotency=Idempotency("key", "body")) == first
        jobs.cancel(first.id, owner=owner)
        assert submit(jobs, owner).status == Status.QUEUED


def test_the_quota_keeps_room_for_results_and_spares_a_retry(empty_database):
    migrate(settings := empty_database().model_copy(update={"max_stored_bytes": 30_000}))
    with closing(Jobs(settings)) as jobs, closing(Database(settings)) as database:
        first = submit(jobs, "", idempotency=Idempotency("key", "body"))
        with pytest.raises(StorageFull, match="STATIONFILL_MAX_STORED_BYTES"):
            for _ in range(30):
                submit(jobs, "")
        assert submit(jobs, "", idempotency=Idempotency("key", "body")) == first
        stored = select(func.sum(func.length(tables.pieces.c.data)))
        assert 30_000 / 10 < database.read(stored, {})[0][0] <= 30_000 / 5
        jobs.delete(first.id, owner="")
        assert submit(jobs, "").status == Status.QUEUED


@pytest.mark.parametrize("url", ["redis://:secret@127.0.0.1?pool=5", "unix:///absent?pool=5"])
def test_an_unknown_parameter_of_the_redis_url_is_named(tmp_path, url):
    with pytest.raises(StartError, match=r"^STATIONFILL_REDIS_URL .*'pool'") as raised:
        Jobs(Settings(database_url=f"sqlite:///{tmp_path}/db", redis_url=url))
    assert "secret" not in str(raised.value)


def test_metrics_count_outcomes_that_outlive_their_jobs(jobs, owner):
    before = jobs.metrics()
    submit(jobs, owner)
    jobs.delete(submit(jobs, owner).id, owner=owner)
    after = jobs.metrics()
    assert after.queued == before.queued + 1
    assert 0 < after.oldest_wait_seconds < 600
    cancelled = after.outcomes[Status.CANCELLED]
    assert cancelled.jobs == before.outcomes[Status.CANCELLED].jobs + 1
    assert cancelled.buckets[-1] == (float("inf"), cancelled.jobs)


def test_a_database_that_is_away_is_reported_without_its_address(tmp_path):
    url = f"postgresql://user:secret@/jobs?host={tmp_path}"
    with closing(Jobs(Settings(database_url=url, redis_url=f"unix://{tmp_path}/absent"))) as jobs:
        with pytest.raises(Unavailable, match=r"^The database is not available at the moment\.$"):
            submit(jobs, "")
        assert jobs.health() == Health(database=False, queue=False, workers=0)
