"""Structured logs: a line for each event, with the ids of its request and job.

Log through the standard `logging` module. Whatever is passed as `extra`, or to an enclosing
`log_context`, becomes a field of the line.
"""

import json
import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from worker.settings import Settings

_context: ContextVar[Mapping[str, Any]] = ContextVar("log_context")
_NOT_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


@contextmanager
def log_context(**fields: Any) -> Iterator[None]:
    """Add fields, such as `request_id`, to every line logged within."""
    token = _context.set({**_context.get({}), **fields})
    try:
        yield
    finally:
        _context.reset(token)


def configure_logging(settings: Settings) -> None:
    """Send all logs to standard error: as text to a terminal, and as JSON to anything else."""
    as_text = settings.log_format == "text" or (
        settings.log_format == "auto" and sys.stderr.isatty()
    )
    handler = logging.StreamHandler()
    handler.setFormatter(_TextFormatter() if as_text else _JsonFormatter())
    logging.basicConfig(handlers=[handler], level=settings.log_level.upper(), force=True)
    logging.captureWarnings(True)
    for talkative in ("alembic", "rq.worker", "rq.job", "rq.queue", "uvicorn.error"):
        logging.getLogger(talkative).setLevel(max(logging.WARNING, logging.root.level))
    logging.getLogger("psycopg").setLevel(logging.ERROR)  # it repeats what we say of an outage


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    extra = {name: value for name, value in vars(record).items() if name not in _NOT_FIELDS}
    fields = {**_context.get({}), **extra}
    return {name: value for name, value in fields.items() if value is not None}


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": record.getMessage(),
            **_fields(record),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        # Values are quoted, so that a client's text cannot forge a line or steer the terminal.
        fields = (f"{name}={json.dumps(v, default=str)}" for name, v in _fields(record).items())
        time = self.formatTime(record, "%H:%M:%S")
        return " ".join([time, f"{record.levelname.lower():7}", record.message, *fields])
