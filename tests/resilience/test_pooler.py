"""The service behind PgBouncer in transaction mode."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psycopg
import pytest

from benchmarks.processes import Service
from benchmarks.proxies import PgBouncer
from tests.app.api.calls import TINY, result_of, run
from tests.servers import installed


@pytest.fixture(scope="module")
def pooler(postgres):
    installed("pgbouncer")
    with PgBouncer(postgres) as server:
        yield server


def test_jobs_run_and_leave_nothing_on_the_connections_that_others_share(pooler, redis):
    with Service(database_url=pooler.url, redis_url=redis.url) as service:
        with ThreadPoolExecutor(4) as clients:
            jobs = list(clients.map(lambda _: run(service.client, json=TINY), range(15)))
        assert {result_of(service.client, job)["values"][0][1] for job in jobs} == {2}
        assert len(service.client.get("/v1/jobs").json()["jobs"]) == 15
        assert not service.events(level="warning")

    left_behind = """
        SELECT name FROM pg_settings WHERE source = 'session' AND setting <> reset_val
            AND name NOT IN ('application_name', 'client_encoding')  -- the pooler's own doing
        UNION SELECT name FROM pg_prepared_statements
        UNION SELECT locktype FROM pg_locks WHERE locktype = 'advisory'
    """
    with ExitStack() as stack:  # each open transaction holds another of the pooler's connections
        others = [
            stack.enter_context(psycopg.connect(pooler.url)) for _ in range(pooler.CONNECTIONS)
        ]
        assert [row for other in others for row in other.execute(left_behind)] == []
