"""Draws in the store: what room they take, and how little of them a reader loads."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from solver import Problem
from solver.windows.layout import split
from tests.worker.samples import QUICK, assert_same_cells, expected, network, work_off
from tests.worker.store.test_storage import finish, random_cells
from worker import JobNotFound, Jobs, StorageFull
from worker.jobs.tasks import Lane, plan
from worker.store import pieces
from worker.store.results import cut_cells, cut_summary
from worker.store.schema import migrate

SHAPE, DRAWS = (70, 1300), 7


@pytest.fixture(scope="module")
def cells():
    plain = random_cells(SHAPE)
    return replace(plain, draws=np.random.default_rng(1).normal(size=(DRAWS, plain.filled.sum())))


@pytest.fixture
def stored(jobs, database, owner, cells):
    """In two stretches, of which the second is two blocks by two."""
    job = jobs.submit(network(4, 30), QUICK, {}, owner=owner)
    output = [
        *cut_cells(cells.columns(slice(200))),
        *cut_cells(cells.columns(slice(200, None)), 200),
        *cut_summary(SHAPE, expected(4, 30, QUICK).diagnostics, None, draws=DRAWS),
    ]
    finish(database, job, output)
    return jobs.result(job.id, owner=owner)


@pytest.mark.parametrize("window", [None, 48])
def test_a_jobs_draws_are_the_solvers(jobs, database, owner, window):
    options = replace(QUICK, draws=6, window=window)
    job = jobs.submit(network(4, 110), options, {}, owner=owner)
    work_off(database, job.id)
    wanted = expected(4, 110, options)
    assert wanted.draws.size and wanted.diagnostics.windows == (3 if window else 1)
    assert_same_cells(jobs.result(job.id, owner=owner).whole(), wanted)


def test_draws_are_read_by_stations_time_and_number(stored, cells):
    assert_same_cells(stored.whole(), cells)
    for rows, start, stop in [([69, 0, 64, 0], 150, 1250), ([3], 7, 7), ([9], 5, 9999)]:
        part = stored.with_draws(rows, start, stop)
        for number in (0, 6):
            wanted = cells.draw(number).values[rows, start:stop]
            np.testing.assert_array_equal(part.draw(number).values, wanted)
            np.testing.assert_array_equal(stored.cells(rows, start, stop, number).values, wanted)


def test_only_filled_cells_take_room(cells):
    drawn = [piece for piece in cut_cells(cells) if piece.name.startswith("draws")]
    assert cells.draws.nbytes < sum(len(piece.data) for piece in drawn) < 1.1 * cells.draws.nbytes


def test_one_draw_of_one_block_loads_one_more_piece(stored, monkeypatch):
    read, decode = [], pieces.decode
    monkeypatch.setattr(pieces, "decode", lambda data: read.append(data) or decode(data))
    stored.cells([1], 300, 400)
    assert len(read) == 4
    stored.cells([1], 300, 400, draw=6)
    assert len(read) == 4 + 5


def test_a_draw_that_is_not_stored_is_never_made_up(stored):
    with pytest.raises(JobNotFound):
        stored.cells(draw=DRAWS)


def test_many_draws_make_a_job_large():
    values = np.ones((10, 5000))
    values[:, ::2] = np.nan

    def lane(draws):
        given = Problem(values), replace(QUICK, draws=draws)
        return plan(*given, split(*given), fits_model=False)[0][1]

    assert (lane(50), lane(200)) == (Lane.SMALL, Lane.LARGE)


def test_the_quota_keeps_room_for_draws(empty_database):
    migrate(settings := empty_database().model_copy(update={"max_stored_bytes": 500_000}))
    half = Problem(np.tile([1, np.nan], (2, 50)))
    with closing(Jobs(settings)) as jobs:
        with pytest.raises(StorageFull):
            jobs.submit(half, replace(QUICK, draws=200), {}, owner="")
        jobs.submit(half, replace(QUICK, draws=100), {}, owner="")
        with pytest.raises(StorageFull):
            jobs.submit(half, replace(QUICK, draws=100), {}, owner="")
        jobs.submit(half, QUICK, {}, owner="")
