"""One model for several variables, and its batches."""

import numpy as np
import pytest

import solver
from tests.app.api.calls import problem, result_of, run
from tests.app.api.weather import IDS, matrix, request_for, weather

WEATHER = weather(steps=168)
HISTORY, BATCH = slice(0, 144), slice(144, None)
FILL = "/v1/models/weather/fill"


@pytest.fixture(scope="module")
def job(client):
    young = np.where(np.arange(168) > 120, WEATHER["wind_direction"], np.nan)
    variables = {name: WEATHER[name] for name in ("temperature", "dew_point")} | {"young": young}
    yield run(client, json=request_for(variables, HISTORY, model="weather"))
    client.delete("/v1/models/weather")


@pytest.fixture(scope="module")
def batch(job):
    variables = {name: WEATHER[name].copy() for name in ("temperature", "dew_point")}
    variables["temperature"][0, -8:] = variables["dew_point"][1, -8:] = np.nan
    return request_for(variables, BATCH)


def filled(client, body, **query):
    answer = client.post(FILL, json=body, params=query)
    assert answer.status_code == 200, answer.text
    return answer.json()


def test_a_variable_with_too_short_a_history_is_filled_but_left_out_of_the_model(client, job):
    model = client.get("/v1/models/weather").json()
    assert (model["quantity"], model["step"]) == ("several", "1h")
    assert list(model["variables"]) == ["temperature", "dew_point"]
    warnings = result_of(client, job, variable="young")["diagnostics"]["warnings"]
    assert warnings[0].startswith("The model leaves this variable out")


def test_a_batch_is_filled_and_reconciled(client, job, batch):
    answer = filled(client, batch)
    assert (answer["model"]["job_id"], answer["times"]) == (job["id"], batch["times"])
    low, high = (matrix(answer["variables"][name]) for name in ("dew_point", "temperature"))
    assert (low <= high).all()
    assert answer["variables"]["temperature"]["flags"][0][-8:] == [1] * 8


def test_one_variable_of_a_batch_has_the_same_fills(client, batch):
    alone, whole = filled(client, batch, variable="dew_point"), filled(client, batch)
    assert "variables" not in alone
    assert alone["values"] == whole["variables"]["dew_point"]["values"]


def test_a_batch_may_lack_variables_and_bring_unknown_ones(client, batch):
    own = batch["variables"]["dew_point"]
    answer = filled(client, batch | {"variables": {"dew_point": own, "young": own}})
    assert (list(answer["variables"]), list(answer["variable_errors"])) == (
        ["dew_point"],
        ["young"],
    )
    plain = {"stations": batch["stations"], "times": batch["times"]} | own
    assert not np.isnan(matrix(filled(client, plain | {"variable": "dew_point"}))).any()
    assert problem(client.post(FILL, json=plain), 422)["field"] == "values"
    refusal = problem(client.post(FILL, json=batch | {"variables": {"rain": own}}), 422)
    assert "temperature, dew_point" in refusal["detail"]


def test_a_variable_in_another_unit_is_refused(client, batch):
    variables = {name: each | {"unit": "°F"} for name, each in batch["variables"].items()}
    refusal = problem(client.post(FILL, json=batch | {"variables": variables}), 422)
    assert refusal["field"] == "variables.temperature.unit"


def test_the_downloaded_model_gives_the_services_fills(client, batch, tmp_path):
    download = client.get("/v1/models/weather/file").raise_for_status()
    (path := tmp_path / "weather.npz").write_bytes(download.content)
    times = np.array([time.removesuffix("Z") for time in batch["times"]], "datetime64[s]")
    stations = solver.Stations.unplaced(tuple(IDS))
    problems = {
        name: solver.Problem(matrix(each), stations=stations, times=times)
        for name, each in batch["variables"].items()
    }
    results, served = solver.JointModel.load(path).fill(problems), filled(client, batch)
    for name in problems:
        np.testing.assert_allclose(results[name].values, matrix(served["variables"][name]))
    with pytest.raises(solver.InputError, match=r"JointModel\.load"):
        solver.Model.load(path)
