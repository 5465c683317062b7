"""Bring the database's tables up to date. Any number of processes may do so at once."""

import time
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import exc

from worker.errors import StartError, Unavailable
from worker.settings import Settings
from worker.store.database import Database, take_turns


def migrate(settings: Settings, *, patience: float = 30) -> None:
    """Wait up to `patience` seconds for the database, and migrate it."""
    database = Database(settings)
    deadline = time.monotonic() + patience
    while True:
        try:
            _upgrade(database)
            return
        except Unavailable as error:
            if time.monotonic() > deadline:
                reason = getattr(error.__cause__, "orig", error)
                raise StartError(f"cannot reach the database: {reason}") from None
            time.sleep(0.25)
        except CommandError as error:
            raise StartError(
                f"the database belongs to a later release, or to another program: {error}"
            ) from None
        except exc.DatabaseError as error:
            raise StartError(f"cannot set up the database: {error.orig}") from None
        finally:
            database.close()


def _upgrade(database: Database) -> None:
    config = Config()
    scripts = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    with database.transaction() as connection:
        take_turns(connection, "stationfill migrations")
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
