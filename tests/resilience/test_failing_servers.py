from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest
import rq
from rq import suspension

from benchmarks.processes import Worker, is_running, wait_until
from tests.worker.samples import LASTING, TINY, horse_of, status_of

BODY = {"values": [[1, None, 3], [2, 3, 4]]}


@pytest.fixture(scope="module")
def worker(common):
    """One process for all of these faults: nobody starts it again."""
    with Worker(**common) as worker:
        yield worker


def becomes_ready(api):
    return wait_until(lambda: api.client.get("/readyz").status_code == 200, "readiness")


@pytest.mark.parametrize("fault", ["flushed", "restarted"])
def test_the_queue_is_rebuilt_when_redis_loses_it(api, worker, redis, fault):
    horse = horse_of(worker, running := LASTING.submit(api))
    horse.suspend()
    queued = [TINY.submit(api) for _ in range(3)]
    if fault == "flushed":
        redis.client.flushall()
    else:
        redis.kill()
        redis.start()
    horse.resume()
    LASTING.assert_succeeds(api, running)
    for job_id in queued:
        TINY.assert_succeeds(api, job_id)
    assert len(worker.events("task started", job_id=running)) == 1


def test_with_redis_down_jobs_finish_and_are_accepted_for_later(api, worker, redis):
    horse = horse_of(worker, running := LASTING.submit(api))
    horse.suspend()
    redis.kill()
    horse.resume()
    answer = api.client.post("/v1/jobs", json=BODY)
    assert answer.status_code == 202
    assert api.client.get("/readyz").status_code == 503
    LASTING.assert_succeeds(api, running)
    redis.start()
    assert api.ended(answer.json()["id"])["status"] == "succeeded"
    assert becomes_ready(api)


def test_a_redis_that_hangs_holds_up_no_submission(api, worker, redis):
    redis.process.suspend()
    try:
        answer = api.client.post("/v1/jobs", json=BODY)
    finally:
        redis.process.resume()
    assert api.ended(answer.json()["id"])["status"] == "succeeded"


@pytest.mark.parametrize("setting", ["maxmemory", "min-replicas-to-write"])
def test_a_redis_that_refuses_writes_is_not_ready(api, worker, redis, setting):
    redis.client.config_set(setting, 1)
    try:
        job_id = TINY.submit(api)
        assert "refuses writes" in api.client.get("/readyz").json()["detail"]
    finally:
        redis.client.config_set(setting, 0)
    TINY.assert_succeeds(api, job_id)
    assert becomes_ready(api)


def test_a_frozen_postgres_is_an_outage_and_not_a_hang(api, worker, postgres):
    TINY.assert_succeeds(api, job_id := TINY.submit(api))  # so that connections are open
    paths = [f"/v1/jobs/{job_id}", "/v1/jobs", "/readyz"]
    frozen = postgres.family()
    for process in frozen:
        with suppress(psutil.NoSuchProcess):
            process.suspend()
    try:
        with ThreadPoolExecutor() as clients:
            answers = list(clients.map(lambda path: api.client.get(path, timeout=30), paths))
    finally:
        for process in filter(is_running, frozen):
            process.resume()
    assert [answer.status_code for answer in answers] == [503] * 3
    TINY.assert_succeeds(api, TINY.submit(api))


def test_a_solve_outlasts_a_crash_of_postgres(api, worker, postgres):
    horse = horse_of(worker, job_id := LASTING.submit(api))
    horse.suspend()
    postgres.crash()
    horse.resume()

    for answer in (api.client.post("/v1/jobs", json=BODY), api.client.get(f"/v1/jobs/{job_id}")):
        assert answer.status_code == 503
        assert int(answer.headers["Retry-After"]) > 0
        assert str(postgres.port) not in answer.json()["detail"]
    assert api.client.get("/readyz").status_code == 503
    assert api.client.get("/healthz").status_code == 200

    outage = {"message": "the database is not available", "pid": horse.pid}
    wait_until(lambda: worker.events(**outage), "the work-horse to miss the database")
    postgres.start()
    LASTING.assert_succeeds(api, job_id)
    assert len(worker.events("task started", job_id=job_id)) == 1
    assert becomes_ready(api)


def test_readiness_follows_the_workers(api, worker):
    assert becomes_ready(api)
    worker.process.suspend()
    wait_until(lambda: api.client.get("/readyz").status_code == 503, "the worker to be missed")
    worker.process.resume()
    assert becomes_ready(api)


def test_rq_suspend_pauses_workers_and_they_still_heed_sigterm(api, worker, redis, start_worker):
    def suspended():
        workers = rq.Worker.all(redis.client)
        return {each.pid for each in workers if each.get_state() == "suspended"}

    suspension.suspend(redis.client)
    try:
        other = start_worker().process
        wait_until(lambda: {worker.process.pid, other.pid} <= suspended(), "both to pause", 20)
        job_id = TINY.submit(api)
        other.terminate()
        assert other.wait(20) == 0
        wait_until(lambda: api.client.get("/readyz").status_code == 503, "the worker to be missed")
        assert status_of(api, job_id) == "queued"
    finally:
        suspension.resume(redis.client)
    TINY.assert_succeeds(api, job_id)
