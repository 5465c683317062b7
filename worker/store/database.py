"""Connections to Postgres or SQLite, and all that differs between the two."""

import logging
import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from sqlalchemy import (
    Connection,
    Executable,
    Table,
    create_engine,
    event,
    exc,
    func,
    make_url,
    select,
)
from sqlalchemy.dialects import postgresql, sqlite

from worker.errors import StartError, Unavailable
from worker.settings import Settings

log = logging.getLogger(__name__)

# A host that vanishes without closing its sockets must not hang its peers for minutes.
_POSTGRES_TIMEOUTS = {
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "15000",
}


class Database:
    """A pool of connections. A statement waits `lock_seconds` for a lock before it gives up."""

    def __init__(self, settings: Settings, *, lock_seconds: float = 60) -> None:
        try:
            url = make_url(settings.database_url or "")
        except (exc.ArgumentError, ValueError):
            raise StartError(f"{Settings.variable('database_url')} must be set to a URL") from None
        self._is_sqlite = url.drivername == "sqlite"
        if not self._is_sqlite:
            url = url.set(drivername="postgresql+psycopg", query=_POSTGRES_TIMEOUTS | url.query)
        self._lock_ms = round(1000 * lock_seconds)
        self._idle_ms = round(1000 * max(settings.lease_seconds, 10))
        self._answered = True
        self._engine = create_engine(
            url,
            pool_size=5,
            max_overflow=10,
            pool_timeout=10,
            pool_pre_ping=not self._is_sqlite,
            hide_parameters=True,
        )
        prepare = self._prepare_sqlite if self._is_sqlite else self._prepare_postgres
        # No ping, BEGIN or COMMIT: one round trip rather than four. It connects only if used.
        self._quick_engine = create_engine(
            url,
            pool_size=10,
            max_overflow=0,
            pool_timeout=10,
            isolation_level="AUTOCOMMIT",
            pool_reset_on_return=None,
            hide_parameters=True,
        )
        for engine in (self._engine, self._quick_engine):
            event.listen(engine, "connect", prepare)

    def _prepare_sqlite(self, connection: sqlite3.Connection, _: Any) -> None:
        connection.executescript(
            f"PRAGMA busy_timeout = {self._lock_ms};"
            "PRAGMA page_size = 16384;"
            "PRAGMA journal_mode = WAL;"
            "PRAGMA journal_size_limit = 67108864;"
            "PRAGMA synchronous = FULL;"  # an accepted job outlives a power cut
            "PRAGMA secure_delete = FAST;"
            "PRAGMA foreign_keys = ON;"
        )

    def _prepare_postgres(self, connection: Any, _: Any) -> None:
        # The second frees the locks of a worker that freezes in the middle of a transaction.
        connection.execute(
            f"SET lock_timeout = {self._lock_ms};"
            f"SET idle_in_transaction_session_timeout = {self._idle_ms}"
        )
        connection.commit()

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commit on leaving. Raises Unavailable for any fault that waiting might cure."""
        with self._minding_outages(), self._engine.begin() as connection:
            yield connection

    def read(self, query: Executable, parameters: Mapping[str, Any]) -> Sequence[Any]:
        """A query that needs no transaction around it. Raises what `transaction` does."""

        def read() -> Sequence[Any]:
            with self._quick_engine.connect() as connection:
                return connection.execute(query, parameters).all()

        with self._minding_outages():
            try:
                return read()
            except exc.DBAPIError as error:
                if not error.connection_invalidated:
                    raise
                return read()  # that connection dated from before a restart

    @contextmanager
    def _minding_outages(self) -> Iterator[None]:
        try:
            yield
        except (exc.OperationalError, exc.InterfaceError, exc.InternalError) as error:
            raise self._unavailable(error.orig) from error
        except exc.TimeoutError as error:
            raise self._unavailable("every connection is in use") from error
        if not self._answered:
            self._answered = True
            log.info("the database is available again")

    def _unavailable(self, reason: object) -> Unavailable:
        if self._answered:
            self._answered = False
            log.warning("the database is not available", extra={"reason": str(reason)})
        return Unavailable()

    def before_fork(self) -> None:
        """SQLite's record of its file locks would be wrong in the child."""
        if self._is_sqlite:
            self.close()

    def after_fork(self) -> None:
        """In the child: leave the parent's connections alone, but keep its compiled statements."""
        self._engine.dispose(close=False)
        self._quick_engine.dispose(close=False)

    def close(self) -> None:
        self._engine.dispose()
        self._quick_engine.dispose()


def storable(text: str) -> str:
    """A user's text with NUL and lone surrogates spelled out, since Postgres refuses them."""
    return text.replace("\0", "\\0").encode(errors="backslashreplace").decode()


def upsert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that takes an ON CONFLICT clause."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def take_turns(connection: Connection, name: str) -> None:
    """Wait for other transactions that took the lock of this name, and hold it to the end."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(name.encode()))))
    elif not connection.connection.in_transaction:  # SQLite has one lock, which any write takes
        connection.exec_driver_sql("BEGIN IMMEDIATE")
