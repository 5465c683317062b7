import http.client
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from benchmarks.processes import wait_until
from tests.app.api.calls import TINY, nested, network, problem, result_of, run, submit

CSV = b"time,a,b\n2024-01-01 00:00,1,2\n2024-01-01 01:00,,3\n2024-01-01 02:00,3,4\n"


def test_a_job_is_accepted_polled_fetched_and_deleted(open_service, client):
    answer = client.post("/v1/jobs", json={"values": nested(network())})
    assert answer.status_code == 202
    assert answer.headers["Location"] == f"/v1/jobs/{answer.json()['id']}"

    job = open_service.ended(answer.json()["id"])
    assert (job["status"], job["progress"], job["error"]) == ("succeeded", 1, None)
    assert (job["shape"], job["method"], job["file_name"]) == ([6, 96], "auto", None)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    assert None not in result_of(client, job)["values"][0]

    assert client.delete(job["links"]["self"]).status_code == 204
    for link in ("self", "result", "report"):
        problem(client.get(job["links"][link]), 404)


def test_waiting_is_capped(guarded):
    answer = guarded.post("/v1/jobs", json=TINY, headers={"Prefer": "respond-async, wait=3600"})
    assert (answer.status_code, answer.json()["status"]) == (202, "queued")
    assert answer.headers["Preference-Applied"] == "wait=0.2"


def test_preferences_may_come_on_several_lines(guarded):
    lines = [("Prefer", "respond-async"), ("Prefer", "wait=0.1"), ("Prefer", "wait=0.15")]
    answer = guarded.post("/v1/jobs", json=TINY, headers=lines)
    assert answer.headers["Preference-Applied"] == "wait=0.1"


def test_a_preference_that_is_not_understood_is_ignored(guarded):
    answer = guarded.post("/v1/jobs", json=TINY, headers={"Prefer": "wait=soon"})
    assert answer.status_code == 202
    assert "Preference-Applied" not in answer.headers


def test_a_job_deleted_during_the_wait_is_still_reported_as_accepted(guarded):
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(submit, guarded, json=TINY, headers={"Prefer": "wait=1"})
        jobs = wait_until(lambda: guarded.get("/v1/jobs").json()["jobs"], "the job")
        guarded.delete(jobs[0]["links"]["self"])
        assert waiting.result()["id"] == jobs[0]["id"]


def test_there_is_no_result_before_success(guarded):
    job = submit(guarded, json=TINY)
    assert "queued" in problem(guarded.get(job["links"]["result"]), 409)["detail"]
    assert guarded.post(job["links"]["cancel"]).json()["status"] == "cancelled"
    assert "cancelled" in problem(guarded.get(job["links"]["report"]), 409)["detail"]


def test_cancelling_an_ended_job_changes_nothing(client):
    job = run(client, json=TINY)
    assert client.post(job["links"]["cancel"]).json() == job


def test_the_list_is_paged_newest_first_and_filtered(guarded):
    ids = [submit(guarded, json=TINY)["id"] for _ in range(5)]
    guarded.post(f"/v1/jobs/{ids[1]}/cancel")
    pages, query = [], {"limit": 2}
    while query.get("cursor", "") is not None:
        page = guarded.get("/v1/jobs", params=query).json()
        pages.append([job["id"] for job in page["jobs"]])
        query["cursor"] = page["next_cursor"]
    assert pages == [[ids[4], ids[3]], [ids[2], ids[1]], [ids[0]]]
    cancelled = guarded.get("/v1/jobs?status=cancelled").json()["jobs"]
    assert [job["id"] for job in cancelled] == [ids[1]]


@pytest.mark.parametrize(
    "query", ["status=done", "limit=0", "limit=x", "cursor=%00", "stauts=queued"]
)
def test_a_bad_query_names_its_parameter(client, query):
    assert problem(client.get(f"/v1/jobs?{query}"), 422)["field"] == query.partition("=")[0]


@pytest.mark.parametrize("path", ["/v1/jobs/" + "0" * 32, "/v1/jobs/%00", "/v1/jobs/'", "/v2"])
def test_what_does_not_exist_is_a_404(client, path):
    problem(client.get(path), 404)


def test_a_wrong_method_lists_the_right_ones(client):
    answer = client.put("/v1/jobs")
    problem(answer, 405)
    assert set(answer.headers["Allow"].split(", ")) == {"GET", "HEAD", "POST"}


def test_retries_that_arrive_at_once_make_one_job(guarded):
    def post(_):
        return submit(guarded, json=TINY, headers={"Idempotency-Key": "night run"})["id"]

    with ThreadPoolExecutor(6) as pool:
        assert len(set(pool.map(post, range(6)))) == 1
    assert len(guarded.get("/v1/jobs").json()["jobs"]) == 1


def test_a_key_is_refused_with_another_body(guarded):
    key = {"Idempotency-Key": "once"}
    submit(guarded, json=TINY, headers=key)
    answer = guarded.post("/v1/jobs", json=TINY | {"values": [[1, 2]]}, headers=key)
    assert problem(answer, 422)["field"] == "Idempotency-Key"


def test_an_upload_is_recognised_though_its_boundary_changes(guarded):
    def post(content):
        files = {"data": ("a.csv", content)}
        return guarded.post("/v1/jobs", files=files, headers={"Idempotency-Key": "upload"})

    first, second = post(CSV), post(CSV)
    assert first.request.headers["Content-Type"] != second.request.headers["Content-Type"]
    assert first.json()["id"] == second.json()["id"]
    assert problem(post(CSV.replace(b",4", b",5")), 422)["field"] == "Idempotency-Key"


def test_when_the_service_stops_each_client_hears_whether_its_job_was_accepted(start_service):
    service = start_service(workers=0)
    unfinished = http.client.HTTPConnection("127.0.0.1", service.port, timeout=60)
    headers = {"Content-Type": "application/json", "Content-Length": "100"}
    unfinished.request("POST", "/v1/jobs", "{", headers)
    with ThreadPoolExecutor(1) as pool, closing(unfinished):
        waiting = pool.submit(submit, service.client, json=TINY, headers={"Prefer": "wait=60"})
        wait_until(lambda: service.events("job accepted"), "the job")
        service.stop()
        assert waiting.result()["status"] == "queued"
        assert unfinished.getresponse().status == 503
