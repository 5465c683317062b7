import logging

import anyio
import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from app.api import create_app
from benchmarks.processes import free_port, wait_until
from tests.app.api.calls import TINY, problem, run, submit
from worker import Settings


def samples(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {
        (sample.name.removeprefix("stationfill_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def ask(settings, method, path, **request):
    """One request to an application that no command has prepared servers for."""

    async def call():
        transport = httpx.ASGITransport(create_app(settings))
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as client:
            return await client.request(method, path, **request)

    return anyio.run(call)


@pytest.fixture
def absent_servers(tmp_path):
    return Settings(
        database_url=f"postgresql://me:hunter2@127.0.0.1:{free_port()}/absent",
        redis_url=f"unix://{tmp_path}/absent.sock",
    )


def test_readiness_needs_a_worker(client, guarded):
    wait_until(lambda: client.head("/readyz").is_success, "readiness")
    assert client.get("/readyz").json() == {"status": "ready", "workers": 1}
    assert "No worker is alive" in problem(guarded.get("/readyz"), 503)["detail"]


@pytest.mark.parametrize(("method", "path"), [("POST", "/v1/jobs"), ("GET", "/readyz")])
def test_without_its_database_the_service_asks_for_a_retry(absent_servers, method, path):
    answer = ask(absent_servers, method, path, json=TINY)
    assert "database" in problem(answer, 503)["detail"]
    assert int(answer.headers["Retry-After"]) > 0
    assert "hunter2" not in answer.text


def test_without_its_database_the_service_lives_and_says_so(absent_servers):
    assert ask(absent_servers, "GET", "/healthz").status_code == 200
    assert "stationfill_database_up 0.0" in ask(absent_servers, "GET", "/metrics").text


def test_an_unforeseen_error_goes_to_the_log_and_not_to_the_client(tmp_path, caplog):
    broken = tmp_path / "broken.db"
    broken.write_text("This is no database. " * 100)
    settings = Settings(database_url=f"sqlite:///{broken}", redis_url=f"unix://{tmp_path}/absent")
    with caplog.at_level(logging.ERROR):
        answer = ask(settings, "GET", "/v1/jobs")
    assert problem(answer, 500)["detail"].startswith("An internal error.")
    assert "sqlite" not in answer.text
    assert "sqlite3.DatabaseError" in caplog.text


def test_metrics_count_jobs_and_requests(client, guarded):
    before = samples(client)
    client.get(run(client, json=TINY)["links"]["self"])
    after = samples(client)
    for counted in [
        ("jobs_total", "succeeded"),
        ("job_duration_seconds_count", "succeeded"),
        ("http_requests_total", "GET", "/v1/jobs/{id}", "200"),
    ]:
        assert after[counted] == before.get(counted, 0) + 1
    submit(guarded, json=TINY)
    waiting = samples(guarded)
    assert (waiting["jobs_queued",], waiting["workers",], after["workers",]) == (1, 0, 1)
    assert waiting["oldest_wait_seconds",] > 0


def test_the_log_ties_a_request_to_its_job(guarded_service, guarded):
    job = submit(guarded, json=TINY, headers={"X-Request-ID": "ingest-17"})
    (line,) = wait_until(
        lambda: guarded_service.events("request", request_id="ingest-17"), "a line"
    )
    assert (line["job_id"], line["method"], line["status"]) == (job["id"], "POST", 202)


def test_head_is_get_with_no_body(open_service, client):
    links = run(client, json=TINY)["links"]
    for path in ["/", "/docs", "/v1/jobs/absent", links["self"], links["result"], links["report"]]:
        head, get = client.head(path), client.get(path)  # a stray body would derail the second
        assert head.status_code == get.status_code
        assert int(head.headers["Content-Length"]) == get.num_bytes_downloaded
    assert open_service.events("request", method="HEAD", path=links["self"])
    assert client.head(links["cancel"]).headers["Allow"] == "POST"


def test_an_odd_request_id_is_replaced(client):
    answer = client.get("/healthz", headers={"X-Request-ID": "<script>"})
    assert answer.headers["X-Request-ID"].isalnum()
