"""Batches take turns: bursts are refused, absent clients skipped, and no model stalls another."""

import asyncio
import json
import socket
import threading
from contextlib import ExitStack, asynccontextmanager, closing
from http.client import HTTPResponse

import pytest

from app.api.errors import RefusalError
from app.api.turns import Lines
from benchmarks.processes import Service, json_body, wait_until
from tests.app.api.calls import problem, run
from tests.worker.samples import history_and_batch
from worker import Settings

HISTORY, BATCH, _ = history_and_batch(steps=100)
LONGEST_LINE = 20


async def present():
    return False


async def send(lines, model, work=lambda: "filled", has_left=present, **size):
    with lines.admit(model, has_left) as turns:
        return await turns.run(work, **size)


@asynccontextmanager
async def endless_batch(lines, model, **size):
    """A batch that runs until the block is left."""
    started, ended = threading.Event(), threading.Event()
    task = asyncio.create_task(send(lines, model, lambda: started.set() or ended.wait(), **size))
    try:
        assert await asyncio.to_thread(started.wait, 30)
        yield
    finally:
        ended.set()
        await task


def test_a_slow_batch_holds_up_only_its_own_line_and_that_not_for_ever():
    async def scenario():
        lines = Lines(Settings(batch_wait_seconds=1))
        async with endless_batch(lines, "wide"), endless_batch(lines, "narrow", is_large=True):
            behind = asyncio.create_task(send(lines, "wide"))
            assert await send(lines, "narrow") == "filled"
            with pytest.raises(RefusalError, match="STATIONFILL_BATCH_WAIT_SECONDS") as refusal:
                await behind
        assert refusal.value.status == 503 and "Retry-After" in refusal.value.headers
        assert (await send(lines, "wide"), lines.count) == ("filled", 0)

    asyncio.run(scenario())


def test_a_batch_goes_ahead_of_another_models_burst(monkeypatch):
    async def scenario():
        lines, order = Lines(Settings()), []
        models = ["busy"] * 10 + ["quiet"]
        await asyncio.gather(*(send(lines, it, lambda it=it: order.append(it)) for it in models))
        return order

    monkeypatch.setattr("app.api.turns.HEAD_START", 30)
    assert asyncio.run(scenario()).index("quiet") == 1


def test_all_models_together_have_a_limit_too():
    lines = Lines(Settings(max_waiting_batches=1))
    with lines.admit("a", present), lines.admit("b", present), pytest.raises(RefusalError):
        ExitStack().enter_context(lines.admit("c", present))


@pytest.fixture(scope="module")
def service():
    with Service(max_waiting_batches=LONGEST_LINE) as running:
        run(running.client, json=json_body(HISTORY) | {"model": "air"})
        yield running


def begin_batch(service, body, padding=0):
    """Return a connection on which a request has been sent, but for 1 + `padding` spaces."""
    connection = socket.create_connection(("127.0.0.1", service.port), timeout=60)
    length = len(body) + 1 + padding
    head = "POST /v1/models/air/fill HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json"
    connection.sendall(f"{head}\r\nContent-Length: {length}\r\n\r\n{body}".encode())
    return closing(connection)


def wait_for_admitted(service, count):
    line = f"stationfill_batches_admitted {count}.0"
    wait_until(lambda: line in service.client.get("/metrics").text, line)


def test_a_batch_counts_from_its_arrival(service):
    with ExitStack() as stack:
        body = json.dumps(json_body(BATCH))
        burst = [stack.enter_context(begin_batch(service, body)) for _ in range(LONGEST_LINE)]
        wait_for_admitted(service, LONGEST_LINE)
        answer = service.client.post("/v1/models/air/fill", json=json_body(BATCH))
        assert problem(answer, 503)["limit"] == "STATIONFILL_MAX_WAITING_BATCHES"
        assert answer.headers["Retry-After"] == "5"
        problem(service.client.post("/v1/models/other/fill", json=json_body(BATCH)), 404)
        for connection in burst:
            connection.sendall(b" ")
        for connection in burst:
            with HTTPResponse(connection) as answer:
                answer.begin()
                assert answer.status == 200
    wait_for_admitted(service, 0)


@pytest.mark.parametrize("padding", [0, 70_000], ids=["short", "so long that reading pauses"])
def test_batches_whose_clients_have_left_are_not_filled(service, padding):
    earlier = len(service.events("request", path="/v1/models/air/fill", status=200))
    with ExitStack() as stack:
        body = json.dumps(json_body(BATCH))
        burst = [stack.enter_context(begin_batch(service, body, padding)) for _ in range(10)]
        wait_for_admitted(service, 10)
        service.process.suspend()
        try:
            for connection in burst:
                connection.sendall(b" " * (1 + padding))
                connection.close()
        finally:
            service.process.resume()
    wait_for_admitted(service, 0)
    assert len(service.events("request", path="/v1/models/air/fill", status=200)) == earlier
