"""The tables. A change here needs a migration in migrations/versions/.

Times are seconds since 1970 on the database's clock, so that hosts need not agree on the time.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.expression import FunctionElement

metadata = MetaData()
VERSION_TABLE = "stationfill_version"  # Alembic's, under a name that no other program uses

# One row. Its random id names the queues, so that services can share a Redis.
deployment = Table("deployment", metadata, Column("id", Text, primary_key=True))

jobs = Table(
    "jobs",
    metadata,
    Column("id", Text, primary_key=True),
    Column("owner", Text, nullable=False),
    Column("idempotency_key", Text),
    Column("fingerprint", Text),
    Column("request_id", Text),
    Column("file_name", Text),
    Column("method", Text, nullable=False),
    Column("row_count", BigInteger, nullable=False),
    Column("column_count", BigInteger, nullable=False),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False, default=0.0),
    Column("stage", Text),
    Column("attempts", Integer, nullable=False, default=0),
    Column("error_code", Text),
    Column("error_message", Text),
    Column("created_at", Double, nullable=False),
    Column("started_at", Double),
    Column("finished_at", Double),
    Column("model", Text),  # the name to store its model under
    Column("variable", Text),  # The name of its only variable, if that has one.
    Column("variables", Text),  # If there are several: JSON, with each name's failure or null.
    Index("jobs_by_idempotency_key", "owner", "idempotency_key", unique=True),
    Index("jobs_by_age", "owner", "created_at", "id"),
    Index("jobs_by_status", "status", "owner"),
    Index("jobs_by_end", "finished_at"),
)

# The work left of jobs that have not ended.
tasks = Table(
    "tasks",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("lane", Text, nullable=False),
    Column("share", Double, nullable=False),  # of the job's progress
    Column("state", Text, nullable=False),
    Column("attempt", Integer, nullable=False, default=0),  # only the latest may write
    Column("deaths", Integer, nullable=False, default=0),
    Column("progress", Double, nullable=False, default=0.0),
    Column("seconds", Double, nullable=False, default=0.0),
    Column("lease_until", Double),
    Column("variable", Integer),  # Its place among the job's variables, if there are several.
    Index("tasks_by_state", "state"),
)

# Inputs, results and what passes between tasks. A piece is a block of the matrix `name`.
pieces = Table(
    "pieces",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("part", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("row_start", BigInteger, primary_key=True),
    Column("column_start", BigInteger, primary_key=True),
    Column("row_stop", BigInteger, nullable=False),
    Column("column_stop", BigInteger, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

# The latest fit under each name. It outlives the job that made it.
models = Table(
    "models",
    metadata,
    Column("owner", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("job_id", Text, nullable=False),
    Column("submitted_at", Double, nullable=False),  # of the job, which says what fit is newer
    Column("fitted_at", Double, nullable=False),
    Column("quantity", Text, nullable=False),
    Column("timezone", Text),
    Column("row_count", BigInteger, nullable=False),
    Column("column_count", BigInteger, nullable=False),
    Column("size", BigInteger, nullable=False),
    Column("data", LargeBinary, nullable=False),  # last: SQLite walks past it to any later column
)

workers = Table(
    "workers",
    metadata,
    Column("id", Text, primary_key=True),
    Column("alive_until", Double, nullable=False),
)

# A histogram of ended jobs that outlives them, so that counters never fall.
outcomes = Table(
    "outcomes",
    metadata,
    Column("status", Text, primary_key=True),
    Column("bucket", Integer, primary_key=True),
    Column("jobs", BigInteger, nullable=False),
    Column("seconds", Double, nullable=False),
)


class _Now(FunctionElement[float]):
    type = Double()
    inherit_cache = True


@compiles(_Now, "postgresql")
def _now_in_postgres(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"


@compiles(_Now, "sqlite")
def _now_in_sqlite(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400)"


NOW = _Now()
