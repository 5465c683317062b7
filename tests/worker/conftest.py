"""Real databases with no service around them, for the tests of storage and state."""

import uuid
from contextlib import closing

import pytest

from worker import Jobs, Settings
from worker.hosting.embedded import sqlite_url
from worker.store.database import Database
from worker.store.schema import migrate


@pytest.fixture(scope="module")
def empty_database(new_servers, tmp_path_factory):
    """A function that gives the settings of a new database, and of a Redis that is down."""

    def settings():
        folder = tmp_path_factory.mktemp("data")
        url = new_servers().get("database_url") or sqlite_url(folder)
        return Settings(database_url=url, redis_url=f"unix://{folder}/absent.sock")

    return settings


@pytest.fixture(scope="module")
def settings(empty_database):
    migrate(settings := empty_database())
    return settings


@pytest.fixture(scope="module")
def database(settings):
    with closing(Database(settings)) as database:
        yield database


@pytest.fixture(scope="module")
def jobs(settings):
    with closing(Jobs(settings)) as jobs:
        yield jobs


@pytest.fixture
def owner():
    """Keeps a test's jobs apart from those of the other tests in its database."""
    return uuid.uuid4().hex
