import gzip
import http.client

import psutil
import pytest

from tests.app.api.calls import SPARSE, TINY, hours, problem, submit

SQUARE = [[1, 2, 3, 4, 5, 6]] * 6


def limit_of(answer, status):
    document = problem(answer, status)
    assert document["limit"] in document["detail"]
    return document["limit"].removeprefix("STATIONFILL_").lower()


@pytest.mark.parametrize(
    ("body", "status", "limit"),
    [
        ({"values": [[[[[[[1]]]]]]]}, 422, "max_nesting"),
        ({"values": [[1] * 200_001]}, 413, "max_cells"),
        ({"values": [[1] * 400_000] * 2}, 413, "max_json_bytes"),
        ({"values": [[]] * 100_000}, 413, "max_json_bytes"),
        ({"values": SQUARE, "options": {"rank": 4}}, 422, "max_rank"),
        ({"values": SQUARE, "row_graph": {"knn": 2}}, 413, "max_edges"),
        ({"values": SQUARE, "column_graph": {"lags": [1, 2, 3]}}, 413, "max_edges"),
        ({"values": SQUARE, "row_graph": {"edges": [[0, 1, 1]] * 11}}, 413, "max_edges"),
        (
            SPARSE | {"values": SPARSE["values"] | {"shape": [150_000] * 2}},
            413,
            "max_estimated_bytes",
        ),
    ],
)
def test_a_limit_is_named(guarded, body, status, limit):
    assert limit_of(guarded.post("/v1/jobs", json=body), status) == limit


@pytest.mark.parametrize("size", [10**7, 10**9, 10**15])
def test_a_huge_declared_shape_allocates_nothing(open_service, client, size):
    server = psutil.Process(open_service.process.pid)
    before = server.memory_info().rss
    body = SPARSE | {"values": SPARSE["values"] | {"shape": [size, size]}}
    problem(client.post("/v1/jobs", json=body), 413)
    assert server.memory_info().rss - before < 20e6


@pytest.mark.parametrize("declared", [True, False])
def test_a_large_body_is_refused_before_it_ends(guarded_service, declared):
    connection = http.client.HTTPConnection("127.0.0.1", guarded_service.port, timeout=20)
    connection.putrequest("POST", "/v1/jobs")
    connection.putheader("X-API-Key", "first-key")
    connection.putheader("Content-Type", "multipart/form-data; boundary=x")
    if declared:
        connection.putheader("Content-Length", 10**12)
        connection.endheaders()
    else:
        connection.putheader("Transfer-Encoding", "chunked")
        connection.endheaders(b"%x\r\n" % 10**7 + b" " * 2_100_000)
    answer = connection.getresponse()
    assert answer.status == 413
    assert b"STATIONFILL_MAX_BODY_BYTES" in answer.read()
    connection.close()


def test_an_upload_is_limited_in_files_and_unpacked_size(guarded):
    many = [("data", (f"{number}.csv", b"1")) for number in range(6)]
    assert limit_of(guarded.post("/v1/jobs", files=many), 413) == "max_archive_members"
    packed = {"data": ("a.csv.gz", gzip.compress(b"1,2\n" * 300_000))}
    assert limit_of(guarded.post("/v1/jobs", files=packed), 413) == "max_unpacked_bytes"


def test_a_full_queue_refuses_new_jobs_but_not_retries_or_other_keys(guarded, stranger):
    jobs = [submit(guarded, json=TINY, headers={"Idempotency-Key": str(n)}) for n in range(8)]
    for headers in ({}, {"Idempotency-Key": "new"}):
        answer = guarded.post("/v1/jobs", json=TINY, headers=headers)
        assert limit_of(answer, 429) == "max_queued_jobs"
        assert int(answer.headers["Retry-After"]) > 0
    assert submit(guarded, json=TINY, headers={"Idempotency-Key": "0"}) == jobs[0]
    submit(stranger, json=TINY)


def test_a_small_body_that_spans_a_large_grid_is_read_up_to_the_limit(client, guarded):
    body = {"values": [list(range(600))] * 20, "times": hours(600), "read": {"step": "3min"}}
    assert client.post("/v1/preview", json=body).json()["shape"] == [20, 11_981]
    assert limit_of(guarded.post("/v1/preview", json=body), 413) == "max_cells"
