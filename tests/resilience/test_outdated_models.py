"""Models of another release, on two APIs and real workers, with each database."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import numpy as np
import psutil
import pytest

from benchmarks.processes import ROOT, Service, Worker, json_body, kill, wait_until
from tests.app.api.calls import problem, run
from tests.worker.samples import store_outdated
from tests.worker.test_format_2 import BATCH, HISTORY, TRUTH
from worker import ANONYMOUS
from worker.store.database import Database
from worker.store.models import ModelFile


@pytest.fixture(scope="module")
def released_model():
    """The model that release 1.1 stored."""
    with closing(sqlite3.connect(":memory:")) as frozen:
        frozen.executescript((ROOT / "tests/worker/format_2.sql").read_text())
        columns = "data, quantity, timezone, row_count, column_count"
        return ModelFile(*frozen.execute(f"SELECT {columns} FROM models").fetchone())


@pytest.fixture(scope="module")
def cluster(new_servers):
    """Two APIs, their database, and the settings of a worker for them."""
    with Service(workers=0, lease_seconds=2, **new_servers()) as one:
        shared = one.settings.model_dump(include={"database_url", "redis_url", "lease_seconds"})
        with Service(workers=0, **shared) as other, closing(Database(one.settings)) as database:
            yield (one, other), database, shared


def fill(api, name, wait):
    headers = {"Prefer": f"wait={wait}"}
    return api.client.post(f"/v1/models/{name}/fill", json=json_body(BATCH), headers=headers)


@pytest.fixture(scope="module")
def start_worker(cluster):
    with ExitStack() as stack:
        yield lambda: stack.enter_context(Worker(**cluster[2]))


def test_one_refit_serves_every_api_although_its_first_worker_dies(
    cluster, start_worker, released_model
):
    (apis, database, _), doomed = cluster, start_worker()
    (horse,) = wait_until(doomed.process.children, "a spare work-horse")
    wait_until(lambda: horse.status() == psutil.STATUS_SLEEPING, "it to wait for a task")
    horse.suspend()
    job_id = store_outdated(database, ANONYMOUS, "air", released_model)
    listed = apis[0].client.get("/v1/models").json()["models"]
    with ThreadPoolExecutor(6) as clients:
        for answer in clients.map(lambda api: fill(api, "air", 0), apis * 3):
            assert "another release" in problem(answer, 503)["detail"]
            assert answer.headers["Retry-After"] == "5"
        wait_until(lambda: "is being fitted" in fill(apis[0], "air", 0).text, "the refit")
        problem(apis[1].client.get("/v1/models/air", headers={"Prefer": "wait=0.5"}), 503)
        assert apis[1].client.get("/v1/jobs").json()["jobs"] == []

        kill(horse, doomed.process)
        worker = start_worker()
        answers = [*clients.map(lambda api: fill(api, "air", 50), apis * 3)]
    (refit,) = worker.events("fitting a model again")
    assert refit["attempt"] == 2
    assert sum(len(api.events("refit queued", model="air")) for api in apis) == 1
    for answer in answers:
        assert answer.raise_for_status().headers["X-Model-Job-ID"] == job_id
        np.testing.assert_allclose(answer.json()["values"], TRUTH[:, 100:], atol=0.5)
    shown = apis[1].client.get("/v1/models/air").json()
    assert shown["fitted_at"] == listed[0]["fitted_at"] and shown["validation"]["rmse"] > 0


def test_a_refit_that_fails_says_how_to_replace_the_model(cluster, start_worker, released_model):
    apis, database, _ = cluster
    if "stationfill_workers 0.0" in apis[0].client.get("/metrics").text:
        start_worker()
    store_outdated(database, ANONYMOUS, "unfit", released_model, values=np.zeros((3, 0)))
    for api in apis:
        answer = fill(api, "unfit", 50)
        assert "has failed" in problem(answer, 503)["detail"]
        assert int(answer.headers["Retry-After"]) > 60
    assert sum(len(api.events("refit queued", model="unfit")) for api in apis) == 1
    run(apis[0].client, json=json_body(HISTORY) | {"model": "unfit"})
    assert fill(apis[1], "unfit", 0).status_code == 200
