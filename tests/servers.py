"""Fixtures that start a real `stationfill serve`. Each lasts for one test module.

    def test_on_both_backends(service):
        service.client.post("/v1/jobs", json=...)

    def test_with_other_settings(start_service):  # embedded only, unless **servers is passed
        service = start_service(workers=0, api_keys="one,two", max_cells=100)

A service has `url`, `client` (httpx), `settings`, `ended(job_id)` and `events(message)`; see
benchmarks/processes.py.
"""

import os
import re
import uuid
from contextlib import ExitStack, contextmanager

import psycopg
import pytest
import redis
from sqlalchemy import make_url

from benchmarks.processes import ROOT, Service
from benchmarks.proxies import find_program


@pytest.fixture(scope="module", params=["embedded", "postgres"])
def backend(request):
    return request.param


@pytest.fixture(scope="module")
def new_servers(backend):
    """A function that gives the settings of a new, empty database and its queue."""
    with ExitStack() as stack:
        yield lambda: {} if backend == "embedded" else stack.enter_context(borrowed_servers())


@pytest.fixture(scope="module")
def servers(new_servers):
    """Settings for `start_service`: none when embedded, else the two URLs."""
    return new_servers()


@pytest.fixture(scope="module")
def start_service():
    """A function that starts a service, given `workers` and any fields of Settings."""
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(Service(**settings))


@pytest.fixture(scope="module")
def service(new_servers):
    """A service with one worker and default settings, on each backend in turn."""
    with Service(**new_servers()) as running:
        yield running


@contextmanager
def borrowed_servers():
    """A database of its own on the Postgres that is named for tests. Queues are named after it."""
    server = os.environ.get("STATIONFILL_TEST_DATABASE_URL")
    redis_url = os.environ.get("STATIONFILL_TEST_REDIS_URL")
    if not (server and redis_url):
        pytest.skip("set STATIONFILL_TEST_DATABASE_URL and STATIONFILL_TEST_REDIS_URL")
    name = f"stationfill_test_{uuid.uuid4().hex}"
    url = make_url(server).set(database=name).render_as_string(hide_password=False)
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        try:
            yield {"database_url": url, "redis_url": redis_url}
        finally:
            _remove_queues(url, redis_url)
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


def _remove_queues(database_url, redis_url):
    with psycopg.connect(database_url) as connection, redis.Redis.from_url(redis_url) as client:
        try:
            (deployment,) = connection.execute("SELECT id FROM deployment").fetchone()
        except psycopg.errors.UndefinedTable:
            return
        for key in client.scan_iter(f"rq:queue:stationfill-{deployment}-*"):
            for rq_id in client.lrange(key, 0, -1):
                client.delete(b"rq:job:" + rq_id)
        for key in client.scan_iter(f"rq:*stationfill-{deployment}-*"):
            client.delete(key)
        for key in client.sscan_iter("rq:queues", f"*-{deployment}-*"):
            client.srem("rq:queues", key)


def installed(program):
    """The path of a program, without which the test is skipped."""
    return find_program(program) or pytest.skip(f"install {program} to run this test")


def documented(language, page="operations.md", section=None):
    """The one block in this language that a page, or a section of it, gives readers to copy."""
    text = (ROOT / "docs" / page).read_text()
    if section is not None:
        text = text.partition(f"\n## {section}\n")[2].partition("\n## ")[0]
    (block,) = re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    return block
