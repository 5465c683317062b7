"""A connection that gives up on a Postgres that has fallen silent.

The kernel of a frozen server still acknowledges every packet, so TCP's timeouts never fire, and
the server's own timeouts are frozen with it.
"""

import time
from typing import Any, TypeVar

import psycopg
from psycopg.abc import PQGen

T = TypeVar("T")


class WatchfulConnection(psycopg.Connection[Any]):
    silence_seconds: float = 5

    def wait(self, gen: PQGen[T], *arguments: Any, **options: Any) -> T:
        return super().wait(self._watch(gen), *arguments, **options)

    def _watch(self, exchange: PQGen[T]) -> PQGen[T]:
        """psycopg resumes an exchange several times a second, with 0 if the socket is not ready."""
        heard = time.monotonic()
        try:
            awaited = next(exchange)
            while True:
                if ready := (yield awaited):
                    heard = time.monotonic()
                elif time.monotonic() > heard + self.silence_seconds:
                    self.close()
                    raise psycopg.OperationalError(
                        f"no answer for {self.silence_seconds:g} s"
                    ) from TimeoutError()
                awaited = exchange.send(ready)
        except StopIteration as end:
            result: T = end.value
            return result
