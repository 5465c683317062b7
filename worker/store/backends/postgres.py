"""Postgres, however it is set up, and through a pooler.

A pooler may give each transaction another session, so nothing is kept in one: no prepared
statements, and no settings but those that end with the transaction.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url

from worker.errors import StorageFull, Unavailable
from worker.store.backends.watchful import WatchfulConnection

# A host that vanishes without closing its sockets must not hang its peers for minutes.
_TIMEOUTS = {
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "15000",
}
_WORK_SECONDS = 60  # for a statement that has its locks, such as the delete of a large job
_MAINTENANCE_SECONDS = 600
# Only a vacuum makes the space of deleted rows usable, and Postgres's own waits until a fifth of
# the table is dead. A vacuum needs a little new space for its maps, which a table of filler keeps.
_VACUUM = "VACUUM (SKIP_LOCKED, TRUNCATE false) pieces, models"
_RESERVE, _RESERVE_BYTES, _ROW_BYTES = "stationfill_reserve", 2 * 2**20, 36
_HOSTS = re.compile(r"(?P<user>[\w+]+://(?:[^:/]*(?::[^@]*)?@)?)(?P<hosts>[^/?]*)(?P<rest>.*)")


class Postgres:
    survives_fork = True

    def __init__(self, url: str, lock_seconds: float, idle_seconds: float) -> None:
        self._url = _parse(url)
        self._statement_seconds = lock_seconds + _WORK_SECONDS
        self._begin = (
            f"SET LOCAL lock_timeout = {round(1000 * lock_seconds)};"
            # Frees the locks of a worker that freezes in the middle of a transaction.
            f"SET LOCAL idle_in_transaction_session_timeout = {round(1000 * idle_seconds)};"
            "SET LOCAL extra_float_digits = 3;"  # or times come back rounded
            # An accepted job outlives a crash.
            "SELECT set_config('synchronous_commit', 'on', true)"
            " WHERE current_setting('synchronous_commit') = 'off'"
        )

    def engine(self, *, autocommit: bool, **pool: Any) -> Engine:
        engine = create_engine(
            self._url,
            isolation_level="AUTOCOMMIT" if autocommit else "READ COMMITTED",
            use_native_hstore=False,
            **pool,
        )
        # With no transaction to carry settings, only binary results are exact whatever they are.
        cursor = _BinaryCursor if autocommit else psycopg.Cursor

        @event.listens_for(engine, "do_connect")
        def connect(_: Any, __: Any, arguments: Any, parameters: dict[str, Any]) -> Any:
            parameters = parameters | {"prepare_threshold": None, "cursor_factory": cursor}
            return WatchfulConnection.connect(*arguments, **parameters)

        return engine

    def begin(self, connection: Connection) -> None:
        driver = _driver(connection)
        driver.silence_seconds = WatchfulConnection.silence_seconds  # this takes no lock
        connection.exec_driver_sql(self._begin)
        driver.silence_seconds = self._statement_seconds

    def explain(self, error: BaseException | None) -> Unavailable:
        if isinstance(error, psycopg.errors.DiskFull):
            return StorageFull()
        if isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
            return Unavailable("The database is read-only at the moment.")
        return Unavailable()

    def free_bytes(self, connection: Connection) -> None:
        """Postgres does not tell."""

    @contextmanager
    def reserve_spent(self, engine: Engine) -> Iterator[None]:
        with suppress(exc.DBAPIError):  # the change that follows will meet the fault, and name it
            _maintain(engine, f"DROP TABLE IF EXISTS {_RESERVE}")
        try:
            yield
        finally:
            _top_up(engine)

    def tidy(self, engine: Engine, *, short_of_space: bool) -> None:
        if short_of_space:
            try:
                _maintain(engine, _VACUUM)
            except exc.OperationalError as error:
                if not isinstance(error.orig, psycopg.errors.DiskFull):
                    raise
                with self.reserve_spent(engine):
                    _maintain(engine, _VACUUM)
        _top_up(engine)


def _top_up(engine: Engine) -> None:
    """As far as the disk and the user's rights allow. Rows of a failed insert hold space too."""
    with suppress(exc.DBAPIError):
        with engine.connect() as connection:
            size = f"SELECT pg_relation_size(to_regclass('{_RESERVE}'))"
            held = connection.exec_driver_sql(size).scalar()
        if held is None:
            # No migration makes it, since it holds no data and is dropped to be spent.
            _maintain(engine, f"CREATE UNLOGGED TABLE IF NOT EXISTS {_RESERVE} (filler int)")
        if (lacking := _RESERVE_BYTES - (held or 0)) > 0:
            rows = lacking // _ROW_BYTES + 1
            _maintain(engine, f"INSERT INTO {_RESERVE} SELECT generate_series(1, {rows})")


def _maintain(engine: Engine, statement: str) -> None:
    with engine.connect() as connection:
        driver = _driver(connection)
        driver.silence_seconds = _MAINTENANCE_SECONDS
        try:
            connection.exec_driver_sql(statement)
        finally:
            driver.silence_seconds = WatchfulConnection.silence_seconds


def _driver(connection: Connection) -> WatchfulConnection:
    return cast(WatchfulConnection, connection.connection.driver_connection)


class _BinaryCursor(psycopg.Cursor[Any]):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.format = psycopg.pq.Format.BINARY


def _parse(text: str) -> URL:
    """libpq reads the hosts, since SQLAlchemy takes neither a list nor an encoded path there."""
    if (parts := _HOSTS.fullmatch(text)) is None:
        raise ValueError
    try:
        places = conninfo_to_dict(f"postgresql://{parts['hosts']}")
    except psycopg.ProgrammingError:
        raise ValueError from None
    url = make_url(parts["user"] + parts["rest"])
    query = _TIMEOUTS | {name: str(place) for name, place in places.items()} | dict(url.query)
    hosts = query.get("host", "")
    if "," in hosts or not isinstance(hosts, str):
        query.setdefault("target_session_attrs", "read-write")  # pass a standby by
    return url.set(drivername="postgresql+psycopg", query=query | {"client_encoding": "utf8"})
