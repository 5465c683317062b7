import json
import re

import pytest

from tests.app.api.calls import TINY, problem, result_of, run

WIDE = "time,007,b\n2024-01-01 00:00,1,2\n2024-01-01 01:00,-999,3\n2024-01-01 02:00,3,4\n"
LONG = "station;time;t;rh\n" + "".join(
    f"{station};2024-01-01 0{hour}:00;{hour},5;8{hour}\n" for station in "ab" for hour in (0, 1, 3)
)
LINEAR = {"options": json.dumps({"method": "linear"})}


def test_every_part_is_used(client):
    files = {
        "data": ("week 1.csv", WIDE),
        "stations": ("places.csv", "station,lat,lon\nb,51,5\n007,50,4\n"),
        "edges": ("edges.csv", "source,target,weight\n007,b,1\n"),
        "confidence": (None, json.dumps([{"from": 1, "to": 1, "stations": ["b"], "value": 0}])),
    }
    job = run(client, files=files, data=LINEAR | {"read": '{"timezone": "Asia/Tokyo"}'})
    result = result_of(client, job)
    assert (job["file_name"], job["method"]) == ("week 1.csv", "linear")
    assert result["flags"] == [[0, 1, 0], [0, 5, 0]]
    assert [station["latitude"] for station in result["stations"]] == [50, 51]
    assert result["times"][0] == "2024-01-01T00:00:00+09:00"
    assert "-999" in " ".join(result["diagnostics"]["reading"]["assumed"])


def test_an_ambiguous_file_offers_choices_that_settle_it(client):
    files = {"data": ("long.csv", LONG)}
    document = problem(client.post("/v1/jobs", files=files), 422)
    assert (document["option"], document["choices"]) == ("variable", ["all", "t", "rh"])
    read = {document["option"]: document["choices"][1], "covariates": ["rh"]}
    preview = client.post("/v1/preview", files=files, data={"read": json.dumps(read)}).json()
    assert (preview["reading"]["variable"], preview["covariates"]) == ("t", ["rh"])
    assert preview["values"][0] == [0.5, 1.5, None, 3.5]


def test_a_preview_says_how_a_file_was_read_and_queues_nothing(guarded):
    blanks = {"stations": ("", b""), "options": (None, "")}
    preview = guarded.post("/v1/preview", files={"data": ("a.csv", WIDE)} | blanks).json()
    assert (preview["shape"], preview["observed"], preview["missing"]) == ([2, 3], 5, 1)
    assert (preview["first_time"], preview["last_time"], preview["step"]) == (
        "2024-01-01T00:00:00",
        "2024-01-01T02:00:00",
        "1h",
    )
    assert [station["id"] for station in preview["stations"]] == ["007", "b"]
    assert guarded.get("/v1/jobs").json()["jobs"] == []


@pytest.mark.parametrize(
    ("times", "step"),
    [
        (["2024-01-01", "2024-02-01", "2024-03-01"], "1mo"),
        (["2024-07-01", "2024-08-01", "2024-09-01"], "1mo"),
        (["2024-01-02", "2024-02-01", "2024-03-02"], "30d"),
        (["2024-03-30", "2024-03-31", "2024-04-01"], "1d"),
    ],
)
def test_a_preview_knows_calendar_steps(client, times, step):
    body = TINY | {"times": times, "read": {"timezone": "Europe/Brussels"}}
    assert client.post("/v1/preview", json=body).json()["step"] == step


def test_a_download_keeps_the_layout_and_has_a_safe_name(client):
    files = {"data": ('../../é"; x=\r\n.csv', LONG)}
    job = run(client, files=files, data=LINEAR | {"read": '{"variable": "t"}'})
    as_it_came = client.get(job["links"]["result"], params={"format": "csv"})
    wide = client.get(job["links"]["result"], params={"format": "csv", "layout": "wide"})
    assert (len(as_it_came.text.splitlines()), len(wide.text.splitlines())) == (1 + 8, 1 + 4)
    assert re.fullmatch(
        r"""attachment; filename="[\w.-]+\.csv"; filename\*=UTF-8''%C3%A9[\w.-]+""",
        wide.headers["Content-Disposition"],
        re.ASCII,
    )


@pytest.mark.parametrize(
    ("parts", "status", "field"),
    [
        ([("file", WIDE)], 422, "file"),
        ([("options", "{}")], 422, "data"),
        ([("data", "")], 422, "data"),
        ([("data", b"PAR1\0\xff" * 9 + b"PAR1")], 422, "data"),
        ([("data", WIDE), ("read", "{}"), ("read", "{}")], 422, "read"),
        ([("data", WIDE), ("options", "{")], 400, "options"),
        ([("data", WIDE), ("options", '{"rank": "2"}')], 422, "options.rank"),
        ([("data", WIDE), ("read", '{"varaible": "t"}')], 422, "read.varaible"),
        ([("data", WIDE), ("read", '{"variable": "\\u0000"}')], 422, "read.variable"),
        ([("data", WIDE), ("read", "[]")], 422, "read"),
    ],
)
def test_the_part_at_fault_is_named(client, parts, status, field):
    files = [(name, ("a", content)) for name, content in parts]
    assert problem(client.post("/v1/jobs", files=files), status)["field"] == field


@pytest.mark.parametrize(
    ("parameters", "body"),
    [
        ("", "--x--"),
        ("; boundary=x", "nonsense"),
        ("; boundary=x", f'--x\r\nContent-Disposition: form-data; name="data"\r\n\r\n{WIDE}'),
    ],
)
def test_broken_or_cut_multipart_is_refused(client, parameters, body):
    headers = {"Content-Type": f"multipart/form-data{parameters}"}
    problem(client.post("/v1/jobs", content=body, headers=headers), 400)
