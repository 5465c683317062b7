"""What every request gets: an id, safe headers, a line in the log and a place in the metrics."""

import asyncio
import logging
import re
import time
import uuid

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.errors import answer_error
from app.api.metrics import Exporter
from worker import log_context

log = logging.getLogger("app.api.access")

REQUEST_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
PROBES = ("/healthz", "/readyz", "/metrics")
DEFAULT_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "SAMEORIGIN",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class RequestRecorder:
    """Plain ASGI, since Starlette's BaseHTTPMiddleware would double the cost of a poll."""

    def __init__(self, app: ASGIApp, metrics: Exporter) -> None:
        self.app = app
        self.metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        offered = Headers(scope=scope).get("X-Request-ID", "")
        request_id = offered if REQUEST_ID.fullmatch(offered) else uuid.uuid4().hex
        scope.setdefault("state", {})["request_id"] = request_id
        started, status = time.perf_counter(), 0

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = MutableHeaders(scope=message)
                headers["X-Request-ID"] = request_id
                for name, value in DEFAULT_HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        with log_context(request_id=request_id):
            try:
                await self.app(scope, receive, send_with_headers)
            except (Exception, asyncio.CancelledError) as error:
                if status and isinstance(error, ClientDisconnect):
                    return None
                if status:
                    raise  # half an answer is out: only a broken connection can tell the client
                response = await answer_error(Request(scope), error)
                await response(scope, receive, send_with_headers)
            finally:
                self._record(scope, status, time.perf_counter() - started)
        return None

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "path", "other")
        method = scope["state"]["method_sent"]
        self.metrics.count_request(method, route, status, seconds)
        fields = {
            "job_id": scope["state"].get("job_id") or scope.get("path_params", {}).get("id"),
            "method": method,
            "path": scope["path"],
            "status": status,
            "seconds": round(seconds, 4),
        }
        routine = route in PROBES and status == 200
        log.log(logging.DEBUG if routine else logging.INFO, "request", extra=fields)
