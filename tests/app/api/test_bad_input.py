import json

import pytest

from tests.app.api.calls import SPARSE, TINY, hours, problem

JSON = {"Content-Type": "application/json"}
CELLS = SPARSE["values"]


def refusal(client, text, status=422):
    document = problem(client.post("/v1/jobs", content=text, headers=JSON), status)
    assert client.get("/v1/jobs").json()["jobs"] == []
    return document


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"values": [[1, 2], [3]]}, "values[1]"),
        ({"values": [1, 2]}, "values[0]"),
        ({"values": [[1, [2]]]}, "values[0][1]"),
        ({"values": [[1, "2"]]}, "values[0][1]"),
        ({"values": [[1, 2], [True, 2]]}, "values[1][0]"),
        ({"values": [[1, float("nan")]]}, "values[0][1]"),
        ({"values": [[1, -float("inf")]]}, "values[0][1]"),
        ({"values": [[1, 10**400]]}, "values[0][1]"),
        ({"values": [[1, 1e200]]}, "values[0][1]"),
        ({"values": [[None, None]]}, "values"),
        ({"values": []}, "values"),
        ({"values": [[]], "times": []}, "values"),
        ({"values": None}, "values"),
        ({"valeus": [[1]]}, "valeus"),
        ({"stations": [{"id": "a"}]}, "stations"),
        ({"stations": []}, "stations"),
        ({"stations": [{"id": "a"}, {"id": "a"}]}, "stations"),
        ({"stations": [{"id": "a"}, {"id": 7.5}]}, "stations[1].id"),
        ({"stations": [{"id": "a\0"}, {"id": "b"}]}, "stations[0].id"),
        ({"stations": [{"id": "a"}, {"id": "\ud800"}]}, "stations[1].id"),
        ({"stations": [{"id": "a", "lat": 1}, {"id": "b"}]}, "stations[0].lat"),
        ({"stations": [{"id": "a", "altitude": True}, {"id": "b"}]}, "stations[0].altitude"),
        ({"stations": [{"id": "a", "altitude": float("nan")}]}, "stations[0].altitude"),
        ({"times": hours(2)}, "times"),
        ({"times": [*hours(2), "noon"]}, "times[2]"),
        ({"times": [0, 1, 2]}, "times[0]"),
        ({"confidence": [[1, 1, 1]]}, "confidence"),
        ({"confidence": [1, 1, 1]}, "confidence"),
        ({"confidence": [[1, 1, -1], [1, 1, 1]]}, "confidence[0][2]"),
        ({"confidence": [{"value": "0"}]}, "confidence[0].value"),
        ({"confidence": [{"value": 0, "stations": ["x"]}]}, "confidence[0].stations"),
        ({"confidence": [{"value": 0, "from": "2024-01-01"}]}, "confidence[0].from"),
        ({"covariates": {"rain": [[1, 2]]}}, "covariates.rain"),
        ({"covariates": {"rain": [[1, 2, "x"]]}}, "covariates.rain[0][2]"),
        ({"row_graph": {"edges": [[0, 2, 1]]}}, "row_graph.edges[0]"),
        ({"row_graph": {"edges": [[0, 1, -1]]}}, "row_graph.edges[0]"),
        ({"row_graph": {"edges": [[0, 0.5, 1]]}}, "row_graph.edges[0][1]"),
        ({"row_graph": {"edges": [[0, 1]]}}, "row_graph.edges[0]"),
        ({"row_graph": {"edges": [], "knn": 1}}, "row_graph.knn"),
        ({"row_graph": {"lags": [1]}}, "row_graph.lags"),
        ({"row_graph": {"metric": "haversine"}}, "row_graph.metric"),
        ({"column_graph": {"lags": [3]}}, "column_graph.lags[0]"),
        ({"column_graph": {"edges": [[0, 3, 1]]}, "times": hours(3)}, "column_graph.edges[0]"),
        ({"predict": SPARSE["predict"]}, "predict"),
        ({"options": {"rank": 3}}, "options.rank"),
        ({"options": {"rank": "1"}}, "options.rank"),
        ({"options": {"rank": True}}, "options.rank"),
        ({"options": {"lambda": float("inf")}}, "options.lambda"),
        ({"options": {"lamda": 1}}, "options.lamda"),
        ({"options": {"method": "magic"}}, "options.method"),
        ({"options": {"bounds": [2, 1]}}, "options.bounds"),
        ({"options": {"standardize": 1}}, "options.standardize"),
        ({"options": {"evaluation": {"folds": "2"}}}, "options.evaluation.folds"),
        ({"read": {"separator": ";"}}, "read.separator"),
        ({"read": {"timezone": "Mars/Olympus"}, "times": hours(3)}, "read.timezone"),
        (SPARSE | {"predict": None}, "predict"),
        (SPARSE | {"predict": {"rows": [3], "columns": [0]}}, "predict.rows[0]"),
        (SPARSE | {"values": CELLS | {"rows": [0, 1, None]}}, "values.rows[2]"),
        (SPARSE | {"values": CELLS | {"shape": [3]}}, "values.shape"),
        (SPARSE | {"times": hours(3)}, "times"),
        (SPARSE | {"confidence": [{"value": 1}]}, "confidence"),
    ],
)
def test_the_field_at_fault_is_named_and_nothing_is_queued(guarded, change, field):
    document = refusal(guarded, json.dumps({"values": TINY["values"]} | change))
    assert document["field"] == field
    assert document["detail"].startswith(f"{field}: ")


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        (b"", 400, "line 1, column 1"),
        (b'{"values":\n [[1, 2]', 400, "line 2"),
        (b'{"values": [[1]]} x', 400, "Extra data"),
        (b'{"values": "\xff"}', 400, "not UTF-8"),
        (b'{"values": [[' + b"1" * 5000 + b"]]}", 400, "digits"),
        (b'{"values": [[1, 1e999]]}', 422, "values[0][1]"),
        (b'{"values": [[1]], "values": [[2]]}', 422, "values: appears twice"),
        (b'{"values": [[1]], "\\udc00": 1}', 422, "surrogate"),
        (b"[[1, 2]]", 422, "must be a JSON object"),
        (b"{}", 422, "values: is required"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_broken_json_is_explained(guarded, text, status, words):
    assert words in refusal(guarded, text, status)["detail"]


def test_a_fault_found_in_a_child_process_reads_the_same(guarded):
    text = json.dumps({"values": [[1, "2"]]})
    inline, in_child = refusal(guarded, text), refusal(guarded, text + " " * 500_000)
    assert inline | {"request_id": ""} == in_child | {"request_id": ""}


def test_a_whole_number_serves_as_an_id(guarded):
    preview = guarded.post("/v1/preview", json=TINY | {"stations": [{"id": 7}, {"id": "07"}]})
    assert [station["id"] for station in preview.json()["stations"]] == ["7", "07"]


def test_brackets_and_emoji_in_text_are_only_text(guarded):
    ids = ['[[[[[[[[\\"{{{{{{{{', "🌡 \\u0000"]
    text = json.dumps(TINY | {"stations": [{"id": id} for id in ids]})
    preview = guarded.post("/v1/preview", content="\ufeff" + text, headers=JSON).json()
    assert [station["id"] for station in preview["stations"]] == ids


@pytest.mark.parametrize(
    "headers",
    [
        {},
        {"Content-Type": "text/plain"},
        {"Content-Type": "application/x-www-form-urlencoded"},
        JSON | {"Content-Encoding": "br"},
    ],
)
def test_other_kinds_of_body_are_refused(guarded, headers):
    problem(guarded.post("/v1/jobs", content=json.dumps(TINY), headers=headers), 415)


def with_one_change(node):
    """Every copy of a document in which one node, or the first of a list, is something odd."""
    yield from (None, -1, 1e308, 10**30, "", "9999-12-31", [], {})
    if isinstance(node, dict):
        for key, member in node.items():
            yield from (node | {key: changed} for changed in with_one_change(member))
    elif isinstance(node, list):
        yield from ([changed, *node[1:]] for changed in with_one_change(node[0]))


def test_no_single_change_to_a_good_request_causes_a_server_error(client):
    dense = {
        "values": TINY["values"],
        "stations": [{"id": "a", "latitude": 1, "longitude": 2}, {"id": "b"}],
        "times": hours(3),
        "confidence": [{"from": 0, "to": hours(2)[1], "stations": ["a"], "value": 0.5}],
        "row_graph": {"knn": 1, "max_altitude_difference": 5},
        "column_graph": {"edges": [[0, 1, 1]]},
        "covariates": {"rain": TINY["values"]},
        "options": {"rank": 1, "window": 48, "max_gap": 1, "bounds": [0, 9]},
        "read": {"step": "1h", "start": "2024-01-01", "timezone": "UTC"},
    }
    sparse = SPARSE | {"confidence": [1, 1, 1], "column_graph": {"lags": [1]}}
    for good in (dense, sparse):
        assert client.post("/v1/preview", json=good).status_code == 200
        for body in map(json.dumps, with_one_change(good)):
            answer = client.post("/v1/preview", content=body, headers=JSON)
            assert answer.status_code in (200, 413, 422), body
