"""Compress text for a client that accepts gzip.

Starlette's middleware would also do so for one that refuses it with `q=0`.
"""

import zlib

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.preferences import accepts_gzip

GZIP_WBITS = 16 + zlib.MAX_WBITS  # how zlib is told to use gzip's header and checksum
LEVEL = 1  # digits gain little from a longer search
SMALLEST_BYTES = 1400  # less travels in one packet anyway
INLINE_BYTES = 128 * 1024  # about a millisecond of the event loop


class GzipAnswers:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            send = _Answer(send, accepts_gzip(Headers(scope=scope).get("Accept-Encoding", "")))
        await self.app(scope, receive, send)


class _Answer:
    def __init__(self, send: Send, accepted: bool) -> None:
        self._send = send
        self._accepted = accepted
        self._start: Message | None = None  # held back until its Content-Length is known
        self._packer: zlib._Compress | None = None

    async def __call__(self, message: Message) -> None:
        if message["type"] == "http.response.start" and _is_worth_packing(message):
            MutableHeaders(scope=message).add_vary_header("Accept-Encoding")
            if self._accepted:
                self._start, self._packer = message, zlib.compressobj(LEVEL, wbits=GZIP_WBITS)
                return
        if self._packer is not None and message["type"] == "http.response.body":
            body, is_last = message.get("body", b""), not message.get("more_body")
            if len(body) <= INLINE_BYTES:
                body = self._packer.compress(body)
            else:
                body = await run_in_threadpool(self._packer.compress, body)
            message = {**message, "body": body + self._packer.flush() if is_last else body}
            await self._begin(len(message["body"]) if is_last else None)
        await self._send(message)

    async def _begin(self, length: int | None) -> None:
        start, self._start = self._start, None
        if start is None:
            return
        headers = MutableHeaders(scope=start)
        headers["Content-Encoding"] = "gzip"
        del headers["Content-Length"]
        if length is not None:
            headers["Content-Length"] = str(length)
        await self._send(start)


def _is_worth_packing(start: Message) -> bool:
    headers = Headers(raw=start.get("headers", []))
    return (
        headers.get("Content-Type", "").startswith(("application/json", "text/"))
        and int(headers.get("Content-Length", 0)) >= SMALLEST_BYTES
        and "ETag" not in headers  # a static file's tag and ranges are those of its plain bytes
    )
