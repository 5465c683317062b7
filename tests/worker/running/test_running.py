"""Jobs on real workers, on both backends."""

from contextlib import closing
from dataclasses import replace

import pytest
import redis
import rq

import solver
from benchmarks.processes import Service, is_running, wait_until
from tests.worker.samples import ENDLESS, LASTING, TINY, Sample, horse_of, status_of

UNTUNED = solver.Options(method="gr-rtrmc", rank=30, lambda_=0.1, lambda_u=0.1, lambda_w=1)
FOUR_WINDOWS = Sample(60, 3600, replace(UNTUNED, window=1000))
SEVENTY_WINDOWS = Sample(60, 61_000, replace(UNTUNED, window=1000))


@pytest.fixture(scope="module")
def service(new_servers):
    with Service(workers=2, **new_servers()) as running:
        yield running


@pytest.fixture(autouse=True)
def idle_workers(service):
    """Leave no work behind for the next test."""
    yield
    for job in service.client.get("/v1/jobs").json()["jobs"]:
        service.client.delete(f"/v1/jobs/{job['id']}")
    wait_until(lambda: not service.horses(), "the work-horses to stop")


def watch(service, job_id):
    """Poll a job to its end, and return every answer."""
    seen = []

    def ended():
        seen.append(service.client.get(f"/v1/jobs/{job_id}").json())
        return seen[-1]["status"] not in ("queued", "running")

    wait_until(ended, "the job to end")
    return seen


def test_a_posted_job_is_logged_with_its_request_by_api_and_worker(service):
    answer = service.client.post("/v1/jobs", json={"values": [[1, None, 3], [2, 3, 4]]})
    job_id = answer.json()["id"]
    assert service.ended(job_id)["status"] == "succeeded"
    (accepted,) = service.events("job accepted", job_id=job_id)
    (started,) = service.events("task started", job_id=job_id)
    assert started["request_id"] == accepted["request_id"]
    assert started["pid"] not in {each.pid for each in [service.process, *service.workers()]}


def test_rq_knows_the_workers_and_keeps_nothing_of_a_job(service):
    job_id = LASTING.submit(service)
    LASTING.assert_succeeds(service, job_id)
    with closing(redis.Redis.from_url(service.settings.redis_url)) as client:
        assert client.keys(f"*{job_id}*") == []
        registered = {worker.pid for worker in rq.Worker.all(client)}
    assert {worker.pid for worker in service.workers()} <= registered


def test_progress_is_live_within_a_single_task(service):
    path = f"/v1/jobs/{ENDLESS.submit(service)}"
    wait_until(lambda: service.client.get(path).json()["progress"] > 0, "progress")
    job = service.client.get(path).json()
    assert job["status"] == "running"
    assert job["stage"] not in (None, "loading")


@pytest.mark.parametrize(
    ("method", "suffix", "then"), [("POST", "/cancel", "cancelled"), ("DELETE", "", 404)]
)
def test_cancel_and_delete_stop_the_computing(service, method, suffix, then):
    horse = horse_of(service, job_id := ENDLESS.submit(service))
    assert service.client.request(method, f"/v1/jobs/{job_id}{suffix}").is_success
    wait_until(lambda: not is_running(horse), "the work-horse to stop", 5)
    assert not service.events("task finished", job_id=job_id)
    status = service.client.get(f"/v1/jobs/{job_id}").json()["status"]
    assert status == then


def test_a_small_job_does_not_wait_for_workers_that_are_all_busy(service):
    large = [ENDLESS.submit(service) for _ in range(2)]
    for job_id in large:
        horse_of(service, job_id).suspend()
    TINY.assert_succeeds(service, TINY.submit(service))
    assert [status_of(service, job_id) for job_id in large] == ["running", "running"]


def test_a_long_job_shares_the_workers_and_repeats_only_a_lost_window(service):
    job_id = FOUR_WINDOWS.submit(service)
    lost = horse_of(service, job_id, kind="window")
    lost.suspend()
    (lost_task,) = service.events("task started", pid=lost.pid)
    wait_until(lambda: service.events("task finished", job_id=job_id, kind="window"), "the other")
    lost.kill()

    seen = watch(service, job_id)
    FOUR_WINDOWS.assert_succeeds(service, job_id)
    progress = [job["progress"] for job in seen]
    assert progress == sorted(progress)
    assert 0 < progress[0] < progress[-1] == 1
    started = sorted(event["task"] for event in service.events("task started", job_id=job_id))
    assert started == sorted([*range(6), lost_task["task"]])


def test_cancel_stops_every_window(service):
    job_id = SEVENTY_WINDOWS.submit(service)
    horse_of(service, job_id, kind="window")
    service.client.post(f"/v1/jobs/{job_id}/cancel").raise_for_status()
    TINY.assert_succeeds(service, TINY.submit(service))
    wait_until(lambda: not service.horses(job_id=job_id), "the work-horses to stop", 5)
    with closing(redis.Redis.from_url(service.settings.redis_url)) as client:
        wait_until(lambda: not client.keys(f"*{job_id}*"), "the queue to empty")
    assert len(service.events("task started", job_id=job_id)) < 20
    assert status_of(service, job_id) == "cancelled"
