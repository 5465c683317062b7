"""Room in the database: refuse a job before the space is gone, and get space back once it is."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

from sqlalchemy import Connection, func, select

from worker.errors import StorageFull
from worker.jobs import states
from worker.jobs.queue import Queues
from worker.jobs.record import Status
from worker.settings import MB, Settings
from worker.store.database import Database, total
from worker.store.inputs import DRAWS_TO_COME, INPUT
from worker.store.pieces import Piece
from worker.store.tables import jobs, models, pieces

WAITING_FOR_SPACE = "waiting for disk space"  # a job's stage

# In sizes of its input, a job comes to need about 3 for its windows and its result, and 1 for the
# log through which the input passes.
_GROWTH = 4
# Measured on 75 stations by 960 steps, a model is 8 times its history. It too passes the log.
_MODEL_GROWTH = 16
# A drawn value takes 8.4 bytes: in the overlapping windows, in the result and in the log.
_DRAWN_VALUE_BYTES = 27
_TRIAL = Piece("trial", 0, 1, 0, 1, bytes(2**20))

_STORED = select(
    select(total(func.length(pieces.c.data))).scalar_subquery()
    + select(total(models.c.size)).scalar_subquery()
)
_PENDING = (
    select(total(func.length(pieces.c.data)))
    .join_from(jobs, pieces)
    .where(pieces.c.part == INPUT, jobs.c.status.in_([Status.QUEUED, Status.RUNNING]))
)
_PENDING_WITH_MODEL = _PENDING.where(jobs.c.model.is_not(None)).group_by(jobs.c.id)
_PENDING_DRAWN = _PENDING.with_only_columns(total(pieces.c.row_stop * pieces.c.column_stop)).where(
    pieces.c.name.endswith(DRAWS_TO_COME)
)
_STALLED = (
    select(jobs.c.id)
    .where(jobs.c.status == Status.RUNNING, jobs.c.stage == WAITING_FOR_SPACE)
    .limit(1)
)


class Space:
    def __init__(self, settings: Settings, database: Database, queues: Queues) -> None:
        self._settings = settings
        self._database = database
        self._queues = queues

    def rationed(
        self, connection: Connection, new: Iterable[Piece], *, fits_model: bool
    ) -> Iterator[Piece]:
        """A new job's input. Raises StorageFull as soon as the job is seen not to fit."""
        room, refusal = self._room(connection)
        size = 0
        for piece in new:
            size += len(piece.data)
            if piece.name.endswith(DRAWS_TO_COME):
                room -= _DRAWN_VALUE_BYTES * piece.row_stop * piece.column_stop
            if (1 + _GROWTH) * size + (self._for_model(size) if fits_model else 0) > room:
                raise refusal
            yield piece

    def shortage(self, connection: Connection) -> StorageFull | None:
        """The answer that every new job would get, if there is no room for any."""
        room, refusal = self._room(connection)
        return refusal if room <= 0 else None

    def reclaim(self) -> None:
        """Call every few seconds."""
        reported = self._queues.full_disk_reported()
        with self._database.transaction() as connection:
            free = self._database.free_bytes(connection)
            stalled = connection.execute(_STALLED).first() is not None
        low = free is not None and free < self._settings.min_free_bytes
        self._database.tidy(short_of_space=reported or stalled or low)
        if reported:
            with suppress(StorageFull):
                self._try_a_job()
                self._queues.report_full_disk(False)

    def _for_model(self, input_bytes: int) -> int:
        return min(_MODEL_GROWTH * input_bytes, 2 * self._settings.max_model_bytes)

    def _try_a_job(self) -> None:
        """Postgres shows that it has room only by taking something in."""
        with self._database.transaction() as connection:
            states.create_for_trial(connection, [_TRIAL])
            connection.rollback()

    def _room(self, connection: Connection) -> tuple[float, StorageFull]:
        """The bytes that accepted jobs leave to new ones, and the answer to one that needs more."""
        if connection.execute(_STALLED).first():
            return 0, StorageFull()
        free, quota = self._database.free_bytes(connection), self._settings.max_stored_bytes
        rooms = {}
        if free is not None:
            rooms["min_free_bytes"] = free - self._settings.min_free_bytes
        if quota:
            rooms["max_stored_bytes"] = quota - connection.execute(_STORED).scalar_one()
        if not rooms:
            return math.inf, StorageFull()
        setting = min(rooms, key=rooms.__getitem__)
        promised = _GROWTH * connection.execute(_PENDING).scalar_one()
        promised += _DRAWN_VALUE_BYTES * connection.execute(_PENDING_DRAWN).scalar_one()
        promised += sum(map(self._for_model, connection.scalars(_PENDING_WITH_MODEL)))
        room = max(0, rooms[setting] - promised)
        place = "disk" if setting == "min_free_bytes" else "quota"
        left = f"{room / MB:,.1f} MB, which is too little for this job" if room else "no room"
        return room, StorageFull(
            f"For new jobs, the database's {place} has {left}. Delete jobs or models that are no "
            f"longer needed, or ask the operator for space ({Settings.variable(setting)}).",
            setting,
        )
