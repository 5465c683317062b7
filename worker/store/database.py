"""Connections to Postgres or SQLite, and the few statements that differ between the two."""

import codecs
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    Executable,
    Table,
    cast,
    exc,
    func,
    select,
)
from sqlalchemy.dialects import postgresql, sqlite

from worker.errors import StorageFull, Unavailable
from worker.settings import Settings
from worker.store.backends import open_backend
from worker.store.outages import Outages

T = TypeVar("T")


class Database:
    """A pool of connections. A statement waits `lock_seconds` for a lock before it gives up."""

    def __init__(self, settings: Settings, *, lock_seconds: float = 60) -> None:
        self.outages = Outages()
        self._backend = open_backend(settings, lock_seconds)
        common = {"pool_timeout": 10, "hide_parameters": True}
        self._engine = self._backend.engine(
            autocommit=False, pool_size=5, max_overflow=10, **common
        )
        # No BEGIN or COMMIT: one round trip rather than four. It connects only if used.
        self._quick_engine = self._backend.engine(
            autocommit=True, pool_size=10, max_overflow=0, pool_reset_on_return=None, **common
        )

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commit on leaving. Raises Unavailable for any fault that waiting might cure."""

        def begin() -> tuple[Connection, ExitStack]:
            with ExitStack() as stack:
                connection = stack.enter_context(self._engine.begin())
                self._backend.begin(connection)
                return connection, stack.pop_all()

        with self._minding_outages():
            connection, ending = _again_if_stale(begin)
            with ending:
                yield connection

    def read(self, query: Executable, parameters: Mapping[str, Any]) -> Sequence[Any]:
        """A query that needs no transaction around it. Raises what `transaction` does."""

        def read() -> Sequence[Any]:
            with self._quick_engine.connect() as connection:
                return connection.execute(query, parameters).all()

        with self._minding_outages():
            return _again_if_stale(read)

    def despite_full_disk(self, change: Callable[..., T], *arguments: Any) -> T:
        """`change(connection, *arguments)` in a transaction that may use the disk's reserve."""

        def transact() -> T:
            with self.transaction() as connection:
                return change(connection, *arguments)

        try:
            return transact()
        except StorageFull:
            with self._backend.reserve_spent(self._quick_engine):
                return transact()

    def free_bytes(self, connection: Connection) -> int | None:
        """How much more the disk can take, if that can be known."""
        return self._backend.free_bytes(connection)

    def tidy(self, *, short_of_space: bool) -> None:
        """Keep the disk's reserve, and if space is short, make that of deleted rows usable."""
        with self._minding_outages():
            self._backend.tidy(self._quick_engine, short_of_space=short_of_space)

    @contextmanager
    def _minding_outages(self) -> Iterator[None]:
        try:
            yield
        except (exc.OperationalError, exc.InterfaceError, exc.InternalError) as error:
            raise self.outages.failed(self._backend.explain(error.orig), error.orig) from error
        except exc.TimeoutError as error:
            raise self.outages.failed(Unavailable(), "every connection is in use") from error
        self.outages.succeeded()

    def before_fork(self) -> None:
        if not self._backend.survives_fork:
            self.close()

    def after_fork(self) -> None:
        """In the child: leave the parent's connections alone, but keep its compiled statements."""
        self._engine.dispose(close=False)
        self._quick_engine.dispose(close=False)

    def close(self) -> None:
        self._engine.dispose()
        self._quick_engine.dispose()


def _again_if_stale(first_use: Callable[[], T]) -> T:
    """A pooled connection may date from before a restart. A silent server gets no second wait."""
    try:
        return first_use()
    except exc.DBAPIError as error:
        silent = error.orig is not None and isinstance(error.orig.__cause__, TimeoutError)
        if silent or not error.connection_invalidated:
            raise
        return first_use()


def storable(connection: Connection, text: str) -> str:
    """Text with what Postgres refuses spelled out: NUL, and whatever its encoding lacks."""
    codec = "utf-8"
    if connection.dialect.name == "postgresql":
        driver: Any = connection.connection.driver_connection
        name = driver.info.parameter_status("server_encoding")
        try:  # SQL_ASCII stores any bytes
            codec = codecs.lookup(name.replace("WIN", "cp").replace("SQL_ASCII", codec)).name
        except LookupError:
            codec = "ascii"
    return text.replace("\0", "\\0").encode(codec, "backslashreplace").decode(codec)


def upsert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that takes an ON CONFLICT clause."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def total(sizes: ColumnElement[int]) -> ColumnElement[int]:
    """A sum that is 0 of no rows, and a whole number in Postgres too."""
    return cast(func.coalesce(func.sum(sizes), 0), BigInteger)


def take_turns(connection: Connection, name: str) -> None:
    """Wait for other transactions that took the lock of this name, and hold it to the end."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(name.encode()))))
    elif not connection.connection.in_transaction:  # SQLite has one lock, which any write takes
        connection.exec_driver_sql("BEGIN IMMEDIATE")
