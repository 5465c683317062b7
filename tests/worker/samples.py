"""Made-up problems, and ways to follow them through a service."""

import io
import json
import sqlite3
import uuid
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np
from sqlalchemy import insert

import solver
from benchmarks.networks import generated_network, hide, random_gaps
from benchmarks.processes import wait_until
from worker import ANONYMOUS, Jobs, Settings
from worker.hosting.embedded import sqlite_url
from worker.jobs import states
from worker.running.attempt import Attempt
from worker.store import tables
from worker.store.models import ModelFile
from worker.store.schema import migrate

QUICK = solver.Options(method="linear")
PAPER = solver.Options(method="gr-rtrmc")


@cache
def network(stations, steps):
    problem = generated_network(stations, steps)
    return hide(problem, random_gaps(problem.shape, 2, 6)).problem


@cache
def expected(stations, steps, options):
    return solver.fill(network(stations, steps), options)


def history_and_batch(stations=5, steps=200, seed=0):
    """A history with no gaps, the 24 steps after it with the first station silent, and truth."""
    whole = generated_network(stations, steps + 24, step_minutes=60, seed=seed)
    silent = np.zeros((stations, 24), bool)
    silent[0, -6:] = True
    batch = hide(whole.columns(steps, steps + 24), silent)
    return whole.columns(0, steps), batch.problem, batch.truth


def work_off(database, job_id, monitor=lambda fraction, stage: None, **limits):
    """Run a job's tasks in this process."""
    while True:
        with database.transaction() as connection:
            if (key := next(iter(states.ready_tasks(connection, job_id)), None)) is None:
                return
            lease = states.claim(connection, key, 60)
        Attempt(database, lease, monitor, **limits).run()


@cache
def model_file():
    return ModelFile.of(solver.fit(history_and_batch()[0]), None)


def outdated(data, **members):
    """A model's file as another release would have packed it, with any members replaced."""
    arrays = dict(np.load(io.BytesIO(data)))
    facts = json.loads(arrays["facts"].tobytes())
    facts["fitted"]["revision"] = 0
    arrays["facts"] = np.frombuffer(json.dumps(facts).encode(), np.uint8)
    np.savez(file := io.BytesIO(), **arrays | members)
    return file.getvalue()


def store_outdated(database, owner, name="air", file=None, **members):
    """Store a model that must be fitted again, and return the id of its long-deleted job."""
    file, job_id = file or model_file(), uuid.uuid4().hex
    data = outdated(file.data, **members)
    row = vars(file) | {"owner": owner, "name": name, "job_id": job_id, "data": data}
    with database.transaction() as connection:
        connection.execute(
            insert(tables.models), row | {"submitted_at": 1, "fitted_at": 2, "size": len(data)}
        )
    return job_id


def thaw(name, folder, key):
    """The settings of a frozen database, once it is restored and migrated."""
    with closing(sqlite3.connect(folder / "stationfill.db")) as connection:
        connection.executescript(Path(__file__).with_name(name).read_text())
    urls = {"database_url": sqlite_url(folder), "redis_url": f"unix://{folder}/absent"}
    migrate(settings := Settings(api_keys=(key,), **urls))
    return settings


class Sample:
    def __init__(self, stations, steps, options):
        self._recipe = stations, steps, options

    def submit(self, service):
        """Queue the job as the API does, and return its id."""
        stations, steps, options = self._recipe
        with closing(Jobs(service.settings)) as jobs:
            return jobs.submit(network(stations, steps), options, {}, owner=ANONYMOUS).id

    def assert_succeeds(self, service, job_id):
        """Wait for the job, and compare its result with a fill in this process."""
        job = service.ended(job_id)
        assert job["status"] == "succeeded", job
        with closing(Jobs(service.settings)) as jobs:
            assert_same_cells(jobs.result(job_id, owner=ANONYMOUS).whole(), expected(*self._recipe))


TINY = Sample(4, 30, QUICK)
LASTING = Sample(24, 800, PAPER)  # long enough to be caught in the act
ENDLESS = Sample(300, 12_000, solver.Options(method="gr-rtrmc", window=12_000))  # never waited for


def assert_same_cells(found, wanted):
    for name in ("values", "flags", "lower", "upper", "draws"):
        np.testing.assert_array_equal(getattr(found, name), getattr(wanted, name), strict=True)


def horse_of(command, job_id, **fields):
    """The work-horse of a job, once it runs."""
    return wait_until(lambda: command.horses(job_id=job_id, **fields), "a work-horse")[0]


def status_of(service, job_id):
    return service.client.get(f"/v1/jobs/{job_id}").raise_for_status().json()["status"]
