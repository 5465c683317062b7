"""Every setting of the service. The field `job_seconds` is read from STATIONFILL_JOB_SECONDS."""

import hashlib
import hmac
import os
import re
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from worker.errors import StartError

PREFIX = "STATIONFILL_"
ANONYMOUS = ""  # the owner of every job when there are no keys
MB, GB = 10**6, 10**9
LARGEST_MODEL_BYTES = 500 * MB  # A cell of Postgres takes no more, since it may travel as hex.


class Settings(BaseModel):
    """docs/configuration.md describes each field."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # Servers. `stationfill serve` stands in for each that is left out.
    database_url: str | None = Field(default=None, repr=False)
    redis_url: str | None = Field(default=None, repr=False)

    # Access
    api_keys: tuple[str, ...] = Field(default=(), repr=False)
    allow_anonymous: bool = False  # listen beyond loopback although there are no keys
    allowed_hosts: tuple[str, ...] = ()  # DNS names that a service with no keys answers to
    root_path: str = ""  # the prefix under which a proxy serves the API

    # Room in the database
    min_free_bytes: int = Field(default=100 * MB, ge=0)  # on SQLite's disk
    max_stored_bytes: int = Field(default=0, ge=0)  # 0 sets no limit

    # What a request may bring
    max_body_bytes: int = Field(default=1 * GB, ge=1)
    max_json_bytes: int = Field(default=256 * MB, ge=1)  # parsed, JSON is several times its size
    max_nesting: int = Field(default=16, ge=1)
    max_cells: int = Field(default=100_000_000, ge=1)
    max_drawn_values: int = Field(default=250_000_000, ge=0)  # draws × gaps; 2 GB, stored
    max_edges: int = Field(default=5_000_000, ge=0)
    max_rank: int = Field(default=200, ge=1)
    max_estimated_bytes: int = Field(default=6 * GB, ge=1)
    max_unpacked_bytes: int = Field(default=4 * GB, ge=1)
    max_archive_members: int = Field(default=10_000, ge=1)
    max_queued_jobs: int = Field(default=1000, ge=1)  # for each key
    max_wait_seconds: float = Field(default=50, ge=0)  # proxies commonly give up at 60

    # Stored models
    max_models: int = Field(default=100, ge=0)  # for each key
    max_model_bytes: int = Field(default=250 * MB, ge=1, le=LARGEST_MODEL_BYTES)
    max_batch_cells: int = Field(default=500_000, ge=1)
    max_waiting_batches: int = Field(default=256, ge=1)  # for each model, in each API
    batch_wait_seconds: float = Field(default=20, gt=0)
    model_cache_bytes: int = Field(default=500 * MB, ge=0)  # in each API

    # The API's child processes, which read large bodies and write large results
    api_children: int = Field(default=2, ge=1)
    api_child_seconds: float = Field(default=600, gt=0)

    # A job's life
    job_seconds: float = Field(default=6 * 3600, gt=0)
    job_memory_bytes: int = Field(default=8 * GB, ge=1)
    retention_days: float = Field(default=30, ge=0)  # 0 keeps jobs until they are deleted
    lease_seconds: float = Field(default=15, ge=1, le=3600)
    drain_seconds: float = Field(default=5, ge=0)
    threads: int = Field(default=1, ge=1)

    # Logs
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    @field_validator("api_keys", "allowed_hosts", mode="before")
    @classmethod
    def _split(cls, text: Any) -> Any:
        if not isinstance(text, str):
            return text
        if not re.fullmatch(r"[\s!-~]*", text) or not (found := re.findall(r"[^,\s]+", text)):
            raise ValueError("give words of printable ASCII, separated by commas")
        return found

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _ignore_case(cls, word: str) -> str:
        return word.lower()

    @field_validator("root_path")
    @classmethod
    def _check_root_path(cls, path: str) -> str:
        if not re.fullmatch(r"(/(?!\.+(/|$))[A-Za-z0-9._~-]+)*/?", path):
            raise ValueError("must be a path such as /fill, of letters, digits and . _ ~ -")
        return path.rstrip("/")

    @field_validator("database_url")
    @classmethod
    def _check_database(cls, url: str | None) -> str | None:
        if url and not re.match(r"postgres(ql)?(\+psycopg)?://|sqlite:///.", url):
            raise ValueError("must start with postgresql:// or sqlite:///")
        return url

    @field_validator("redis_url")
    @classmethod
    def _check_redis(cls, url: str | None) -> str | None:
        if url and not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("must start with redis://, rediss:// or unix://")
        return url

    @classmethod
    def variable(cls, field: str) -> str:
        """The environment variable behind a field, for messages that name a limit."""
        return PREFIX + field.upper()

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> Self:
        """Read the settings. An empty variable counts as unset."""
        given = {field: environment.get(cls.variable(field)) for field in cls.model_fields}
        try:
            return cls.model_validate({field: text for field, text in given.items() if text})
        except ValidationError as error:
            faults = (
                f"{cls.variable(str(fault['loc'][0]))}: {fault['msg']}".replace("Value error, ", "")
                for fault in error.errors()
            )
            raise StartError("; ".join(faults)) from None  # the cause would show the values

    def owner_of(self, key: str | None) -> str | None:
        """Whose jobs a request with this key may see: a digest, or None if the key is wrong."""
        if not self.api_keys:
            return ANONYMOUS
        offered = digest(key or "")
        matches = [hmac.compare_digest(offered, digest(known)) for known in self.api_keys]
        return offered if any(matches) else None


def digest(text: str) -> str:
    """What is stored in the place of a secret, or of text of any length and alphabet."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()
