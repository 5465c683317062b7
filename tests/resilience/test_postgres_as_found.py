"""Databases that somebody else has set up, and URLs as libpq takes them."""

from contextlib import ExitStack, closing
from urllib.parse import quote

import psycopg
import pytest

from benchmarks.processes import free_port
from tests.worker.samples import QUICK, network
from worker import Jobs, Settings, StartError, Unavailable
from worker.store.database import Database
from worker.store.schema import migrate


@pytest.fixture
def open_jobs(tmp_path):
    def open_jobs(url):
        migrate(
            settings := Settings(database_url=url, redis_url=f"unix://{tmp_path}/x"), patience=0
        )
        return stack.enter_context(closing(Jobs(settings)))

    with ExitStack() as stack:
        yield open_jobs


def submit(jobs, file_name="a.csv"):
    return jobs.submit(network(4, 30), QUICK, {"files": [file_name]}, owner="")


@pytest.mark.parametrize("digits", [0, -15])
def test_pages_end_and_times_are_exact_however_floats_are_printed(postgres, open_jobs, digits):
    url = postgres.new_database(name := f"digits_{-digits}")
    postgres.execute(f"ALTER DATABASE {name} SET extra_float_digits = {digits}")
    jobs = open_jobs(url)
    made = [submit(jobs) for _ in range(12)]
    listed, cursor = [], None
    for _ in made:
        page = jobs.page(owner="", limit=1, cursor=cursor)
        listed, cursor = page.jobs + listed, page.cursor
    assert (listed, cursor) == (made, None)
    assert [jobs.get(job.id, owner="") for job in made] == made


def test_a_transaction_has_the_guarantees_that_state_changes_rely_on(postgres):
    url = postgres.new_database("lax")
    postgres.execute(
        "ALTER DATABASE lax SET default_transaction_isolation = serializable",
        "ALTER DATABASE lax SET synchronous_commit = off",
    )
    wanted = {
        "transaction_isolation": "read committed",
        "synchronous_commit": "on",
        "lock_timeout": "7s",
    }
    database = Database(Settings(database_url=url), lock_seconds=7)
    with closing(database), database.transaction() as connection:
        found = {name: connection.exec_driver_sql(f"SHOW {name}").scalar() for name in wanted}
    assert found == wanted


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("SQL_ASCII", "Zürich 東.csv"),
        ("LATIN1", r"Zürich \u6771.csv"),
        ("WIN1251", r"Z\xfcrich \u6771.csv"),
    ],
)
def test_only_letters_that_the_encoding_lacks_are_spelled_out(postgres, open_jobs, encoding, shown):
    url = postgres.new_database(encoding.lower(), f"ENCODING {encoding} TEMPLATE template0")
    jobs = open_jobs(url)
    job = submit(jobs, "Zürich 東.csv")
    assert jobs.get(job.id, owner="").file_name == shown
    assert jobs.input(job.id, owner="").origin["files"] == ["Zürich 東.csv"]


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://stationfill@127.0.0.1:{absent},127.0.0.1:{port}/postgres",
        "postgres://stationfill:p%40ss@{socket}:{port}/postgres?application_name=fill",
        "postgresql+psycopg://stationfill:a/b?c,d%@127.0.0.1:{port}/postgres",
        "postgresql://stationfill@/postgres?host=127.0.0.1:{absent}&host=127.0.0.1:{port}",
    ],
)
def test_a_url_may_name_several_hosts_or_a_socket(postgres, open_jobs, url):
    socket = quote(str(postgres.folder), safe="")
    job = submit(open_jobs(url.format(port=postgres.port, absent=free_port(), socket=socket)))
    assert open_jobs(postgres.url).get(job.id, owner="") == job


def test_a_read_only_database_is_named_as_the_cause(postgres, open_jobs):
    open_jobs(url := postgres.new_database("standby"))
    postgres.execute("ALTER DATABASE standby SET default_transaction_read_only = on")
    with pytest.raises(Unavailable, match="read-only"):
        submit(open_jobs(url))


def test_another_programs_table_of_the_same_name_stops_the_start(postgres, open_jobs):
    with psycopg.connect(url := postgres.new_database("taken")) as connection:
        connection.execute("CREATE TABLE jobs (title text)")
    with pytest.raises(StartError, match=r"another program's tables \(jobs\)"):
        open_jobs(url)
