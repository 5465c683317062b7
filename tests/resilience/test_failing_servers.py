import pytest

from benchmarks.processes import Worker, wait_until
from tests.worker.samples import LASTING, TINY, horse_of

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
