"""Who may use the service: holders of a key, or with no keys, anyone but another site's pages."""

import ipaddress
import re
from collections.abc import Iterable

from starlette.requests import Request

from app.api.errors import RefusalError
from worker import Settings

HOST = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9_.-]+))(?::\d*)?")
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
        _check_host(request.headers.get("Host", "localhost"), settings.allowed_hosts)
        _check_origin(request)
    return owner


def _check_host(header: str, allowed: Iterable[str]) -> None:
    """A page can point its own DNS name at this service, and so pass as the same origin."""
    match = HOST.fullmatch(header.lower())
    host = (match["ipv6"] or match["name"]) if match else None
    if host is None or not (_beyond_public_dns(host) or host in map(str.lower, allowed)):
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
        foreign = origin.lower().partition("://")[2] != headers.get("Host", "").lower()
    else:
        foreign = False
    if foreign:
        raise RefusalError(
            403, "A page on another origin may not use this service.", field="Origin"
        )
