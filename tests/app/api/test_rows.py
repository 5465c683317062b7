"""Rows as a request's body, and the totals and dates of resampled readings."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from app.cli import main
from tests.app.api.calls import hours, nested, network, problem, result_of, run

LINEAR = {"method": "linear"}
ROWS = [
    {"site": site, "time": time, "temp": None if (site, at) == ("B", 1) else base + at}
    for site, base in (("A", 0), ("B", 10))
    for at, time in enumerate(hours(3))
]
LINES = "\n".join(map(json.dumps, ROWS))


@pytest.mark.parametrize(
    ("text", "media_type"),
    [
        (json.dumps(ROWS), "application/json"),
        (LINES, "application/x-ndjson"),
        (LINES, "application/json"),
        (json.dumps({"data": ROWS}), "application/json"),
        (json.dumps({"values": ROWS}), "application/json"),
        (json.dumps({"time": hours(3), "A": [0, 1, 2], "B": [10, None, 12]}), "application/json"),
    ],
    ids=["array", "lines", "lines as JSON", "data", "values", "parallel arrays"],
)
def test_rows_as_a_body(client, text, media_type):
    answer = client.post("/v1/preview", content=text, headers={"Content-Type": media_type})
    assert answer.json()["values"] == [[0, 1, 2], [10, None, 12]], answer.text


def test_rows_go_with_the_other_parts_of_an_upload(client):
    body = {
        "data": [row | {"rh": 80} for row in ROWS],
        "read": {"variable": "temp"},
        "options": LINEAR,
        "stations": [{"id": id, "latitude": 50, "longitude": at} for at, id in enumerate("BA")],
        "confidence": [{"from": 1, "to": 1, "stations": ["A"], "value": 0}],
    }
    result = result_of(client, run(client, json=body))
    assert (result["values"][1], result["flags"][0]) == ([10, 11, 12], [0, 5, 0])
    assert result["stations"][0]["longitude"] == 1


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"data": ROWS, "read": {"varible": "temp"}}, "read.varible"),
        ({"data": ROWS, "row_graph": {"knn": 2}}, "row_graph"),
        ({"data": ROWS, "model": 3}, "model"),
        ({"data": ROWS, "optoins": {"max_gap": 3}}, "optoins"),
        ({"data": []}, "data"),
        ({"valeus": [[1, 2]], "times": hours(2)}, "valeus"),
    ],
)
def test_a_fault_beside_rows_is_named(client, body, field):
    assert problem(client.post("/v1/preview", json=body), 422)["field"] == field


@pytest.mark.parametrize(
    "said",
    [
        {"variable": "rain"},
        {"options": {"quantity": "precipitation"}},
        {"read": {"resample": "sum"}},
    ],
)
def test_a_matrix_of_amounts_is_summed(client, said):
    read = {"step": "3h"} | said.get("read", {})
    body = said | {"times": hours(6), "values": [[0, 1, 2, 0, 0, 4]], "read": read}
    assert client.post("/v1/preview", json=body).json()["values"] == [[3, 4]]


def test_a_matrix_that_looks_like_rain_loses_no_total_in_silence(client):
    body = {"times": hours(7), "values": [[0, 1, 2, 0, 0, 4, 0]], "read": {"step": "3h"}}
    result = result_of(client, run(client, json=body | {"options": LINEAR}))
    assert "total falls from 7 to 0" in result["diagnostics"]["warnings"][0]


def test_years_of_local_months_have_their_own_totals(client, tmp_path):
    months = pd.date_range("2022-01-01", periods=24, freq="MS", tz="Europe/Madrid")
    rain = np.arange(24) % 5 + np.repeat([0, 100], 12)
    rows = (f"{month.isoformat()},{amount}" for month, amount in zip(months, rain, strict=True))
    (path := tmp_path / "a.csv").write_text("\n".join(["time,rain_mm", *rows]))
    job = run(client, files={"data": path.read_bytes()}, data={"options": json.dumps(LINEAR)})
    query = {"period": "year", "statistic": "sum", "format": "csv"}
    served = client.get(f"{job['links']['self']}/aggregates", params=query).text
    flags = ["--aggregates", str(tmp_path / "b.csv"), "--period", "year", "--statistic", "sum"]
    assert main(["fill", str(path), "--options", json.dumps(LINEAR), *flags]) == 0
    for text in served, (tmp_path / "b.csv").read_text():
        years = pd.read_csv(io.StringIO(text))
        assert list(years.time) == ["2022-01-01T00:00:00+01:00", "2023-01-01T00:00:00+01:00"]
        assert list(years.rain_mm_sum) == [rain[:12].sum(), rain[12:].sum()]


@pytest.mark.parametrize("every", [3, 12])
def test_a_batch_follows_the_wall_clock_across_its_change(client, every):
    wall = pd.date_range(end="2023-11-01", periods=140, freq=f"{every}h")
    times = [time.isoformat() for time in wall.tz_localize("Europe/Rome")]
    values = network(3, 140)
    run(client, json={"times": times[:108], "values": nested(values[:, :108]), "model": "wall"})
    change = next(at for at, time in enumerate(times) if time.endswith("+01:00"))
    for span in slice(108, None), slice(change - 1, change + 1):
        batch = {"times": times[span], "values": nested(values[:, span])}
        naive = {"times": [time[:19] for time in times[span]], "read": {"timezone": "Europe/Rome"}}
        for body in batch, batch | naive:
            answer = client.post("/v1/models/wall/fill", json=body)
            assert answer.json().get("times") == times[span], answer.text


@pytest.fixture(scope="module")
def fill(client):
    """A function that sends a batch to a model of temperatures that rounds its fills."""
    values, times = network(3, 140), hours(140)
    history = {"times": times[:120], "values": nested(values[:, :120]), "model": "rounded"}
    run(client, json=history | {"variable": "temp", "unit": "°C", "options": {"decimals": 0}})
    values[0, -1] = np.nan
    batch = {"times": times[120:], "values": nested(values[:, 120:])}
    return lambda **more: client.post("/v1/models/rounded/fill", json=batch | more)


def test_a_batch_of_another_variable_or_unit_is_refused(fill):
    assert problem(fill(variable="humidity", unit="%"), 422)["field"] == "variable"
    assert problem(fill(variable="temp", unit="degF"), 422)["field"] == "unit"
    assert fill(variable="Lufttemperatur", unit="deg C").status_code == 200


def test_an_option_that_a_batch_sends_at_its_default_holds(fill):
    exact = fill(options={"decimals": None}).json()["values"][0][-1]
    assert fill().json()["values"][0][-1] == round(exact) != exact
