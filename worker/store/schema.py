"""Bring the database's tables up to date. Any number of processes may do so at once."""

import time
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Connection, exc, inspect

from worker.errors import StartError, StorageFull, Unavailable
from worker.settings import Settings
from worker.store.database import Database, take_turns
from worker.store.tables import VERSION_TABLE, metadata

_FIRST_REVISION = "0001"
_FIRST_TABLES = {"alembic_version", "deployment", "jobs", "tasks", "pieces", "workers", "outcomes"}


def migrate(settings: Settings, *, patience: float = 30) -> None:
    """Wait up to `patience` seconds for the database, and migrate it."""
    database = Database(settings)
    deadline = time.monotonic() + patience
    while True:
        try:
            database.despite_full_disk(_upgrade)  # or nobody could start it to delete jobs
            return
        except Unavailable as error:
            if time.monotonic() > deadline:
                reason = getattr(error.__cause__, "orig", error)
                action = "write to" if isinstance(error, StorageFull) else "reach"
                raise StartError(f"cannot {action} the database: {reason}") from None
            time.sleep(0.25)
        except CommandError as error:
            raise StartError(f"the database belongs to a later release: {error}") from None
        except exc.DatabaseError as error:
            raise StartError(f"cannot set up the database: {error.orig}") from None
        finally:
            database.close()


def _upgrade(connection: Connection) -> None:
    config = Config(attributes={"connection": connection})
    scripts = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    take_turns(connection, "stationfill migrations")
    found = set(inspect(connection).get_table_names())
    if VERSION_TABLE not in found:
        if found >= _FIRST_TABLES:
            _adopt_first_release(connection, config)
        elif taken := found & set(metadata.tables):
            raise StartError(
                f"the database holds another program's tables ({', '.join(sorted(taken))}); "
                "give stationfill a database or a schema of its own"
            )
    command.upgrade(config, "head")


def _adopt_first_release(connection: Connection, config: Config) -> None:
    """It kept its revision in the table that every program with Alembic uses by default."""
    command.stamp(config, _FIRST_REVISION)
    connection.exec_driver_sql(
        f"DELETE FROM alembic_version WHERE version_num = '{_FIRST_REVISION}'"
    )
    if not connection.exec_driver_sql("SELECT 1 FROM alembic_version").all():
        connection.exec_driver_sql("DROP TABLE alembic_version")
