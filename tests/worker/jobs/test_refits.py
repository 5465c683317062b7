"""An outdated model is fitted again by one job that its owner never sees."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from sqlalchemy import select, update

import solver
from tests.worker.samples import history_and_batch, model_file, store_outdated, work_off
from worker import Jobs, ModelOutdated
from worker.jobs import states
from worker.jobs.refits import PAUSE_AFTER_FAILURE
from worker.jobs.tasks import TaskKey
from worker.store import tables

HISTORY, BATCH, _ = history_and_batch()


@pytest.fixture
def load(jobs, owner):
    return lambda: jobs.refits.load_or_queue(jobs.models.get("air", owner=owner), owner=owner)


@pytest.fixture
def refits(database, owner):
    """A function that lists the ids of the refits of this owner's models."""
    mine = select(tables.jobs.c.id).where(tables.jobs.c.owner == states.REFIT_OWNER + owner)
    return lambda: [row.id for row in database.read(mine, {})]


def refusal(load):
    with pytest.raises(ModelOutdated) as raised:
        load()
    return raised.value


def test_a_rush_makes_one_refit_whose_model_is_written_back(jobs, database, owner, load, refits):
    store_outdated(database, owner)
    before = jobs.models.get("air", owner=owner)
    with ThreadPoolExecutor(8) as apis:
        assert all("waits for a worker" in str(each) for each in apis.map(refusal, [load] * 8))
    (refit,) = refits()
    work_off(database, refit)
    fit, model = load()
    assert fit == replace(before, size=len(model.to_bytes())) and refits() == []
    expected = solver.Model.from_bytes(model_file().data).fill(BATCH)
    np.testing.assert_array_equal(model.fill(BATCH).upper, expected.upper)


def test_a_refit_is_in_no_list_and_under_no_limit(settings, database, owner, load):
    store_outdated(database, owner)
    refusal(load)
    tight = settings.model_copy(update={"max_queued_jobs": 1, "max_models": 2})
    with closing(Jobs(tight)) as jobs:
        job = jobs.submit(HISTORY, solver.Options(), {}, owner=owner, model="second")
        assert jobs.page(owner=owner).jobs == [job]


@pytest.mark.parametrize("when", ["queued", "fitting"])
@pytest.mark.parametrize("change", ["replaced", "deleted"])
def test_a_refit_undoes_no_change_to_its_model(
    jobs, database, owner, load, refits, monkeypatch, change, when
):
    def change_model():
        if change == "deleted":
            jobs.models.delete("air", owner=owner)
            return []
        job = jobs.submit(HISTORY, solver.Options(), {}, owner=owner, model="air")
        with database.transaction() as connection:
            lease = states.claim(connection, TaskKey(job.id, 0), 60)
            states.finish(connection, lease, [], 0, replace(model_file(), timezone="UTC"))
        return [load()[0]]

    def fit_slowly(data, refit):
        if refit:
            fits.append(change_model())
        return from_bytes(model_file().data if refit else data, refit=False)

    fits, from_bytes = [], solver.Model.from_bytes
    store_outdated(database, owner)
    refusal(load)
    if when == "queued":
        fits.append(change_model())
    monkeypatch.setattr(solver.Model, "from_bytes", fit_slowly)
    work_off(database, *refits())
    assert fits == [jobs.models.all(owner=owner)] and refits() == []


def test_a_failed_refit_gives_its_reason_and_is_tried_again_after_a_pause(
    database, owner, load, refits, monkeypatch
):
    def exhaust(model):
        raise MemoryError

    store_outdated(database, owner)
    refusal(load)
    (failed,) = refits()
    with monkeypatch.context() as patch:
        patch.setattr(solver.Model, "to_bytes", exhaust)
        work_off(database, failed)
    answer = refusal(load)
    assert "out of memory" in answer.failure and 0 < answer.pause <= PAUSE_AFTER_FAILURE
    assert refits() == [failed]

    earlier = tables.jobs.c.finished_at - PAUSE_AFTER_FAILURE
    with database.transaction() as connection:
        ended = update(tables.jobs).where(tables.jobs.c.id == failed)
        connection.execute(ended.values(finished_at=earlier))
    assert refusal(load).failure is None
    work_off(database, *refits())
    assert load()[1].stations.ids == HISTORY.stations.ids
