"""A database frozen at the first release must open in every later one."""

from contextlib import closing

import numpy as np
import pytest

import solver
from tests.worker.samples import thaw
from worker import Idempotency, Jobs, Status
from worker.jobs import states
from worker.running.attempt import Attempt
from worker.store.database import Database

KEY = "a made-up key"
VALUES = np.add.outer([0.0, 1.5, -2.0], [10, 11, 13, 14, 13.5, 12, 11, 10.5])
VALUES[1, 3] = np.nan
FILL, LOWER = 15.5, 12.551972426097722  # what the frozen result holds in that gap
DENSE = solver.Problem(
    VALUES,
    stations=solver.Stations(
        ("0042", "Zürich", "c"), *np.array([[50, 50.1, 50.2], [4, 4.1, 4.3], [10, np.nan, 300]])
    ),
    times=np.datetime64("2024-01-01T00", "s") + np.arange(8) * np.timedelta64(1, "h"),
    confidence=np.full(VALUES.shape, 0.5),
    covariates={"humidity": 90 - VALUES},
    row_graph=solver.Neighbours(knn=2, metric="haversine"),
    column_graph=solver.Lags((1, 2)),
)
OPTIONS = solver.Options(method="gr-rtrmc", rank=1, bounds=(0, None), return_factors=True)
SPARSE = solver.SparseProblem(
    shape=(3, 3),
    rows=np.array([0, 0, 1, 1, 2, 2]),
    columns=np.array([0, 1, 1, 2, 0, 2]),
    values=np.array([1.0, 2, 3, 4, 2, 5]),
    predict_rows=np.array([0]),
    predict_columns=np.array([2]),
    row_graph=solver.Edges(np.array([0]), np.array([1]), np.array([0.5])),
)


@pytest.fixture
def upgraded(tmp_path, request):
    settings = thaw(getattr(request, "param", "first_release.sql"), tmp_path, KEY)
    with closing(Jobs(settings)) as jobs, closing(Database(settings)) as database:
        yield jobs, database, settings.owner_of(KEY)


def test_a_finished_job_opens(upgraded):
    jobs, _, owner = upgraded
    job = jobs.admit(owner=owner, idempotency=Idempotency("first", "body"))
    assert (job.status, job.file_name) == (Status.SUCCEEDED, "made-up.csv")

    given = jobs.input(job.id, owner=owner)
    assert (given.options, given.origin["unit"]) == (OPTIONS, "°C")
    np.testing.assert_equal(vars(given.stations), vars(DENSE.stations))
    np.testing.assert_equal(vars(given.problem()) | {"stations": 0}, vars(DENSE) | {"stations": 0})

    result, gap = jobs.result(job.id, owner=owner).whole(), np.isnan(VALUES)
    np.testing.assert_array_equal(result.values, np.where(gap, FILL, VALUES))
    np.testing.assert_array_equal(result.lower, np.where(gap, LOWER, np.nan))
    np.testing.assert_array_equal(result.flags, gap)
    assert [station.filled for station in result.diagnostics.stations] == [0, 1, 0]
    assert (result.factors.u.shape, result.row_graph.weight.size) == ((3, 1), 3)


def test_a_queued_job_runs(upgraded):
    jobs, database, owner = upgraded
    with database.transaction() as connection:
        (key,) = states.ready_tasks(connection)
        lease = states.claim(connection, key, 60)
    Attempt(database, lease, lambda fraction, stage: None).run()
    found = jobs.result(key.job_id, owner=owner).cells()
    np.testing.assert_array_equal(found.values, solver.fill(SPARSE, solver.Options(rank=1)).values)


@pytest.mark.parametrize("upgraded", ["first_release_long_jobs.sql"], indirect=True)
def test_long_jobs_end_from_wherever_they_were_left(upgraded):
    jobs, database, owner = upgraded
    unfinished = set()
    for _ in range(20):
        with database.transaction() as connection:
            if (key := next(iter(states.ready_tasks(connection)), None)) is None:
                break
            lease = states.claim(connection, key, 60)
        unfinished.add(key.job_id)
        Attempt(database, lease, lambda fraction, stage: None).run()
    assert len(unfinished) == 3
    for job_id in unfinished:
        given, result = jobs.input(job_id, owner=owner), jobs.result(job_id, owner=owner).whole()
        assert result.diagnostics.windows == 2
        expected = solver.fill(given.problem(), given.options)
        np.testing.assert_array_equal(
            [result.values, result.upper], [expected.values, expected.upper]
        )
