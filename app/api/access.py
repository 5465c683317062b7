"""Who may use the service: holders of a key, or with no keys, anyone but another site's pages."""

import ipaddress
import re
from collections.abc import Collection

from starlette.requests import Request

from app.api.errors import RefusalError
from worker import Settings

HOST = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9_.-]+))(?::\d*)?")
FORWARDED_HOST = re.compile(r'(?:^|[,;])\s*host="?([^",;]*)', re.IGNORECASE)
PROXY_MARKS = ("Forwarded", "Via", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP")
PRIVATE_SUFFIXES = (".localhost", ".local", ".internal")  # nobody can register these


def admit(request: Request, key: str | None, settings: Settings) -> str:
    """The owner whose jobs the request may see."""
    if (owner := settings.owner_of(key)) is None:
        detail = (
            "The API key is not valid."
            if key
            else "Send an API key, as 'Authorization: Bearer KEY' or 'X-API-Key: KEY'."
        )
        raise RefusalError(401, detail, {"WWW-Authenticate": "Bearer"})
    if not settings.api_keys:
        allowed = {name.lower() for name in settings.allowed_hosts}
        for host in _hosts_named(request):
            _check_host(host, allowed)
        _check_proxy(request, allowed)
        _check_origin(request)
    return owner


def _hosts_named(request: Request) -> list[str]:
    """Host, and the names that a proxy passes on beside it. All must pass: one may be forged."""
    headers = request.headers
    forwarded = ",".join(headers.getlist("X-Forwarded-Host")).replace(",", " ").split()
    forwarded += FORWARDED_HOST.findall(",".join(headers.getlist("Forwarded")))
    return [headers.get("Host", "localhost"), *forwarded]


def _check_proxy(request: Request, allowed: Collection[str]) -> None:
    """A proxy that puts this service's own address in Host would let any name pass for it."""
    headers = request.headers
    # Left to itself, nginx adds no header, but speaks as hardly any client still does.
    old_style = request.scope["http_version"] == "1.0" and headers.get("Connection") == "close"
    if not (old_style or any(mark in headers for mark in PROXY_MARKS)):
        return
    name, _, port = headers.get("Host", "").lower().rpartition(":")
    _, own_port = request.scope.get("server") or (None, None)
    if port == str(own_port) and name.strip("[]") not in allowed:
        raise RefusalError(
            403,
            "A proxy has replaced the Host header, which a service without API keys must check. "
            "Have it pass the header on (in nginx: proxy_set_header Host $http_host), set "
            "STATIONFILL_API_KEYS, or if the proxy checks names itself, add the name that it "
            "sends to STATIONFILL_ALLOWED_HOSTS.",
            field="Host",
        )


def _check_host(header: str, allowed: Collection[str]) -> None:
    """A page can point its own DNS name at this service, and so pass as the same origin."""
    match = HOST.fullmatch(header.lower())
    host = (match["ipv6"] or match["name"]) if match else None
    if host is None or not (_beyond_public_dns(host) or host in allowed):
        raise RefusalError(
            403,
            "Without API keys, the service answers to IP addresses and local names only. "
            "Set STATIONFILL_API_KEYS, or add this name to STATIONFILL_ALLOWED_HOSTS.",
            field="Host",
        )


def _beyond_public_dns(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return "." not in host or host.endswith(PRIVATE_SUFFIXES)
    return True


def _check_origin(request: Request) -> None:
    headers = request.headers
    if (site := headers.get("Sec-Fetch-Site")) is not None:
        # A link shows the answer to the user, and not to the page that holds the link.
        link = request.method == "GET" and headers.get("Sec-Fetch-Dest") == "document"
        foreign = site not in ("same-origin", "none") and not link
    elif (origin := headers.get("Origin")) is not None:
        foreign = origin.lower().partition("://")[2] not in map(str.lower, _hosts_named(request))
    else:
        foreign = False
    if foreign:
        raise RefusalError(
            403, "A page on another origin may not use this service.", field="Origin"
        )
