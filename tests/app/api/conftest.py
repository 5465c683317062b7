"""Two services that the API's tests share, since each takes seconds to start."""

import httpx
import pytest

from benchmarks.processes import Service

SMALL_LIMITS = {
    "max_body_bytes": 2_000_000,
    "max_json_bytes": 1_000_000,
    "max_nesting": 6,
    "max_cells": 200_000,
    "max_drawn_values": 9_000_000,
    "max_edges": 10,
    "max_rank": 3,
    "max_estimated_bytes": 500_000_000,
    "max_unpacked_bytes": 1_000_000,
    "max_archive_members": 5,
    "max_queued_jobs": 8,
    "max_wait_seconds": 0.2,
    "max_models": 2,
}


@pytest.fixture(scope="session")
def open_service():
    """One worker, no keys, and the default limits."""
    with Service(allowed_hosts="fill.example.org") as running:
        yield running


@pytest.fixture(scope="session")
def client(open_service):
    return open_service.client


@pytest.fixture(scope="session")
def guarded_service():
    """Keys and small limits. With no worker, every job stays queued."""
    with Service(workers=0, api_keys="first-key,second-key", **SMALL_LIMITS) as running:
        yield running


def client_with_key(service, headers):
    with httpx.Client(base_url=service.url, headers=headers, timeout=60, trust_env=False) as keyed:
        yield keyed
        for job in keyed.get("/v1/jobs").json()["jobs"]:
            keyed.delete(job["links"]["self"])


@pytest.fixture
def guarded(guarded_service):
    """A client with the first key, and no jobs yet."""
    yield from client_with_key(guarded_service, {"Authorization": "Bearer first-key"})


@pytest.fixture
def stranger(guarded_service):
    """A client with the second key."""
    yield from client_with_key(guarded_service, {"X-API-Key": "second-key"})
