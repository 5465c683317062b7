"""A database frozen at stored format 3, which added several variables, must always work."""

from contextlib import closing

import numpy as np
import pytest

import solver
from tests.worker.samples import thaw, work_off
from worker import Jobs, NoResult, Status
from worker.store.database import Database

KEY = "a made-up key"
HOURS = np.arange(120)
WARMTH = np.add.outer([0.0, 1.5, -2.0], 10 + 4 * np.sin(HOURS * np.pi / 12) + np.sin(HOURS / 7))
WARMTH = (WARMTH + 0.2 * np.sin(np.outer([1, 2, 3], HOURS**2))).round(2)
TRUTH = {"Wärme": WARMTH, "dew point": (WARMTH - 0.1 - 0.05 * np.sin(HOURS**3)).round(2)}
GAPS = {
    "Wärme": np.outer([0, 1, 0], HOURS % 40 == 30),
    "dew point": np.outer([1, 0, 0], HOURS % 50 == 6),
}
WHOLE = {
    name: solver.Problem(
        np.where(GAPS[name], np.nan, truth),
        stations=solver.Stations.unplaced(("0042", "Zürich", "c")),
        times=np.datetime64("2024-01-01T00", "s") + HOURS * np.timedelta64(1, "h"),
        variable=name,
        unit="°C",
        timezone="Europe/Zurich",
    )
    for name, truth in TRUTH.items()
}


@pytest.fixture
def upgraded(tmp_path):
    settings = thaw("format_3.sql", tmp_path, KEY)
    with closing(Jobs(settings)) as jobs, closing(Database(settings)) as database:
        yield jobs, settings.owner_of(KEY), database


def assert_filled_and_in_order(results, span):
    for name, result in results.items():
        np.testing.assert_array_equal(result.flags, GAPS[name][:, span])
        np.testing.assert_allclose(result.values, TRUTH[name][:, span], atol=0.75)
    assert (results["dew point"].values <= results["Wärme"].values).all()


def test_a_finished_job_opens_with_its_draws_and_its_failure(upgraded):
    jobs, owner, _ = upgraded
    (job,) = jobs.page(owner=owner, status=Status.SUCCEEDED).jobs
    assert (job.variables, list(job.variable_errors)) == ([*WHOLE, "empty"], ["empty"])
    given = jobs.input(job.id, owner=owner, variable="dew point")
    assert (given.options.decimals, given.origin["other_ids"]) == (2, {"0042": {"wmo": "06447"}})
    np.testing.assert_allclose(given.problem().values, WHOLE["dew point"].values[:, :100])
    results = {name: jobs.result(job.id, owner=owner, variable=name).whole() for name in WHOLE}
    assert_filled_and_in_order(results, slice(100))
    assert_filled_and_in_order({name: it.draw(1) for name, it in results.items()}, slice(100))
    assert results["Wärme"].diagnostics.relations[0].variables == ("dew point", "Wärme")
    with pytest.raises(NoResult, match="nothing is observed"):
        jobs.result(job.id, owner=owner, variable="empty")


@pytest.mark.parametrize("is_outdated", [False, True])
def test_a_stored_model_fills_a_batch(upgraded, monkeypatch, is_outdated):
    jobs, owner, _ = upgraded
    if is_outdated:
        monkeypatch.setattr("solver.data.packing._REVISION", -1)
    model = jobs.models.load("air", owner=owner)[1]
    assert model.models["Wärme"].reading["read"] == {"missing": ["-1"]}
    results = model.fill({name: each.columns(100, 120) for name, each in WHOLE.items()})
    assert_filled_and_in_order(results, slice(100, 120))
    assert list(results["Wärme"].diagnostics.companions) == ["dew point"]


@pytest.mark.parametrize("is_outdated", [False, True])
def test_a_half_finished_job_ends(upgraded, monkeypatch, is_outdated):
    """Its first variable has been stitched, and its second has only been surveyed."""
    jobs, owner, database = upgraded
    if is_outdated:
        monkeypatch.setattr("solver.data.packing._REVISION", -1)
    (job,) = jobs.page(owner=owner, status=Status.RUNNING).jobs
    work_off(database, job.id)
    results = {name: jobs.result(job.id, owner=owner, variable=name).whole() for name in WHOLE}
    assert_filled_and_in_order(results, slice(None))
