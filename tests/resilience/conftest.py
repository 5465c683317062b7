"""Servers that belong to these tests alone, and so may be killed."""

from contextlib import ExitStack

import pytest

from benchmarks.processes import Postgres, Redis, Service, Worker


@pytest.fixture(scope="module")
def postgres():
    if Postgres.programs() is None:
        pytest.skip("install the Postgres server (initdb) to run the tests of faults")
    with Postgres() as server:
        yield server


@pytest.fixture(scope="module")
def redis():
    with Redis() as server:
        yield server


@pytest.fixture(scope="module")
def common(postgres, redis):
    return {"database_url": postgres.url, "redis_url": redis.url, "lease_seconds": 2}


@pytest.fixture(scope="module")
def api(common):
    with Service(workers=0, **common) as service:
        yield service


@pytest.fixture
def start_worker(common):
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(Worker(**common | settings))
