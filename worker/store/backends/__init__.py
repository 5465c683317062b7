"""What differs between Postgres and SQLite, a file for each."""

from contextlib import AbstractContextManager
from typing import Any, Protocol

from sqlalchemy import Connection, Engine, exc

from worker.errors import StartError, Unavailable
from worker.settings import Settings


class Backend(Protocol):
    survives_fork: bool  # whether a process may fork while it has connections open

    def engine(self, *, autocommit: bool, **pool: Any) -> Engine: ...

    def begin(self, connection: Connection) -> None:
        """The first thing in each transaction."""

    def explain(self, error: BaseException | None) -> Unavailable:
        """Name the cause of a driver's error that waiting might cure."""

    def free_bytes(self, connection: Connection) -> int | None:
        """How much more the disk can take, if that can be known."""

    def reserve_spent(self, engine: Engine) -> AbstractContextManager[None]:
        """Within, whatever was held back for a full disk can be used. `engine` autocommits."""

    def tidy(self, engine: Engine, *, short_of_space: bool) -> None:
        """Keep the reserve, and if space is short, make that of deleted rows usable."""


def open_backend(settings: Settings, lock_seconds: float) -> Backend:
    """Imports only the one that is needed: psycopg takes a while."""
    url = settings.database_url or ""
    try:
        if url.startswith("sqlite"):
            from worker.store.backends.sqlite import SQLite

            return SQLite(url, lock_seconds)
        from worker.store.backends.postgres import Postgres

        return Postgres(url, lock_seconds, idle_seconds=max(settings.lease_seconds, 10))
    except (exc.ArgumentError, ValueError):
        raise StartError(f"{Settings.variable('database_url')} must be set to a URL") from None
