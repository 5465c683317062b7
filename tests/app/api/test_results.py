import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import solver
from app.api.output.json_result import show_diagnostics
from app.submission import Origin
from benchmarks.processes import Service
from solver.data.diagnostics import DisturbedPeriod, Suspect
from tests.app.api.calls import TINY, hours, nested, network, problem, result_of, run
from tests.servers import borrowed_servers

IDS = ["007", "a,b", "=1+1", "Zürich", "e", "f"]
LAYERS = ("values", "flags", "lower", "upper")
QUICK = {"method": "gr-rtrmc", "rank": 2, "lambda": 0.1, "lambda_u": 0.01, "lambda_w": 1}


def described(values, **more):
    stations = [{"id": id, "latitude": 50 + n / 9, "longitude": 4.0} for n, id in enumerate(IDS)]
    times = hours(values.shape[1], "+01:00")
    return {"values": nested(values), "stations": stations, "times": times, "options": QUICK} | more


@pytest.fixture(scope="module")
def job(client):
    return run(client, json=described(network(), options=QUICK | {"return_factors": True}))


@pytest.fixture(scope="module")
def whole(client, job):
    return result_of(client, job)


def test_fills_are_flagged_and_lie_in_their_intervals(whole):
    values, flags, lower, upper = (np.array(whole[layer], float) for layer in LAYERS)
    gaps = np.isnan(network())
    assert np.array_equal(flags, gaps)
    assert np.array_equal(np.isnan(lower), ~gaps)
    assert ((lower <= values) & (values <= upper))[gaps].all()
    assert (whole["legend"]["0"], whole["legend"]["1"]) == ("observed", "filled")
    assert whole["stations"][0] == {"id": "007", "latitude": 50, "longitude": 4, "altitude": None}
    assert whole["times"] == hours(96, "+01:00")
    assert np.shape(whole["factors"]["u"]) == (6, 2)


@pytest.fixture
def on_postgres():
    with borrowed_servers() as servers, Service(**servers) as running:
        yield running


@pytest.mark.parametrize("backend", ["open_service", "on_postgres"])
def test_observed_values_come_back_bit_for_bit(request, backend):
    service = request.getfixturevalue(backend)
    values = network(stations=70, steps=300)  # large enough for child processes both ways
    values[0, :5] = [-0.0, 5e-324, 0.1 + 0.2, 1e23, np.nextafter(1, 2)]
    job = run(service.client, json={"values": nested(values), "options": {"method": "linear"}})
    returned = np.array(result_of(service.client, job)["values"], float)
    observed = ~np.isnan(values)
    assert returned[observed].tobytes() == values[observed].tobytes()
    assert not np.isnan(returned).any()


def test_graphs_and_confidence_reach_the_solver(client):
    values = network()
    confidence = np.random.default_rng(0).uniform(0.5, 1, values.shape)
    request = {
        "values": nested(values),
        "confidence": nested(confidence),
        "row_graph": {"edges": [[0, 1, 0.5], [4.0, 2.0, 2]]},
        "column_graph": {"lags": [1, 24]},
        "options": QUICK,
    }
    same = solver.Problem(
        values,
        confidence=confidence,
        row_graph=solver.Edges(np.array([0, 4]), np.array([1, 2]), np.array([0.5, 2])),
        column_graph=solver.Lags((1, 24)),
    )
    expected = solver.fill(same, solver.Options.from_dict(QUICK)).values
    np.testing.assert_allclose(result_of(client, run(client, json=request))["values"], expected)


def test_windows_of_confidence_have_values_replaced(client):
    values = np.nan_to_num(network(), nan=10)
    window = {"from": "2024-01-01T09:00Z", "to": "2024-01-01T12:00", "stations": ["e"], "value": 0}
    job = run(client, json=described(values, confidence=[window]))
    replaced = np.argwhere(np.array(result_of(client, job)["flags"]) == 5)
    assert replaced.tolist() == [[4, 10], [4, 11], [4, 12]]


def test_times_are_put_on_a_grid(client):
    times = [hours(5)[step] for step in (4, 0, 1, 3)]
    job = run(client, json=TINY | {"values": [[5, 1, 2, 4]], "times": times})
    result = result_of(client, job)
    assert (result["values"], result["flags"]) == ([[1, 2, 3, 4, 5]], [[0, 0, 1, 0, 0]])
    assert (job["shape"], result["times"]) == ([1, 5], hours(5))


def test_a_sparse_job_answers_in_the_order_of_predict(client):
    truth = np.add.outer(np.arange(12.0), np.arange(10.0) / 2)
    rows, columns = np.nonzero(np.add.outer(np.arange(12), np.arange(10)) % 5)
    cells = {"rows": rows.tolist(), "columns": columns.tolist(), "shape": [12, 10]}
    request = {
        "values": cells | {"values": truth[rows, columns].tolist()},
        "predict": {"rows": [10, 0, 3], "columns": [5, 0, 3]},
    }
    job = run(client, json=request)
    result = result_of(client, job)
    assert result["flags"] == [1, 1, 0]
    np.testing.assert_allclose(result["values"], [12.5, 0, 4.5], atol=2)
    table = pd.read_csv(io.BytesIO(client.get(job["links"]["result"] + "?format=csv").content))
    assert (table.row.tolist(), table.column.tolist()) == ([10, 0, 3], [5, 0, 3])
    assert problem(client.get(job["links"]["result"] + "?from=1"), 422)["field"] == "from"


@pytest.mark.parametrize(
    ("query", "rows", "start", "stop"),
    [
        ("stations=f,007", [5, 0], 0, 96),
        ("stations=a,b&stations=Zürich&from=90", [1, 3], 90, 96),
        ("from=2024-01-02&to=2024-01-02", range(6), 24, 48),
        ("from=2024-01-01T02:30:00+02:00&to=2024-01-01T03:00:00Z", range(6), 2, 5),
        ("from=2000-01-01&to=500", range(6), 0, 96),
    ],
)
def test_a_part_equals_that_part_of_the_whole(client, job, whole, query, rows, start, stop):
    part = client.get(f"{job['links']['result']}?{query}").json()
    for layer in LAYERS:
        assert part[layer] == [whole[layer][row][start:stop] for row in rows]
    assert [station["id"] for station in part["stations"]] == [IDS[row] for row in rows]
    assert (part["first_step"], part["times"]) == (start, whole["times"][start:stop])
    assert part["factors"]["w"] == [row[start:stop] for row in whole["factors"]["w"]]


@pytest.mark.parametrize(
    "query",
    [
        "stations=x",
        "from=soon",
        "from=2030-01-01",
        "to=-1",
        "format=pdf",
        "layout=long",
        "form=csv",
    ],
)
def test_a_bad_query_names_its_parameter(client, job, query):
    answer = client.get(f"{job['links']['result']}?{query}")
    assert problem(answer, 422)["field"] == query.partition("=")[0]


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet", "netcdf"])
def test_a_download_can_be_uploaded_again(client, job, whole, format):
    query = {"format": format, "stations": IDS[:4], "from": 12}
    answer = client.get(job["links"]["result"], params=query)
    name = answer.headers["Content-Disposition"].removeprefix("attachment; filename=").strip('"')
    preview = client.post("/v1/preview", files={"data": (name, answer.content)}).json()
    assert [station["id"] for station in preview["stations"]] == IDS[:4]
    assert preview["values"] == [row[12:24] for row in whole["values"][:4]]


def test_suspects_and_disturbed_periods_show_their_times():
    found = replace(
        solver.fill(solver.Problem(network()), solver.Options(method="linear")).diagnostics,
        suspects=[Suspect(station="1", first_step=2, last_step=3, reason="stuck")],
        disturbed_periods=[DisturbedPeriod(first_step=0, last_step=1, severity=4)],
    )
    times = np.array(hours(4, ""), "datetime64[s]")
    shown = show_diagnostics(found, times, Origin(timezone="UTC"))
    runs = [*shown.disturbed_periods, *shown.suspects]
    assert [time for run in runs for time in (run.first_time, run.last_time)] == hours(4)
    assert show_diagnostics(found, None, Origin()).suspects[0].first_time is None


def test_the_report_is_a_page_that_may_load_nothing(client, job):
    answer = client.get(job["links"]["report"])
    assert answer.headers["Content-Type"] == "text/html; charset=utf-8"
    assert answer.headers["Content-Security-Policy"].startswith("default-src 'none'")
    assert "=1+1" in answer.text
