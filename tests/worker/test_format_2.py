"""A database frozen at stored format 2, which added models and draws, must always work."""

from contextlib import closing

import numpy as np
import pytest

import solver
from tests.worker.samples import assert_same_cells, thaw, work_off
from worker import Jobs, Status
from worker.settings import digest
from worker.store.database import Database

KEY = "a made-up key"
HOURS = np.arange(120)
TRUTH = np.add.outer([0.0, 1.5, -2.0], 10 + 4 * np.sin(HOURS * np.pi / 12) + np.sin(HOURS / 7))
TRUTH = (TRUTH + 0.1 * np.sin(np.outer([1, 2, 3], HOURS**2))).round(2)
WHOLE = solver.Problem(
    np.where(np.outer([0, 1, 0], HOURS % 40 == 30), np.nan, TRUTH),
    stations=solver.Stations.unplaced(("0042", "Zürich", "c")),
    times=np.datetime64("2024-01-01T00", "s") + HOURS * np.timedelta64(1, "h"),
)
HISTORY, BATCH = WHOLE.columns(0, 100), WHOLE.columns(100, 120)


@pytest.fixture
def upgraded(tmp_path):
    settings = thaw("format_2.sql", tmp_path, KEY)
    with closing(Jobs(settings)) as jobs:
        yield jobs, settings.owner_of(KEY)


def test_a_finished_job_opens(upgraded):
    jobs, owner = upgraded
    (job,) = jobs.page(owner=owner).jobs
    assert (job.status, job.model) == (Status.SUCCEEDED, "air")
    given, result = jobs.input(job.id, owner=owner), jobs.result(job.id, owner=owner).whole()
    assert (given.options.decimals, given.origin["warnings"]) == (2, ["a remark"])
    np.testing.assert_allclose(given.problem().values, HISTORY.values)
    np.testing.assert_array_equal(result.flags, HISTORY.unknown)
    np.testing.assert_allclose(result.values, TRUTH[:, :100], atol=0.5)


def test_a_stored_model_fills_a_batch(upgraded):
    jobs, owner = upgraded
    fit, model = jobs.models.load("air", owner=owner)
    assert (fit.job_id, fit.timezone) == (jobs.page(owner=owner).jobs[0].id, "UTC")
    assert (model.stations.ids, model.options.decimals) == (HISTORY.stations.ids, 2)
    result = model.fill(BATCH)
    np.testing.assert_array_equal(result.flags, BATCH.unknown)
    np.testing.assert_allclose(result.values, TRUTH[:, 100:], atol=0.5)
    assert result.lower[1, 10] < result.values[1, 10] < result.upper[1, 10]


def test_half_finished_long_jobs_end_although_their_surveys_are_outdated(tmp_path, monkeypatch):
    monkeypatch.setattr("solver.data.packing._REVISION", -1)
    settings = thaw("format_2_long_jobs.sql", tmp_path, KEY)
    owner = settings.owner_of(KEY)
    with closing(Jobs(settings)) as jobs, closing(Database(settings)) as database:
        with_model, with_draws = jobs.page(owner=owner, status=Status.RUNNING).jobs
        for job in (with_model, with_draws):
            work_off(database, job.id)
            expected = solver.fill(WHOLE, jobs.input(job.id, owner=owner).options)
            assert_same_cells(jobs.result(job.id, owner=owner).whole(), expected)
        assert jobs.models.load("air", owner=owner, refit=False)[0].job_id == with_model.id


def test_the_draws_of_a_stitched_job_open(upgraded):
    jobs, owner = upgraded[0], digest("another made-up key")
    (job,) = jobs.page(owner=owner).jobs
    stored = jobs.result(job.id, owner=owner)
    result = stored.whole()
    assert np.argwhere(result.filled).tolist() == [[1, 10], [1, 50]]
    assert result.draws.T.tolist() == [
        [14.58, 14.24, 14.35, 14.49, 14.44, 14.42],
        [8.95, 9.24, 9.17, 9.06, 9.16, 8.87],
    ]
    assert stored.cells([1], 50, 51, draw=5).values.tolist() == [[8.87]]
