"""Bring each request to the one form that the routes know, whichever client or proxy sent it."""

import re

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_SCHEME_AND_HOST = re.compile(r"^https?://[^/]*")
_LISTS = ("Prefer", "Accept", "Accept-Encoding", "Content-Encoding")  # may take several lines


class CanonicalRequests:
    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self.app = app
        self.root_path = root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        # A copy, since the server leaves out the body only while its own scope says HEAD.
        sent = scope["method"]
        scope = dict(scope, method="GET" if sent == "HEAD" else sent)
        scope.setdefault("state", {})["method_sent"] = sent
        if self.root_path:
            scope["root_path"] = self.root_path
            if not f"{scope['path']}/".startswith(f"{self.root_path}/"):  # the proxy stripped it
                scope["path"] = self.root_path + scope["path"]
        headers = MutableHeaders(scope=scope)
        for name in _LISTS:
            if len(lines := headers.getlist(name)) > 1:
                headers[name] = ", ".join(lines)

        async def send_relative(message: Message) -> None:
            """Only the client knows the scheme and the host by which it came."""
            if message["type"] == "http.response.start" and message["status"] == 307:
                answer = MutableHeaders(scope=message)
                answer["Location"] = _SCHEME_AND_HOST.sub("", answer["Location"])
            await send(message)

        return await self.app(scope, receive, send_relative)
