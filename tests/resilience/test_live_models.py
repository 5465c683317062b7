"""Models through a restart, a replacement under load, and on several APIs."""

import threading
from concurrent.futures import ThreadPoolExecutor

from benchmarks.processes import Service, json_body, wait_until
from tests.app.api.calls import problem, run
from tests.servers import borrowed_servers
from tests.worker.samples import history_and_batch

HISTORY, BATCH, _ = history_and_batch()
PATH = "/v1/models/air"


def fit(service, history=HISTORY):
    return run(service.client, json=json_body(history) | {"model": "air"})["id"]


def fill(service):
    """The job whose model answered, and its values."""
    result = service.client.post(f"{PATH}/fill", json=json_body(BATCH)).raise_for_status().json()
    return result["model"]["job_id"], str(result["values"])


def test_a_model_is_its_keys_alone_and_outlives_its_job_and_a_crash():
    with Service(api_keys="mine,theirs", retention_days=1e-5, lease_seconds=2) as service:
        client, theirs = service.client, {"X-API-Key": "theirs"}
        client.headers["X-API-Key"] = "mine"
        job_id, before = fit(service), fill(service)

        assert client.get("/v1/models", headers=theirs).json() == {"models": []}
        problem(client.get(PATH, headers=theirs), 404)
        problem(client.delete(PATH, headers=theirs), 404)
        problem(client.post(f"{PATH}/fill", json=json_body(BATCH), headers=theirs), 404)
        problem(client.get(PATH, headers={"X-API-Key": "wrong"}), 401)

        wait_until(lambda: service.events("job expired", job_id=job_id), "retention")
        service.kill()
        service.worker_count = 0
        service.start()
        assert fill(service) == fill(service) == before
        metrics = client.get("/metrics").text.splitlines()
        assert {"stationfill_models 1.0", "stationfill_model_loads_total 1.0"} <= set(metrics)


def test_two_apis_on_postgres_change_to_a_new_fit_under_load():
    def keep_filling(service):
        answers = [fill(service)]
        while not replaced.is_set():
            answers.append(fill(service))
            replaced.wait(0.02)  # leaves the worker some of a small machine
        return [*answers, fill(service)]

    replaced = threading.Event()
    with borrowed_servers() as urls, Service(**urls) as one, Service(workers=0, **urls) as other:
        old_id, old = fit(one), fill(one)
        assert fill(other) == old
        with ThreadPoolExecutor(4) as pool:
            clients = pool.map(keep_filling, [one, other] * 2)
            try:
                new_id = fit(other, history_and_batch(seed=1)[0])
            finally:
                replaced.set()
        new = fill(one)
        assert (old[0], new[0]) == (old_id, new_id) and old[1] != new[1]
        for answers in clients:
            change = answers.index(new)
            assert (set(answers[:change]), set(answers[change:])) == ({old}, {new})

        assert one.client.delete(PATH).status_code == 204
        problem(other.client.post(f"{PATH}/fill", json=json_body(BATCH)), 404)
