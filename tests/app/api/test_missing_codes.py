"""A JSON request's codes for a missing value are gaps, as they are in a file."""

import gzip
import json

import numpy as np
import pytest

from tests.app.api.calls import hours, network, problem, result_of, run, wide_csv

LINEAR = {"method": "linear"}


def preview(client, **body):
    answer = client.post("/v1/preview", json=body)
    assert answer.status_code == 200, answer.text
    return answer.json()


@pytest.mark.parametrize("times", [None, hours(96)])
def test_codes_are_filled_and_reported(client, times):
    values = network()
    coded = np.nan_to_num(values, nan=-9999).tolist()
    result = result_of(
        client, run(client, json={"values": coded, "times": times, "options": LINEAR})
    )
    np.testing.assert_array_equal(np.array(result["flags"]) == 1, np.isnan(values))
    assert (
        "'-9999' marks a missing value (24 cells)" in result["diagnostics"]["reading"]["assumed"][0]
    )


@pytest.mark.parametrize(("missing", "lowest"), [(["n/a"], -1), ([], -9999), ([-9999, "-1"], 4)])
def test_read_missing_governs_json(client, missing, lowest):
    shown = preview(client, values=[[4, -9999, 5, -1, 7]], read={"missing": missing})
    assert shown["lowest"] == lowest


def test_the_codes_of_a_covariate_are_gaps_too(client):
    shown = preview(client, values=[[4, 5, 7]], covariates={"rh": [[80, -999, 70]]})
    assert "'-999' marks a missing value in 'rh'" in shown["reading"]["assumed"][0]


def test_nothing_but_codes_is_refused(client):
    answer = client.post("/v1/preview", json={"values": [[-9999, -9999]]})
    assert "since '-9999' marks" in problem(answer, 422)["detail"]


def test_a_sparse_cell_that_holds_a_code_is_left_out(client):
    cells = {"shape": [2, 2], "rows": [0, 0, 1], "columns": [0, 1, 1], "values": [3, -999, 4]}
    body = {"values": cells, "predict": {"rows": [1], "columns": [0]}, "confidence": [1, 1, 2]}
    shown = preview(client, **body)
    assert (shown["observed"], shown["lowest"]) == (2, 3)
    cells["rows"][2] = 5
    assert problem(client.post("/v1/preview", json=body), 422)["field"] == "values.rows[2]"


@pytest.mark.parametrize("name", ["scattered", "only", "dead_station"])
def test_the_requests_that_the_first_release_misread(client, shared, name):
    body = json.loads(gzip.decompress((shared / f"requests/sentinel_{name}.json.gz").read_bytes()))
    values = np.array(body["values"], float)
    assert preview(client, **body)["observed"] == (values > -9999).sum() < np.isfinite(values).sum()


@pytest.mark.parametrize("as_file", [False, True])
def test_codes_and_far_values_are_warned_of_and_reported_once(client, as_file):
    values = np.nan_to_num(network(), nan=-9999)
    values[0, [0, 95]] = 555
    request = {"json": {"values": values.tolist(), "options": LINEAR}}
    if as_file:
        table = wide_csv(values, "abcdef", hours(96))
        request = {"files": {"data": ("a.csv", table)}, "data": {"options": json.dumps(LINEAR)}}
    job = run(client, **request)
    diagnostics = result_of(client, job)["diagnostics"]
    report = client.get(job["links"]["report"]).text
    for words in ("marks a missing value", "far from all others"):
        (warning,) = (line for line in diagnostics["warnings"] if words in line)
        assert warning in diagnostics["reading"]["assumed"]
        assert report.count(words) == 1
        assert report.index(words) > report.index("<h2>Warnings</h2>")
