"""Fitted models in the database: a row for each name of each owner, holding the solver's file."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, Self

import numpy as np
from sqlalchemy import Connection, bindparam, delete, select, union, update

import solver
from solver.data.errors import Outdated
from solver.joint_model import AnyModel, model_from_bytes, models_of
from solver.live.storage import write_joint
from solver.several import Plan
from worker.errors import JobNotFound, ModelNotFound, TooManyModels, UnreadableData
from worker.store.database import Database, upsert
from worker.store.pieces import Part, Piece, cut_document, prefixed
from worker.store.tables import NOW, jobs, models

log = logging.getLogger(__name__)

MODEL_NAME = "[A-Za-z0-9][A-Za-z0-9._-]{0,99}"  # needs no escape in a URL, header or file name
SEVERAL = "several"  # This stands for the quantity of a model with several variables.
_WAITING = "model/"

_FACTS = [column for column in models.c if column is not models.c.data]
_OWNED = models.c.owner == bindparam("owner")
_NAMED = (_OWNED, models.c.name == bindparam("name"))
_LIST = select(*_FACTS).where(_OWNED)
_GET = select(*_FACTS).where(*_NAMED)
_LOAD = select(models).where(*_NAMED)


@dataclass(frozen=True, kw_only=True)
class Fit:
    """What is known of a stored model without loading it."""

    name: str
    job_id: str
    fitted_at: datetime
    quantity: str
    timezone: str | None  # of the history's times
    shape: tuple[int, int]
    size: int  # in bytes

    @classmethod
    def from_row(cls, row: Any) -> Self:
        return cls(
            name=row.name,
            job_id=row.job_id,
            fitted_at=datetime.fromtimestamp(row.fitted_at, UTC),
            quantity=row.quantity,
            timezone=row.timezone,
            shape=(row.row_count, row.column_count),
            size=row.size,
        )


@dataclass(frozen=True)
class ModelFile:
    """A model on its way into the database."""

    data: bytes
    quantity: str
    timezone: str | None
    row_count: int
    column_count: int

    @classmethod
    def of(cls, model: AnyModel, timezone: str | None) -> Self:
        first = models_of(model)[0]
        quantity = first.quantity if isinstance(model, solver.Model) else SEVERAL
        return cls(model.to_bytes(), quantity, timezone, len(first.stations.ids), first.steps)

    @classmethod
    def joint(cls, files: Mapping[str, Self], plan: Plan) -> Self:
        """Put the files of several variables together, without loading their models."""
        data = write_joint({name: file.data for name, file in files.items()}, plan.to_dict())
        return replace(next(iter(files.values())), data=data, quantity=SEVERAL)

    def cut(self) -> Iterator[Piece]:
        """Yield the pieces in which a variable's model waits for those of the others."""
        facts = {name: each for name, each in vars(self).items() if name != "data"}
        return prefixed(_WAITING, cut_document(facts, {"data": np.frombuffer(self.data, np.uint8)}))

    @classmethod
    def read(cls, part: Part) -> Self | None:
        """Return the file that `cut` has put in a part, if there is one."""
        with suppress(JobNotFound):
            facts, arrays = replace(part, prefix=_WAITING).document()
            return cls(arrays["data"].tobytes(), **facts)
        return None


class Models:
    """Every method blocks, and may raise Unavailable. Another owner's raises ModelNotFound."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def all(self, *, owner: str) -> list[Fit]:
        """By name."""
        fits = map(Fit.from_row, self._database.read(_LIST, {"owner": owner}))
        return sorted(fits, key=lambda fit: fit.name)  # the databases' collations differ

    def get(self, name: str, *, owner: str) -> Fit:
        return Fit.from_row(self._row(_GET, name, owner))

    def load(self, name: str, *, owner: str, refit: bool = True) -> tuple[Fit, AnyModel]:
        """Return a fit and its model, which belong together even during a replacement.

        An outdated model is fitted again in this thread, or without `refit`, raises Outdated.
        """
        row = self._row(_LOAD, name, owner)
        try:
            return Fit.from_row(row), model_from_bytes(row.data, refit=refit)
        except Outdated:
            raise
        except solver.FillError as error:
            raise UnreadableData(f"The stored model cannot be used ({error}).") from error

    def file(self, name: str, *, owner: str) -> tuple[Fit, bytes]:
        """Return a fit and the content of its file, as `Model.save` writes it."""
        row = self._row(_LOAD, name, owner)
        return Fit.from_row(row), bytes(row.data)

    def delete(self, name: str, *, owner: str) -> None:
        def erase(connection: Connection) -> None:
            connection.execute(delete(models).where(*_NAMED), {"owner": owner, "name": name})

        self.get(name, owner=owner)
        self._database.despite_full_disk(erase)
        log.info("model deleted", extra={"model": name})

    def _row(self, query: Any, name: str, owner: str) -> Any:
        if re.fullmatch(MODEL_NAME, name):  # Postgres raises on some text, such as NUL
            for row in self._database.read(query, {"owner": owner, "name": name}):
                return row
        raise ModelNotFound


def keep_model(connection: Connection, job: Any, file: ModelFile) -> None:
    """Store a job's model, unless a job that was submitted later has been quicker."""
    columns = {
        "job_id": job.id,
        "submitted_at": job.created_at,
        "fitted_at": NOW,
        "size": len(file.data),
        **vars(file),
    }
    first = upsert(connection, models).values(owner=job.owner, name=job.model, **columns)
    connection.execute(
        first.on_conflict_do_update(
            index_elements=["owner", "name"],
            set_={name: first.excluded[name] for name in columns},
            where=models.c.submitted_at <= first.excluded.submitted_at,
        )
    )


def write_back(connection: Connection, fit: Fit, file: ModelFile) -> None:
    """Store a refitted model, unless the one that it came from has been replaced or deleted.

    It keeps its job and its date, since its history is no newer than before.
    """
    same_fit = update(models).where(models.c.name == fit.name, models.c.job_id == fit.job_id)
    connection.execute(same_fit.values(size=len(file.data), **vars(file)))


def check_model_count(connection: Connection, job: Any, max_models: int) -> None:
    """Unfinished jobs hold a place for their names, so that none fails later for want of one."""
    stored = select(models.c.name).where(models.c.owner == job.owner)
    coming = select(jobs.c.model).where(
        jobs.c.owner == job.owner, jobs.c.finished_at.is_(None), jobs.c.id != job.id
    )
    names = set(connection.scalars(union(stored, coming))) - {None}
    if job.model not in names and len(names) >= max_models:
        raise TooManyModels(
            f"You have {len(names)} models, counting those that are being fitted. "
            "Delete one, or fit under the name of one."
        )
