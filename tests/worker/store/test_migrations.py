import subprocess
import sys
from contextlib import closing
from importlib import import_module

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.operations import Operations
from sqlalchemy import inspect, select

from benchmarks.processes import environment
from worker import Settings, StartError
from worker.store import tables
from worker.store.database import Database
from worker.store.schema import migrate

# Forks after the imports, so that all four reach the empty database together.
RACE = """
import multiprocessing, sys
from worker import Settings
from worker.store.schema import migrate

fork = multiprocessing.get_context("fork")
racers = [fork.Process(target=migrate, args=[Settings.from_environment()]) for _ in range(4)]
for racer in racers:
    racer.start()
for racer in racers:
    racer.join()
sys.exit(any(racer.exitcode for racer in racers))
"""


def test_the_migrations_make_the_declared_tables(database):
    with database.transaction() as connection:
        found = MigrationContext.configure(connection, opts={"version_table": tables.VERSION_TABLE})
        assert compare_metadata(found, tables.metadata) == []


def test_several_processes_may_migrate_at_once(empty_database):
    settings = empty_database()
    variables = environment({"database_url": settings.database_url})
    subprocess.run([sys.executable, "-c", RACE], env=variables, check=True, timeout=60)
    with closing(Database(settings)) as database, database.transaction() as connection:
        assert len(connection.execute(select(tables.deployment)).all()) == 1


def test_the_database_of_a_later_release_is_refused(empty_database):
    migrate(settings := empty_database())
    with closing(Database(settings)) as database, database.transaction() as connection:
        connection.exec_driver_sql(f"UPDATE {tables.VERSION_TABLE} SET version_num = '9999'")
    with pytest.raises(StartError, match="later release"):
        migrate(settings)


def test_another_programs_revisions_are_left_alone(empty_database):
    with closing(Database(settings := empty_database())) as database:
        with database.transaction() as connection:
            connection.exec_driver_sql("CREATE TABLE alembic_version (version_num text)")
            connection.exec_driver_sql("INSERT INTO alembic_version VALUES ('0001'), ('af31')")
        migrate(settings)
        with database.transaction() as connection:
            theirs = connection.exec_driver_sql("SELECT * FROM alembic_version").scalars().all()
            assert len(connection.execute(select(tables.deployment)).all()) == 1
    assert theirs == ["0001", "af31"]


def test_the_first_releases_revision_moves_to_a_table_of_our_own(empty_database):
    with closing(Database(settings := empty_database())) as database:
        with database.transaction() as connection:
            with Operations.context(MigrationContext.configure(connection)):
                import_module("worker.store.migrations.versions.0001_first_tables").upgrade()
            connection.exec_driver_sql("CREATE TABLE alembic_version (version_num text)")
            connection.exec_driver_sql("INSERT INTO alembic_version VALUES ('0001')")
            before = connection.execute(select(tables.deployment)).all()
        for _ in range(2):
            migrate(settings)
        with database.transaction() as connection:
            assert connection.execute(select(tables.deployment)).all() == before
            names = set(inspect(connection).get_table_names())
    assert names == {*tables.metadata.tables, tables.VERSION_TABLE}


def test_a_database_that_stays_away_is_reported_without_its_password(tmp_path):
    with pytest.raises(StartError, match="cannot reach the database") as raised:
        migrate(Settings(database_url=f"postgresql://me:secret@/x?host={tmp_path}"), patience=0)
    assert "secret" not in str(raised.value)
