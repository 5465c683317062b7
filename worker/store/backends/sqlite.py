"""SQLite, on a disk that may fill.

Even a delete is first written to the log. So a file beside the database holds some space back,
and gives it up when a change that makes room could not be written otherwise.
"""

import fcntl
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Engine, create_engine, event, make_url

from worker.errors import StorageFull, Unavailable

_MIB = 2**20
_PAGE_BYTES = 16_384
# The log holds up to 16 MiB that the database has yet to take in. A delete then rewrites at most
# one page for each piece, and a full piece has 32.
_RESERVE_BYTES, _RESERVE_SHARE, _LARGEST_RESERVE = 32 * _MIB, 1 / 32, 256 * _MIB
# Free pages are of use only while the disk can take a job's input, which passes through the log
# whole. That is at most a quarter of what the job will store.
_PAGES_PER_LOG = 3
_PAGES_AT_ONCE = 128  # moved by one step of the vacuum, and so the size of its log
_STEPS_AT_ONCE = 32


class SQLite:
    survives_fork = False  # its record of its file locks would be wrong in the child

    def __init__(self, url: str, lock_seconds: float) -> None:
        self._url = make_url(url)
        self._path = Path(self._url.database or "")
        self._reserve = Path(f"{self._path}-reserve")
        self._lock_ms = round(1000 * lock_seconds)

    def engine(self, *, autocommit: bool, **pool: Any) -> Engine:
        isolation = {"isolation_level": "AUTOCOMMIT"} if autocommit else {}
        engine = create_engine(self._url, **isolation, **pool)
        event.listen(engine, "connect", self._prepare)
        return engine

    def _prepare(self, connection: sqlite3.Connection, _: Any) -> None:
        connection.execute(f"PRAGMA busy_timeout = {self._lock_ms}")
        if not _pragma(connection, "page_count"):  # later, this would wait for the write lock
            connection.executescript(
                f"PRAGMA page_size = {_PAGE_BYTES}; PRAGMA auto_vacuum = INCREMENTAL;"
            )
        connection.executescript(
            "PRAGMA journal_mode = WAL;"
            "PRAGMA journal_size_limit = 67108864;"
            "PRAGMA synchronous = FULL;"  # an accepted job outlives a power cut
            "PRAGMA secure_delete = FAST;"
            "PRAGMA foreign_keys = ON;"
        )

    def begin(self, connection: Connection) -> None:
        """The driver begins at the first write."""

    def explain(self, error: BaseException | None) -> Unavailable:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        # Space for the log's index, or for a new file, is missed under other names.
        vague = code in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN)
        with suppress(OSError):
            if code == sqlite3.SQLITE_FULL or (vague and self._disk_free() < _MIB):
                return StorageFull()
        return Unavailable()

    def free_bytes(self, connection: Connection) -> int:
        disk = self._disk_free()
        return disk + min(_unused_bytes(connection), _PAGES_PER_LOG * disk)

    @contextmanager
    def reserve_spent(self, engine: Engine) -> Iterator[None]:
        with self._holding_reserve() as reserve:
            if reserve is not None:
                os.ftruncate(reserve, 0)
            self._shrink(steps=0)
            try:
                yield
            finally:  # at once, or whatever filled the disk would have this too
                self._shrink(steps=1)
                self._top_up(reserve)

    def tidy(self, engine: Engine, *, short_of_space: bool) -> None:
        if not short_of_space:
            with engine.connect() as connection:
                short_of_space = _unused_bytes(connection) > self._disk_free()
        if short_of_space and not self._shrink(_STEPS_AT_ONCE):
            with self.reserve_spent(engine):
                self._shrink(_STEPS_AT_ONCE)
        with self._holding_reserve() as reserve:
            self._top_up(reserve)

    def _shrink(self, steps: int) -> bool:
        """Give the log and some free pages back to the disk. False if even that lacks room."""
        try:
            with closing(sqlite3.connect(self._path, timeout=0.2)) as connection:
                connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                # A database of the first release has no vacuum, and can only use its pages again.
                for _ in range(steps if _pragma(connection, "auto_vacuum") else 0):
                    if not _pragma(connection, "freelist_count"):
                        break
                    connection.executescript(
                        f"PRAGMA incremental_vacuum({_PAGES_AT_ONCE});"
                        "PRAGMA wal_checkpoint(TRUNCATE);"
                    )
        except sqlite3.OperationalError as error:  # if it is only busy, the next round will do
            return not isinstance(self.explain(error), StorageFull)
        return True

    @contextmanager
    def _holding_reserve(self) -> Iterator[int | None]:
        """The open file, locked so that nobody tops it up while another spends it."""
        try:
            reserve = os.open(self._reserve, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
        except OSError:
            yield None
            return
        try:
            fcntl.flock(reserve, fcntl.LOCK_EX)
            yield reserve
        finally:
            os.close(reserve)

    def _top_up(self, reserve: int | None) -> None:
        if reserve is None:
            return
        with suppress(OSError):
            wanted = _RESERVE_BYTES + _RESERVE_SHARE * self._path.stat().st_size
            lacking = min(wanted, _LARGEST_RESERVE) - os.fstat(reserve).st_size
            # The last of the disk is left to heartbeats.
            for _ in range(int(min(lacking, self._disk_free() - _MIB)) // _MIB):
                os.write(reserve, os.urandom(_MIB))  # a file system may compress zeros away

    def _disk_free(self) -> int:
        return shutil.disk_usage(self._path.parent).free


def _unused_bytes(connection: Connection) -> int:
    return _PAGE_BYTES * int(connection.exec_driver_sql("PRAGMA freelist_count").scalar_one())


def _pragma(connection: sqlite3.Connection, name: str) -> int:
    return int(connection.execute(f"PRAGMA {name}").fetchall()[0][0])
