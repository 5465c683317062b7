from benchmarks.processes import Service, wait_until
from tests.worker.samples import ENDLESS, TINY


def assert_stopped_by(service, code, variable):
    job = service.ended(ENDLESS.submit(service))
    assert (job["status"], job["error"]["code"]) == ("failed", code)
    assert variable in job["error"]["message"]
    assert len(service.events("task started", job_id=job["id"])) == 1
    assert not service.horses()
    return job


def test_a_job_is_stopped_at_its_time_limit_and_deleted_after_its_retention():
    with Service(job_seconds=1, retention_days=2 / 86_400, lease_seconds=2) as service:
        job = assert_stopped_by(service, "time_limit", "STATIONFILL_JOB_SECONDS")
        path = f"/v1/jobs/{job['id']}"
        wait_until(lambda: service.client.get(path).status_code == 404, "the job to expire")


def test_a_job_is_stopped_at_its_memory_limit_and_the_worker_goes_on():
    with Service(job_memory_bytes=250_000_000) as service:
        assert_stopped_by(service, "memory_limit", "STATIONFILL_JOB_MEMORY_BYTES")
        TINY.assert_succeeds(service, TINY.submit(service))
