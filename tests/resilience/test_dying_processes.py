import signal

from benchmarks.processes import Service, is_running, kill, wait_until
from tests.worker.samples import ENDLESS, LASTING, TINY, horse_of, status_of


def test_a_killed_horse_is_replaced_until_the_third_death(api, start_worker):
    worker = start_worker(lease_seconds=600)  # no lease has to run out for this
    survivor = LASTING.submit(api)
    for attempt in (1, 2):
        horse_of(worker, survivor, attempt=attempt).kill()
    LASTING.assert_succeeds(api, survivor)

    poison = ENDLESS.submit(api)
    for attempt in (1, 2, 3):
        horse_of(worker, poison, attempt=attempt).kill()
    job = api.ended(poison)
    assert (job["status"], job["error"]["code"]) == ("failed", "worker_lost")
    assert "3 attempts" in job["error"]["message"]
    assert "SIGKILL" in job["error"]["message"]
    TINY.assert_succeeds(api, TINY.submit(api))


def test_a_horse_that_dies_before_it_has_a_task_costs_no_attempt(api, start_worker):
    worker = start_worker()
    (idle,) = wait_until(worker.process.children, "a spare work-horse")
    idle.kill()
    wait_until(lambda: not is_running(idle), "it to die")
    job = api.ended(TINY.submit(api))
    assert (job["status"], job["attempts"]) == ("succeeded", 1)


def test_a_job_that_keeps_killing_its_worker_fails_with_the_reason():
    with Service(lease_seconds=1) as service:
        job_id = ENDLESS.submit(service)
        for attempt in (1, 2, 3):
            horse = horse_of(service, job_id, attempt=attempt)
            horse.parent().kill()
            wait_until(lambda horse=horse: not is_running(horse), "the orphan to end", 10)
        error = service.ended(job_id)["error"]
    assert error["code"] == "worker_lost"
    assert "stopped answering" in error["message"]


def test_another_worker_takes_over_from_a_frozen_and_from_a_killed_one(api, start_worker):
    first = start_worker()
    late = horse_of(first, job_id := LASTING.submit(api))
    late.suspend()
    first.process.suspend()
    second = start_worker()
    current = horse_of(second, job_id, attempt=2)
    current.suspend()

    late.resume()  # it computes to its end, and must then be turned away
    wait_until(lambda: first.events("task stopped", job_id=job_id), "the late attempt to end")
    first.process.resume()
    assert status_of(api, job_id) == "running"

    kill(second.process, current)
    LASTING.assert_succeeds(api, job_id)
    assert [event["attempt"] for event in first.events("task started", job_id=job_id)] == [1, 3]


def test_work_goes_on_while_the_api_is_dead(api, start_worker):
    worker = start_worker()
    request = {"json": {"values": [[1, None, 3]]}, "headers": {"Idempotency-Key": "once"}}
    running = LASTING.submit(api)
    accepted = api.client.post("/v1/jobs", **request).json()["id"]
    api.kill()
    wait_until(lambda: len(worker.events("task finished")) == 2, "both jobs")
    api.start()
    assert api.client.post("/v1/jobs", **request).json()["id"] == accepted
    assert status_of(api, accepted) == "succeeded"
    LASTING.assert_succeeds(api, running)


def test_everything_is_killed_at_once(api, start_worker, postgres, redis):
    worker = start_worker()
    horse_of(worker, running := LASTING.submit(api)).suspend()
    queued = TINY.submit(api)
    everything = [postgres, redis, api, worker]
    kill(*(process for server in everything for process in server.family()))
    for server in everything:
        server.kill()
    worker.start(wait=False)  # before its servers, as after a power cut
    for server in (postgres, redis, api):
        server.start()
    LASTING.assert_succeeds(api, running)
    TINY.assert_succeeds(api, queued)


def test_the_embedded_service_is_killed_at_once():
    with Service(lease_seconds=1) as service:
        horse_of(service, running := LASTING.submit(service)).suspend()
        queued = TINY.submit(service)
        service.kill()
        service.start()
        LASTING.assert_succeeds(service, running)
        TINY.assert_succeeds(service, queued)


def test_sigterm_lets_a_task_finish_but_takes_no_other(api, start_worker):
    worker = start_worker(drain_seconds=600)
    horse = horse_of(worker, running := LASTING.submit(api))
    horse.suspend()
    waiting = TINY.submit(api)
    for process in (worker.process, horse):  # as systemd does
        process.send_signal(signal.SIGTERM)
    horse.resume()
    assert worker.process.wait(60) == 0
    assert [status_of(api, job) for job in (running, waiting)] == ["succeeded", "queued"]
    api.client.delete(f"/v1/jobs/{waiting}")


def test_sigterm_hands_back_what_cannot_finish_in_time():
    with Service(drain_seconds=0.2, lease_seconds=600) as service:
        horse_of(service, job_id := LASTING.submit(service)).suspend()
        family = service.family()
        service.process.terminate()
        assert service.process.wait(20) == 0
        assert service.events("task handed back", job_id=job_id)
        wait_until(lambda: not any(map(is_running, family)), "every process to end", 10)
        LASTING.assert_succeeds(service.start(), job_id)


def test_the_drain_holds_when_systemd_signals_every_process():
    with Service(drain_seconds=600) as service:
        horse = horse_of(service, job_id := LASTING.submit(service))
        horse.suspend()
        family = service.family()
        for process in family:
            process.terminate()
        wait_until(lambda: service.events("waiting for the workers"), "serve's own signal")
        service.process.terminate()
        horse.resume()
        assert service.process.wait(60) == 0
        assert service.events("task finished", job_id=job_id)
        assert not service.events("task handed back")
        wait_until(lambda: not any(map(is_running, family)), "every process to end", 10)
