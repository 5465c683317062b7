"""Storing a model with a job, and filling batches with it."""

import io
import json
from dataclasses import replace
from datetime import UTC

import numpy as np
import pandas as pd
import pytest

from benchmarks.processes import json_body
from tests.app.api.calls import SPARSE, nested, problem, result_of, run, submit, wide_csv
from tests.worker.samples import history_and_batch

HISTORY, BATCH, TRUTH = history_and_batch()
IDS = list(BATCH.stations.ids)
FILL = "/v1/models/town/fill"


@pytest.fixture(scope="module")
def job(client):
    return run(client, json=json_body(HISTORY) | {"model": "town"})


@pytest.fixture
def fill(client, job):
    def fill(batch=BATCH, **changes):
        answer = client.post(FILL, json=json_body(batch) | changes)
        assert answer.status_code == 200, answer.text
        return answer.json()

    return fill


def as_csv(batch):
    return {"data": ("latest.csv", wide_csv(batch.values, IDS, json_body(batch)["times"]))}


def at_steps(*steps):
    return replace(BATCH, values=BATCH.values[:, steps], times=BATCH.times[list(steps)])


def test_a_batch_is_answered_as_a_job_is_and_names_its_fit(client, job, fill):
    result, gaps = fill(), np.isnan(BATCH.values)
    values, lower, upper = (np.array(result[name], float) for name in ("values", "lower", "upper"))
    assert result.keys() == {*result_of(client, job), "model", "columns"}
    assert (result["model"]["name"], result["model"]["job_id"]) == (job["model"], job["id"])
    assert job["started_at"] < result["model"]["fitted_at"] <= job["finished_at"]
    np.testing.assert_array_equal(values[~gaps], TRUTH[~gaps])
    np.testing.assert_array_equal(result["flags"], gaps)
    assert abs(values - TRUTH).max() < TRUTH.std()
    assert (lower < values)[gaps].all() and (values < upper)[gaps].all()


def test_stations_are_matched_by_id(fill):
    usual, backwards = fill(), fill(BATCH.rows(np.arange(5)[::-1]))
    assert backwards["stations"] == usual["stations"][::-1]
    np.testing.assert_allclose(backwards["values"][::-1], usual["values"])


def test_an_absent_station_is_filled_and_an_unknown_one_is_left_alone(fill):
    result = fill(stations=[{"id": id} for id in ["new", *IDS[1:]]])
    assert [station["id"] for station in result["stations"]] == ["new", *IDS[1:], IDS[0]]
    assert result["stations"][-1]["latitude"] == HISTORY.stations.latitude[0]
    assert result["values"][0] == nested(BATCH.values)[0]
    assert result["flags"][-1] == [1] * 24
    assert any("new" in warning for warning in result["diagnostics"]["warnings"])


@pytest.mark.parametrize("steps", [(23,), (20, 23), (15, 17, 20), (0, 1, 7, 13, 19)], ids=str)
def test_few_or_skipped_steps_go_on_the_models_grid(client, fill, steps):
    result = fill(at_steps(*steps))
    assert result["times"] == json_body(BATCH)["times"][steps[0] : steps[-1] + 1]
    assert not np.isnan(np.array(result["values"], float)).any()
    from_file = client.post(FILL, files=as_csv(at_steps(*steps))).json()
    assert from_file["times"] == result["times"]
    row_of = {station["id"]: row for row, station in enumerate(from_file["stations"])}
    np.testing.assert_allclose([from_file["values"][row_of[id]] for id in IDS], result["values"])


def test_a_batch_with_nothing_observed_is_filled(client, fill):
    silent = replace(BATCH, values=np.full(BATCH.shape, np.nan)).columns(0, 3)
    from_file = client.post(FILL, files=as_csv(silent)).json()
    for result in (fill(silent), fill(silent, values=[[-9999] * 3] * 5), from_file):
        assert result["flags"] == [[1] * 3] * 5


@pytest.mark.parametrize("minutes", [10, 180])
def test_another_time_step_is_refused_until_read_step_is_given(client, fill, minutes):
    other = replace(BATCH, times=BATCH.times[0] + np.arange(24) * np.timedelta64(minutes, "m"))
    refusal = problem(client.post(FILL, json=json_body(other)), 422)
    assert refusal["field"].startswith("times") and "step" in refusal["detail"]
    assert fill(other, read={"step": "1h"})["times"][:2] == json_body(BATCH)["times"][:2]


def test_a_code_is_a_gap_and_a_spike_is_caught(fill):
    values = np.nan_to_num(BATCH.values, nan=-9999)
    values[2, -1] += 25
    result = fill(replace(BATCH, values=values), options={"replace_suspect": True, "decimals": 1})
    assert (result["flags"][0][-1], result["flags"][2][-1]) == (1, 5)
    assert result["values"][0][-1] == round(result["values"][0][-1], 1)
    assert "'-9999' marks a missing value" in result["diagnostics"]["warnings"][0]
    assert result["diagnostics"]["suspects"][0]["last_time"] == result["times"][-1]


def test_a_file_gives_a_file_that_names_its_fit_in_headers(client, job, fill):
    expected = fill()
    as_text = client.post(FILL, files=as_csv(BATCH), headers={"Accept": "text/csv"})
    table = pd.read_csv(io.BytesIO(as_text.content))
    np.testing.assert_allclose(table[IDS].T, expected["values"], rtol=1e-14)
    assert as_text.headers["X-Model-Job-ID"] == job["id"]
    assert int(as_text.headers["X-Warning-Count"]) == len(expected["diagnostics"]["warnings"])

    # Parquet is read and written in child processes.
    frame = pd.DataFrame(BATCH.values.T, pd.DatetimeIndex(BATCH.times, tz=UTC, name="time"), IDS)
    packed = client.post(f"{FILL}?format=parquet", files={"data": ("a", frame.to_parquet())})
    np.testing.assert_array_equal(
        pd.read_parquet(io.BytesIO(packed.content))[IDS].T, expected["values"]
    )


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        (SPARSE | {"times": None, "stations": None}, "values"),
        ({"values": [], "times": None, "stations": None}, "values"),
        ({"stations": [{"id": "0000"}] * 5}, "stations"),
        ({"stations": [{"id": "0000"}]}, "stations"),
        ({"values": [[1e200] * 24] * 5, "read": {"missing": []}}, "values"),
        ({"confidence": [[-1] * 24] * 5}, "confidence"),
        ({"confidence": [[1]], "times": None}, "confidence"),
        ({"options": {"rank": 2}}, "options.rank"),
        ({"model": "other"}, "model"),
    ],
)
def test_a_bad_batch_is_refused_with_its_field(client, job, changes, field):
    refusal = problem(client.post(FILL, json=json_body(BATCH) | changes), 422)
    assert refusal["field"].startswith(field)


def test_a_batch_is_limited_with_the_stations_that_it_leaves_out(client, job):
    body = {"stations": [{"id": IDS[0]}], "values": [[1] * 100_001]}
    assert problem(client.post(FILL, json=body), 413)["limit"] == "STATIONFILL_MAX_BATCH_CELLS"


def test_a_model_from_files_minds_its_zone_and_outlives_its_job(client):
    table = wide_csv(HISTORY.values, IDS, HISTORY.times)
    form = {"model": "From_files.1", "read": json.dumps({"timezone": "+09:00"})}
    job = run(client, files={"data": ("history.csv", table)}, data=form)
    client.delete(job["links"]["self"])
    shown = client.get(path := "/v1/models/From_files.1").json()
    assert [station["id"] for station in shown["stations"]] == IDS
    assert (shown["step"], shown["shape"], shown["job_id"]) == ("1h", [5, 200], job["id"])
    assert shown["last_time"] == f"{HISTORY.times[-1]}+09:00" and shown["validation"]["rmse"] > 0
    listed = {model["name"]: model for model in client.get("/v1/models").json()["models"]}
    assert listed["From_files.1"].items() < shown.items()

    naive = json_body(BATCH) | {"times": list(map(str, BATCH.times))}
    assert client.post(f"{path}/fill", json=naive).json()["times"][0].endswith("+09:00")

    assert client.delete(path).status_code == 204
    for answer in (client.get(path), client.delete(path), client.post(f"{path}/fill", json=naive)):
        assert "no such model" in problem(answer, 404)["detail"]


@pytest.mark.parametrize("name", ["", "..", "a/b", "a\n", "<b>", "Zürich", "x" * 101, 7])
def test_a_name_that_would_need_escaping_is_refused(guarded, name):
    answer = guarded.post("/v1/jobs", json=json_body(HISTORY) | {"model": name})
    assert problem(answer, 422)["field"] == "model"
    if name and name != 7:
        answer = guarded.post("/v1/jobs", files=as_csv(BATCH), data={"model": name})
        assert problem(answer, 422)["field"] == "model"


@pytest.mark.parametrize(
    "body",
    [SPARSE, {"values": [[1, None, 3]]}, json_body(HISTORY) | {"options": {"method": "knn"}}],
    ids=["sparse", "short", "method"],
)
def test_a_job_that_can_give_no_model_is_not_queued(guarded, body):
    assert "model" in problem(guarded.post("/v1/jobs", json=body | {"model": "m"}), 422)["detail"]
    assert guarded.get("/v1/jobs").json()["jobs"] == []


def test_models_are_counted_for_each_key_as_their_jobs_arrive(guarded, stranger):
    for name in ("a", "b", "a"):
        submit(guarded, json=json_body(HISTORY) | {"model": name})
    third = json_body(HISTORY) | {"model": "c"}
    assert problem(guarded.post("/v1/jobs", json=third), 422)["limit"] == "STATIONFILL_MAX_MODELS"
    assert submit(stranger, json=third)["model"] == "c"


def test_a_batch_may_be_rows_that_share_no_stamp(client, job):
    times = BATCH.times[-3:, None] + np.arange(5) * np.timedelta64(7, "s")
    rows = [
        {"station": id, "time": f"{times[step, row]}Z", "value": TRUTH[row, step - 3]}
        for step in range(3)
        for row, id in enumerate(IDS[:4])
    ]
    result = client.post(FILL, json=rows).json()
    assert result["times"] == json_body(BATCH)["times"][-3:]
    assert (result["values"][:4], result["flags"][4]) == (TRUTH[:4, -3:].tolist(), [1] * 3)


def test_a_batchs_size_is_checked_before_its_grid_is_built(client, job, monkeypatch):
    monkeypatch.setattr("app.files.gridding.frame.Frame.place", None)
    body = json_body(at_steps(0, 1))
    body["times"][0] = "1890" + body["times"][0][4:]
    assert problem(client.post(FILL, json=body), 413)["limit"] == "STATIONFILL_MAX_BATCH_CELLS"
