"""Databases on a small disk in memory, which the tests fill to its last byte."""

import fcntl
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psycopg
import pytest
from rq import suspension

from benchmarks.processes import Service, hand_over, wait_until
from tests.app.api.calls import TINY as TINY_BODY
from tests.app.api.calls import problem
from tests.worker.samples import QUICK, TINY, Sample
from worker import Unavailable

BULKY = Sample(60, 4000, QUICK)  # 2 MB of input
RESERVE = "stationfill.db-reserve"


@contextmanager
def small_disk():
    with tempfile.TemporaryDirectory(prefix="stationfill-") as folder:
        mount = ["mount", "-t", "tmpfs", "-o", "size=96m", "tmpfs", folder]
        if subprocess.run(mount, capture_output=True).returncode:
            pytest.skip("only root can mount the small disk that this test fills")
        try:
            yield Path(folder)
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)


def fill_up(disk):
    """As another program would, but not in the moment in which SQLite's reserve is being spent."""
    with ExitStack() as stack:
        if (disk / RESERVE).exists():
            fcntl.flock(stack.enter_context((disk / RESERVE).open()), fcntl.LOCK_EX)
        filler = stack.enter_context((disk / "filler").open("ab", buffering=0))
        with pytest.raises(OSError, match="No space left"):
            for _ in range(100):
                filler.write(bytes(2**20))


def complaint(service):
    """What /readyz finds wrong, if anything."""
    return service.client.get("/readyz").json().get("detail", "")


def stage_of(service, job_id):
    return service.client.get(f"/v1/jobs/{job_id}").json()["stage"]


def test_sqlite_refuses_jobs_while_those_it_has_accepted_still_fit():
    with (
        small_disk() as disk,
        Service(data_dir=disk, min_free_bytes=35_000_000, lease_seconds=2) as service,
    ):
        wait_until((disk / RESERVE).exists, "the reserve")
        accepted = []
        with pytest.raises(Unavailable, match=r"disk.*STATIONFILL_MIN_FREE_BYTES"):
            for _ in range(50):
                accepted.append(BULKY.submit(service))
        assert len(accepted) >= 2
        for job_id in accepted:
            BULKY.assert_succeeds(service, job_id)
        assert len(service.client.get("/v1/jobs").json()["jobs"]) == len(accepted)

        fill_up(disk)
        refusal = problem(service.client.post("/v1/jobs", json=TINY_BODY), 503)
        assert refusal["limit"] == "STATIONFILL_MIN_FREE_BYTES"
        assert "disk" in complaint(service)

        service.stop()  # which gives back the space of SQLite's log and index
        fill_up(disk)
        service.start()
        for job_id in accepted:
            fill_up(disk)
            assert service.client.delete(f"/v1/jobs/{job_id}").status_code == 204
        (disk / "filler").unlink()
        wait_until(lambda: not complaint(service), "readiness")
        TINY.assert_succeeds(service, TINY.submit(service))


def test_sqlite_cancels_and_expires_on_a_full_disk_and_gives_the_space_back():
    settings = {"workers": 0, "min_free_bytes": 1_000_000, "retention_days": 1 / 86_400}
    with small_disk() as disk, Service(data_dir=disk, lease_seconds=1, **settings) as service:
        wait_until((disk / RESERVE).exists, "the reserve")
        queued = [BULKY.submit(service) for _ in range(4)]
        for job_id in queued:
            fill_up(disk)
            answer = service.client.post(f"/v1/jobs/{job_id}/cancel")
            assert answer.json()["status"] == "cancelled"
        wait_until(lambda: not service.client.get("/v1/jobs").json()["jobs"], "retention")
        wait_until(lambda: service.client.post("/v1/jobs", json=TINY_BODY).is_success, "room")


def test_postgres_keeps_a_result_until_a_delete_makes_room_for_it(postgres, redis):
    with small_disk() as disk:
        (tables := disk / "tables").mkdir()
        hand_over(tables)
        postgres.execute(f"CREATE TABLESPACE small LOCATION '{tables}'")
        url = postgres.new_database("cramped", "TABLESPACE small")
        settings = {"database_url": url, "redis_url": redis.url, "lease_seconds": 2}
        try:
            with Service(**settings) as service:
                check_a_full_postgres(service, disk, redis)
        finally:
            postgres.execute("DROP DATABASE cramped WITH (FORCE)", "DROP TABLESPACE small")


def ask(service, query):
    with psycopg.connect(service.settings.database_url) as connection:
        return connection.execute(query).fetchone()


def check_a_full_postgres(service, disk, redis):
    old = [BULKY.submit(service) for _ in range(3)]
    for job_id in old:
        BULKY.assert_succeeds(service, job_id)
    reserve = "SELECT pg_relation_size(to_regclass('stationfill_reserve'))"
    wait_until(lambda: ask(service, reserve)[0], "the reserve")
    suspension.suspend(redis.client)
    wait_until(lambda: "No worker" in complaint(service), "the worker to pause")
    unwanted, waiting = TINY.submit(service), BULKY.submit(service)
    fill_up(disk)
    with pytest.raises(Unavailable, match="disk is full"):
        BULKY.submit(service)
    assert "disk" in complaint(service)
    assert service.client.post(f"/v1/jobs/{unwanted}/cancel").json()["status"] == "cancelled"
    suspension.resume(redis.client)

    wait_until(lambda: stage_of(service, waiting) == "waiting for disk space", "the stage")
    assert "disk" in problem(service.client.post("/v1/jobs", json=TINY_BODY), 503)["detail"]
    heartbeat = "SELECT lease_until, seconds FROM tasks"
    lease_until, seconds = ask(service, heartbeat)
    wait_until(lambda: ask(service, heartbeat)[0] > lease_until, "another heartbeat")
    assert ask(service, heartbeat)[1] == seconds  # waiting brings the time limit no nearer

    for job_id in old:
        assert service.client.delete(f"/v1/jobs/{job_id}").status_code == 204
    BULKY.assert_succeeds(service, waiting)
    assert len(service.events("task started", job_id=waiting)) == 1
    wait_until(lambda: not complaint(service), "readiness")
