from dataclasses import replace

import numpy as np
import pytest

import solver
from solver.data.result import Cells
from tests.worker.samples import QUICK, assert_same_cells, expected, network
from worker import JobNotFound
from worker.jobs import states
from worker.jobs.tasks import TaskKey
from worker.store import pieces
from worker.store.results import cut_cells, cut_result, cut_summary

SHAPE = (150, 3000)  # three tiles by three


def finish(database, job, output):
    with database.transaction() as connection:
        states.finish(connection, states.claim(connection, TaskKey(job.id, 0), 60), output, 0.0)


def random_cells(shape):
    rng = np.random.default_rng(0)
    values, flags = rng.normal(size=shape), (rng.random(shape) < 0.1).astype(np.uint8)
    return Cells(values, flags, *(np.where(flags, values + off, np.nan) for off in (-1, 1)))


def taken(cells, index):
    return Cells(*(array[index] for array in list(vars(cells).values())[:4]))


@pytest.fixture
def tiled(jobs, database, owner):
    """A job whose result was stored in two stretches, and the cells of that result."""
    job, cells = jobs.submit(network(4, 30), QUICK, {}, owner=owner), random_cells(SHAPE)
    output = [
        *cut_cells(taken(cells, np.s_[:, :1100])),
        *cut_cells(taken(cells, np.s_[:, 1100:]), 1100),
        *cut_summary(SHAPE, expected(4, 30, QUICK).diagnostics, None),
    ]
    finish(database, job, output)
    return job, cells


def test_a_dense_input_comes_back_whole_or_by_stretch(jobs, owner):
    plain = network(70, 1200)
    problem = replace(
        plain,
        confidence=np.random.default_rng(0).random(plain.shape),
        covariates={"wind\0\ud800": plain.values[::-1], "values": plain.values + 1},
        row_graph=solver.Neighbours(knn=3, metric="haversine"),
        column_graph=solver.Lags((1, 144)),
    )
    options = solver.Options(lambda_=0.2, bounds=(0, None), evaluation=solver.Evaluation(folds=2))
    origin = {"files": ["a\0.csv"], "unit": "°C"}
    job = jobs.submit(problem, options, origin, owner=owner)
    assert (job.shape, job.file_name) == ((70, 1200), "a\\0.csv")

    stored = jobs.input(job.id, owner=owner)
    assert (stored.options, stored.origin, stored.sparse) == (options, origin, False)
    np.testing.assert_equal(vars(stored.stations), vars(problem.stations))
    for found, wanted in [
        (stored.problem(), problem),
        (stored.columns(1000, 1100), problem.columns(1000, 1100)),
    ]:
        np.testing.assert_equal(vars(found) | {"stations": 0}, vars(wanted) | {"stations": 0})


def test_a_sparse_job_is_stored_without_its_matrix(jobs, database, owner):
    rows = np.arange(300_000)  # a document of several pieces
    problem = solver.SparseProblem(
        shape=(10**6, 10**6),
        rows=rows,
        columns=rows[::-1],
        values=rows / 7,
        predict_rows=rows[:70_000],
        predict_columns=rows[:70_000],
        row_graph=solver.Edges(rows[:2], rows[2:4], np.array([0.5, 2])),
    )
    job = jobs.submit(problem, solver.Options(), {}, owner=owner)
    found = jobs.input(job.id, owner=owner).problem()
    np.testing.assert_equal(vars(found.row_graph), vars(problem.row_graph))
    np.testing.assert_equal(vars(found) | {"row_graph": 0}, vars(problem) | {"row_graph": 0})

    result = replace(expected(4, 30, QUICK), **vars(random_cells(70_000)))
    finish(database, job, cut_result(result))
    assert_same_cells(jobs.result(job.id, owner=owner).whole(), result)


def test_a_result_keeps_its_diagnostics_factors_and_graph(jobs, database, owner):
    options = solver.Options(method="gr-rtrmc", return_factors=True)
    result = expected(6, 48, options)
    job = jobs.submit(network(6, 48), options, {}, owner=owner)
    finish(database, job, cut_result(result))
    found = jobs.result(job.id, owner=owner).whole()
    assert_same_cells(found, result)
    assert found.diagnostics == result.diagnostics
    np.testing.assert_equal(vars(found.factors), vars(result.factors))
    np.testing.assert_equal(vars(found.row_graph), vars(result.row_graph))


def test_diagnostics_stored_before_a_field_existed_get_its_default(jobs, database, owner):
    job = jobs.submit(network(4, 30), QUICK, {}, owner=owner)
    timings = {"solve_seconds": 1, "total_seconds": 2}
    early = {"method": "linear", "parameters": {}, "timings": timings}
    finish(database, job, cut_summary((4, 30), early, None))
    found = jobs.result(job.id, owner=owner).diagnostics
    assert (found.timings.total_seconds, found.windows, found.warnings) == (2, 1, [])


def test_a_result_is_read_by_stations_and_time(jobs, owner, tiled):
    job, cells = tiled
    stored = jobs.result(job.id, owner=owner)
    assert_same_cells(stored.cells(), cells)
    for rows, start, stop in [
        ([149, 0, 64, 0], 1000, 2200),
        ([], 0, 5),
        ([3], 7, 7),
        ([9], 5, 9999),
    ]:
        assert_same_cells(stored.cells(rows, start, stop), taken(cells, np.s_[rows, start:stop]))
    np.testing.assert_array_equal(stored.matrix("flags", range(60, 70)), cells.flags[60:70])


def test_stretches_cover_the_range_once(jobs, owner, tiled, monkeypatch):
    job, cells = tiled
    monkeypatch.setattr("worker.store.results._STRETCH_CELLS", 2000)
    stretches = list(jobs.result(job.id, owner=owner).stretches([5, 100], 10, 2500))
    assert [first for first, _ in stretches] == [10, 1010, 2010]
    joined = np.hstack([stretch.values for _, stretch in stretches])
    np.testing.assert_array_equal(joined, cells.values[[5, 100], 10:2500])


def test_only_the_tiles_that_are_asked_for_are_read(jobs, owner, tiled, monkeypatch):
    stored, read, decode = jobs.result(tiled[0].id, owner=owner), [], pieces.decode
    monkeypatch.setattr(pieces, "decode", lambda data: read.append(data) or decode(data))
    stored.matrix("values", [0, 149], 1200, 1300)
    assert len(read) == 2


def test_a_job_deleted_while_it_is_read_gives_no_made_up_cells(jobs, owner, tiled):
    stored = jobs.result(tiled[0].id, owner=owner)
    jobs.delete(tiled[0].id, owner=owner)
    with pytest.raises(JobNotFound):
        stored.cells()
