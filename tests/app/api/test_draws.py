"""Draws and aggregates over HTTP, from a job whose windows went through a real worker."""

import io
import json
from contextlib import closing

import netCDF4
import numpy as np
import pytest
from jsonschema import Draft202012Validator
from pyarrow import csv

import solver
from app.api.output.writing import write_download, write_job_aggregates
from app.api.schemas.aggregates import AggregatesQuery
from app.api.schemas.result import ResultQuery
from solver.aggregates.figures import COMPANIONS
from tests.app.api.calls import (
    SPARSE,
    TINY,
    hours,
    nested,
    network,
    problem,
    result_of,
    run,
    submit,
)
from worker import ANONYMOUS, Jobs

IDS = ["007", "=1+1", "Zürich"]
OPTIONS = {"method": "linear", "draws": 19, "window": 60}
ZONE, VALUES = "Asia/Kolkata", network(3, 100)
BODY = {
    "values": nested(VALUES),
    "stations": [{"id": id} for id in IDS],
    "times": hours(100),
    "options": OPTIONS,
    "read": {"timezone": ZONE},
}


@pytest.fixture(scope="module")
def job(client):
    return run(client, json=BODY)


@pytest.fixture(scope="module")
def local():
    """The same fill in this process."""
    times = np.array(hours(100, ""), "datetime64[s]")
    given = solver.Problem(VALUES, stations=solver.Stations.unplaced(tuple(IDS)), times=times)
    return given, solver.fill(given, solver.Options(**OPTIONS))


@pytest.fixture(scope="module")
def figures(client, job):
    return client.get(job["links"]["aggregates"], params={"period": "day"}).json()


def test_a_draw_is_the_solvers_bit_for_bit_whole_or_in_part(client, job, local):
    best, drawn = result_of(client, job), result_of(client, job, draw=18)
    assert best["diagnostics"]["windows"] == 2
    assert drawn["values"] == local[1].draw(18).values.tolist() != best["values"]
    assert drawn | {"values": None} == best | {"values": None}
    query = {"draw": 6, "stations": "Zürich,007", "from": 40, "to": 89}
    wanted = local[1].draw(6).values[[2, 0], 40:90]
    assert result_of(client, job, **query)["values"] == wanted.tolist()
    answer = client.get(job["links"]["result"], params=query | {"format": "csv"})
    table = csv.read_csv(io.BytesIO(answer.content)).to_pandas()
    np.testing.assert_array_equal(table[["Zürich", "007"]].T, wanted)
    assert "-draw-6.csv" in answer.headers["Content-Disposition"]


def test_netcdf_holds_every_draw_and_reads_back_as_the_best_fill(client, job, local):
    query = {"format": "netcdf", "stations": "Zürich,007", "from": 40}
    content = client.get(job["links"]["result"], params=query).content
    with netCDF4.Dataset("result", memory=content) as file:
        assert file["realization"].standard_name == "realization"
        assert file["value_draws"].dimensions == ("realization", "station", "time")
        wanted = [local[1].draw(number).values[[2, 0], 40:] for number in range(19)]
        np.testing.assert_array_equal(file["value_draws"][:], wanted)
    preview = client.post("/v1/preview", files={"data": ("filled.nc", content)}).json()
    assert (preview["shape"], preview["missing"]) == ([2, 60], 0)
    assert preview["reading"]["skipped"] == preview["covariates"] == []


def test_aggregates_are_the_librarys_in_the_jobs_zone(client, figures, local):
    wanted = solver.aggregate(*local, "day", timezone=ZONE)
    for name in ("values", *COMPANIONS):
        assert figures[name] == getattr(wanted, name).tolist()
    assert figures["times"][:2] == ["2024-01-01T00:00:00+05:30", "2024-01-02T00:00:00+05:30"]
    assert figures["complete"][0] == [False, True, True, True, False]
    assert (figures["statistic"], figures["warnings"]) == ("mean", wanted.warnings)
    document = client.get("/openapi.json").json()
    schema = document["components"]["schemas"]["Aggregates"]
    Draft202012Validator(document | schema).validate(figures)
    assert figures.keys() == schema["properties"].keys()


def test_aggregates_are_chosen_and_negotiated_as_results_are(client, job, figures):
    query = {"period": "day", "stations": "=1+1", "from": "2024-01-02", "to": "2024-01-03T11:30"}
    answer = client.get(job["links"]["aggregates"], params=query, headers={"Accept": "text/csv"})
    table = csv.read_csv(io.BytesIO(answer.content)).to_pandas()
    assert list(table) == ["station", "time", "mean", *COMPANIONS]
    assert table["station"].tolist() == ["'=1+1"] * 2
    assert table.loc[0, ["mean", "upper"]].tolist() == [
        figures[n][1][1] for n in ("values", "upper")
    ]
    assert (table["complete"].tolist(), table["covered_share"].tolist()) == ([1, 0], [1, 0.5])
    assert "-mean-by-day.csv" in answer.headers["Content-Disposition"]
    assert answer.headers["X-Warning-Count"] == "1"


def test_a_job_without_draws_has_values_and_says_how_to_get_more(client):
    plain = run(client, json=TINY | {"times": hours(3)})
    found = client.get(plain["links"]["aggregates"], params={"statistic": "sum"}).json()
    assert (found["values"], found["lower"]) == ([[6], [9]], [[None], [9]])
    assert "options.draws" in found["warnings"][-1]
    refusal = problem(client.get(plain["links"]["result"], params={"draw": 0}), 422)
    assert refusal["field"] == "draw" and "options.draws" in refusal["detail"]


@pytest.mark.parametrize(
    ("link", "field", "value", "words"),
    [
        ("result", "draw", 19, "draws 0 to 18"),
        ("result", "draw", -1, "0"),
        ("aggregates", "period", "week", "month"),
        ("aggregates", "statistic", "median", "mean"),
        ("aggregates", "stations", "nowhere", "no station"),
    ],
)
def test_a_bad_query_names_its_field(client, job, link, field, value, words):
    refusal = problem(client.get(job["links"][link], params={field: value}), 422)
    assert refusal["field"] == field and words in refusal["detail"]


def test_aggregates_need_times_and_a_result(client, guarded):
    sparse = run(client, json=SPARSE)
    assert "no times" in problem(client.get(sparse["links"]["aggregates"]), 422)["detail"]
    problem(guarded.get(submit(guarded, json=TINY)["links"]["aggregates"]), 409)


@pytest.mark.parametrize(("steps", "limit"), [(8_000, "ESTIMATED_BYTES"), (9_500, "DRAWN_VALUES")])
def test_draws_are_named_when_they_make_a_job_too_large(guarded, steps, limit):
    body = {"values": [[1, 2] + [None] * steps] * 5, "options": {"draws": 200}}
    refusal = problem(guarded.post("/v1/jobs", json=body), 413)
    assert (refusal["field"], refusal["limit"]) == ("options.draws", f"STATIONFILL_MAX_{limit}")
    assert f"200 draws of {5 * steps:,} missing cells" in refusal["detail"]
    submit(guarded, json=body | {"options": {"draws": 200, "max_gap": 10}})


def test_the_draws_of_a_long_job_need_the_memory_of_one_window(guarded):
    options = {"draws": 200, "window": 2000, "method": "linear"}
    job = submit(guarded, json={"values": [[1, 2] + [None] * 8000] * 5, "options": options})
    assert job["status"] == "queued"


def test_large_answers_are_written_in_pieces_or_refused(
    open_service, job, local, tmp_path, monkeypatch
):
    for name in ("writing.MOST_FIGURES", "writing.MOST_NETCDF_DRAWN", "json_result.SMALL_CELLS"):
        monkeypatch.setattr(f"app.api.output.{name}", 10)
    with closing(Jobs(open_service.settings)) as jobs:
        of_job = jobs, job["id"], ANONYMOUS
        written = write_download(*of_job, ResultQuery(draw=5), tmp_path).path.read_bytes()
        assert json.loads(written)["values"] == local[1].draw(5).values.tolist()
        with pytest.raises(solver.InputError, match=r"5,700 values.*ask for one draw"):
            write_download(*of_job, ResultQuery(format="netcdf"), tmp_path)
        with pytest.raises(solver.InputError, match=r"15 figures.*a longer period"):
            write_job_aggregates(*of_job, AggregatesQuery(period="day"), tmp_path)
