"""A model's way into the database and out of it, and an API's cache of them."""

import asyncio
from contextlib import closing
from functools import partial

import pytest
from sqlalchemy import update

import solver
from app.api.model_cache import ModelCache
from tests.worker.samples import history_and_batch, model_file, work_off
from worker import Jobs, ModelNotFound, Status, StorageFull, TooManyModels, UnreadableData
from worker.errors import LeaseLost
from worker.jobs import states
from worker.jobs.tasks import TaskKey
from worker.store import tables
from worker.store.database import Database
from worker.store.schema import migrate

HISTORY, BATCH, TRUTH = history_and_batch()


@pytest.fixture(scope="session")
def file():
    return model_file()


@pytest.fixture
def submit(jobs, owner):
    def submit(name="air", to=jobs, **options):
        return to.submit(HISTORY, solver.Options(**options), {}, owner=owner, model=name)

    return submit


def finish_with(database, file, job):
    """End a job with a model that is already fitted."""
    with database.transaction() as connection:
        states.finish(connection, states.claim(connection, TaskKey(job.id, 0), 60), [], 0, file)
    return job


@pytest.fixture
def finish(database, file):
    return partial(finish_with, database, file)


def test_a_windowed_job_stores_a_model_beside_its_result(jobs, database, owner, submit):
    job, heard = submit(window=120), []
    work_off(database, job.id, lambda fraction, stage: heard.append((fraction, stage)))
    fit, model = jobs.models.load("air", owner=owner)
    assert (fit.job_id, fit.shape) == (job.id, (5, model.steps))
    assert jobs.result(job.id, owner=owner).diagnostics.windows > 1
    assert 0 < abs(model.fill(BATCH).values - TRUTH).max() < TRUTH.std()
    fitting = [fraction for fraction, stage in heard if stage == "fitting the model"]
    assert 0 < max(fraction for fraction, stage in heard if stage == "stitching") <= min(fitting)


def test_too_large_a_model_fails_its_job_and_spares_the_last(jobs, database, owner, submit, finish):
    earlier, job = finish(submit()), submit()
    work_off(database, job.id, max_model_bytes=100)
    error = jobs.get(job.id, owner=owner).error
    assert error.code == "model_limit" and "STATIONFILL_MAX_MODEL_BYTES" in error.message
    assert jobs.models.get("air", owner=owner).job_id == earlier.id


def test_an_older_job_that_ends_late_leaves_the_newer_model(jobs, owner, submit, finish):
    older = submit()
    newer = finish(submit())
    assert jobs.get(finish(older).id, owner=owner).status == Status.SUCCEEDED
    assert [fit.job_id for fit in jobs.models.all(owner=owner)] == [newer.id]


def test_a_cancelled_job_stores_nothing(jobs, database, owner, submit, file):
    job = submit()
    with database.transaction() as connection:
        lease = states.claim(connection, TaskKey(job.id, 0), 60)
    jobs.cancel(job.id, owner=owner)
    with pytest.raises(LeaseLost), database.transaction() as connection:
        states.finish(connection, lease, [], 0, file)
    assert jobs.models.all(owner=owner) == []


def test_a_place_is_held_by_a_model_or_an_unfinished_job(settings, owner, submit, finish):
    with closing(Jobs(settings.model_copy(update={"max_models": 2}))) as jobs:
        finish(submit("stored", jobs))
        coming = submit("coming", jobs)
        with pytest.raises(TooManyModels):
            submit("third", jobs)
        assert submit("stored", jobs).status == Status.QUEUED
        jobs.cancel(coming.id, owner=owner)
        assert submit("third", jobs).status == Status.QUEUED


def test_models_count_toward_the_quota_and_the_metrics(empty_database, owner, submit, file):
    migrate(settings := empty_database())
    tight = settings.model_copy(update={"max_stored_bytes": len(file.data)})
    with closing(Jobs(settings)) as jobs, closing(Database(settings)) as database:
        jobs.delete(finish_with(database, file, submit("air", jobs)).id, owner=owner)
        now = jobs.metrics()
    assert (now.models, now.model_bytes) == (1, len(file.data)) and now.oldest_model_seconds > 0
    with closing(Jobs(tight)) as jobs:
        with pytest.raises(StorageFull, match="quota has no room"):
            jobs.admit(owner=owner)
        jobs.models.delete("air", owner=owner)
        assert jobs.health().shortage is None


def test_room_is_kept_for_the_model_of_a_waiting_job(empty_database, owner, submit):
    quota = 30 * HISTORY.values.nbytes  # for one job with a model, and no other
    migrate(settings := empty_database().model_copy(update={"max_stored_bytes": quota}))
    with closing(Jobs(settings)) as jobs:
        plain = submit(None, jobs)
        with pytest.raises(StorageFull):
            submit("air", jobs)
        jobs.delete(plain.id, owner=owner)
        submit("air", jobs)
        with pytest.raises(StorageFull):
            submit(None, jobs)


def test_a_damaged_model_is_no_fault_of_the_request(jobs, database, owner, submit, finish, file):
    finish(submit())
    with database.transaction() as connection:
        mine = update(tables.models).where(tables.models.c.owner == owner)
        connection.execute(mine.values(data=file.data[:-99]))
    with pytest.raises(UnreadableData, match="stored model"):
        jobs.models.load("air", owner=owner)
    with pytest.raises(ModelNotFound):
        jobs.models.get("a\0", owner=owner)


def test_the_cache_loads_once_and_drops_the_least_used(jobs, owner, submit, finish, file):
    for name in "abc":
        finish(submit(name))

    async def use():
        cache = ModelCache(jobs, 2 * len(file.data))
        rush = await asyncio.gather(*(cache.get("a", owner) for _ in range(8)))
        assert len({id(each.model) for each in rush}) == cache.loads == 1
        for name, loads in zip("bacab", (2, 2, 3, 3, 4), strict=True):
            await cache.get(name, owner)
            assert (cache.loads, cache.size) == (loads, 2 * len(file.data))
        replacement = finish(submit("a"))
        assert (await cache.get("a", owner)).fit.job_id == replacement.id
        jobs.models.delete("a", owner=owner)
        with pytest.raises(ModelNotFound):
            await cache.get("a", owner)
        assert cache.size == len(file.data)

    asyncio.run(use())
