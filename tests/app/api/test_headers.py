"""Waiting on a poll, gzip both ways, and Accept."""

import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest

from app.api.preferences import accepted_format, accepts_gzip
from tests.app.api.calls import TINY, hours, nested, network, problem, run, submit, wide_csv

ZIPPED_JSON = {"Content-Type": "application/json", "Content-Encoding": "gzip"}
PACKED = gzip.compress(json.dumps(TINY).encode())


@pytest.fixture(scope="module")
def links(client):
    return run(client, json=TINY | {"values": nested(network())})["links"]


def test_a_poll_waits_for_the_end(client):
    job = submit(client, json={"values": nested(network())})
    answer = client.get(job["links"]["self"], headers={"Prefer": "wait=45"})
    assert answer.json()["status"] == "succeeded"
    assert answer.headers["Preference-Applied"] == "wait=45"


def test_a_polls_wait_is_capped(guarded):
    answer = guarded.get(submit(guarded, json=TINY)["links"]["self"], headers={"Prefer": "wait=99"})
    assert (answer.json()["status"], answer.headers["Preference-Applied"]) == ("queued", "wait=0.2")


def test_a_job_that_is_deleted_during_a_polls_wait_is_not_found(client):
    slow = {
        "values": nested(network(20, 400)),
        "options": {"evaluation": {"folds": 20, "share": 0.04}},
    }
    path = submit(client, json=slow)["links"]["self"]
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(client.get, path, headers={"Prefer": "wait=45"})
        assert client.get(path, headers={"Prefer": "wait=0.1"}).json()["finished_at"] is None
        client.delete(path)
        problem(waiting.result(), 404)


def test_a_gzip_body_is_the_same_request_as_the_plain_one(guarded):
    text, key = json.dumps(TINY).encode(), {"Idempotency-Key": "packed"}
    plain = submit(guarded, content=text, headers=key | {"Content-Type": "application/json"})
    members = gzip.compress(text[:20]) + gzip.compress(text[20:])
    for content in (PACKED, members, (bytes([byte]) for byte in members)):
        assert submit(guarded, content=content, headers=key | ZIPPED_JSON)["id"] == plain["id"]


def test_a_gzip_upload_of_several_pieces_is_read_whole(client):
    values = network(6, 12_000)
    table = wide_csv(values, "abcdef", hours(12_000))
    form = httpx.Request("POST", "/", files={"data": ("a.csv", table)})
    headers = ZIPPED_JSON | {"Content-Type": form.headers["Content-Type"]}
    shown = client.post("/v1/preview", content=gzip.compress(form.read(), 1), headers=headers)
    assert shown.json()["observed"] == np.isfinite(values).sum()


@pytest.mark.parametrize(
    ("content", "media_type", "limit"),
    [
        (gzip.compress(b" " * 1_000_001), "application/json", "MAX_JSON_BYTES"),
        (gzip.compress(bytes(9**7)), "multipart/form-data; boundary=b", "MAX_BODY_BYTES"),
        (gzip.compress(b"") * 6, "application/json", "MAX_ARCHIVE_MEMBERS"),
    ],
    ids=["json", "upload", "members"],
)
def test_the_limits_hold_for_the_unpacked_body(guarded, content, media_type, limit):
    headers = ZIPPED_JSON | {"Content-Type": media_type}
    refusal = problem(guarded.post("/v1/jobs", content=content, headers=headers), 413)
    assert refusal["limit"] == f"STATIONFILL_{limit}"


@pytest.mark.parametrize(
    "content",
    [b"", b"{}{}", PACKED[:-3], PACKED + b"more", PACKED[:-8] + bytes(8)],
    ids=["empty", "plain", "cut", "trailing", "checksum"],
)
def test_damaged_gzip_is_refused(guarded, content):
    answer = guarded.post("/v1/jobs", content=content, headers=ZIPPED_JSON)
    assert "gzip" in problem(answer, 400)["detail"]


def test_text_is_packed_only_for_a_client_that_accepts_it(client, links):
    packed = client.get(links["result"], headers={"Accept-Encoding": "gzip"})
    plain = client.get(links["result"], headers={"Accept-Encoding": "gzip;q=0"})
    assert packed.content == plain.content
    assert int(packed.headers["Content-Length"]) == packed.num_bytes_downloaded
    assert packed.num_bytes_downloaded < plain.num_bytes_downloaded / 2
    assert packed.headers["Vary"] == plain.headers["Vary"] == "Accept, Accept-Encoding"
    for unpacked in (plain, client.get(f"{links['result']}?format=xlsx")):
        assert "Content-Encoding" not in unpacked.headers


def test_a_streamed_result_is_packed_too(client):
    values = network(10, 6000)
    job = run(client, json=TINY | {"values": nested(values)})
    answer, seen = client.get(job["links"]["result"]), np.isfinite(values)
    assert answer.headers["Content-Encoding"] == "gzip" and "Content-Length" not in answer.headers
    np.testing.assert_array_equal(np.array(answer.json()["values"])[seen], values[seen])


def test_accept_chooses_the_format_unless_the_query_does(client, links):
    as_csv = client.get(links["result"], headers={"Accept": "text/csv"})
    assert as_csv.content == client.get(f"{links['result']}?format=csv").content
    as_json = client.get(f"{links['result']}?format=json", headers={"Accept": "text/csv"})
    assert as_json.headers["Content-Type"] == "application/json"


@pytest.mark.parametrize(
    ("accept", "format"),
    [
        ("", "json"),
        ("image/png", "json"),
        ("text/csv;q=0", "json"),
        ("text/html,application/xml;q=0.9,*/*;q=0.8", "json"),
        ("application/json, text/csv", "json"),
        ("text/*", "csv"),
        ("*/*, Text/CSV; charset=utf-8", "csv"),
        ("application/json;q=0.5, application/x-netcdf;q=0.7", "netcdf"),
        ("application/vnd.apache.parquet;q=nonsense", "parquet"),
    ],
)
def test_accept_is_weighed(accept, format):
    assert accepted_format(accept) == format


def test_accept_encoding_is_weighed():
    assert all(map(accepts_gzip, ["br, GZIP", "*", "gzip;q=0.1"]))
    assert not any(map(accepts_gzip, ["", "br", "*, gzip;q=0", "identity, gzip;q=0.5"]))
