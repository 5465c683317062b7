import os
import signal
import time
from functools import partial

import anyio
import psutil
import pytest

from app.api.children import LONGEST_LINE, Children
from app.api.errors import RefusalError
from benchmarks.processes import is_running, wait_until


def children(seconds=30):
    return Children(1, seconds, on_crash=partial(RefusalError, 422, "It crashed."))


def test_a_crash_becomes_a_refusal_and_the_next_call_works():
    async def crash_and_go_on(pool):
        with pytest.raises(RefusalError, match="It crashed"):
            await pool.run(partial(signal.raise_signal, signal.SIGKILL))
        return await pool.run(os.getpid)

    assert anyio.run(crash_and_go_on, children()) != os.getpid()


def test_a_fork_server_that_died_is_replaced():
    anyio.run(children().run, os.getpid)
    (server,) = (
        each for each in psutil.Process().children() if "fork_server" in str(each.cmdline())
    )
    server.kill()
    wait_until(lambda: not is_running(server), "it to die")
    assert anyio.run(children().run, partial(divmod, 7, 2)) == (3, 1)


def test_a_hang_is_ended_and_names_its_limit():
    with pytest.raises(RefusalError, match="STATIONFILL_API_CHILD_SECONDS"):
        anyio.run(children(seconds=1).run, partial(time.sleep, 60))


def test_an_unforeseen_error_comes_back_with_its_traceback_for_the_log():
    with pytest.raises(RuntimeError, match=r"(?s)Traceback.*ZeroDivisionError"):
        anyio.run(children().run, partial(divmod, 1, 0))


def test_the_line_for_a_child_is_bounded():
    async def overfill(pool):
        async with anyio.create_task_group() as group:
            for _ in range(1 + LONGEST_LINE):
                group.start_soon(pool.run, partial(time.sleep, 0.3))
            await anyio.wait_all_tasks_blocked()
            with pytest.raises(RefusalError) as refusal:
                await pool.run(os.getpid)
            group.cancel_scope.cancel()
        return refusal.value

    refusal = anyio.run(overfill, children())
    assert (refusal.status, list(refusal.headers)) == (503, ["Retry-After"])
