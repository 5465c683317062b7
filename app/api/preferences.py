"""What a client's Accept, Accept-Encoding and Prefer headers ask for (RFC 9110, RFC 7240)."""

import re

from app.files import FORMATS

MEDIA_TYPES = {"json": "application/json"} | {
    name: format.media_type.partition(";")[0] for name, format in FORMATS.items()
}

_WEIGHT = re.compile(r";\s*q\s*=\s*([01](?:\.[0-9]*)?)")
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)


def accepted_format(accept: str) -> str:
    """JSON, unless another format is preferred to it. A named type wins a tie with a wildcard."""
    weights = _weights(accept)

    def merit(format: str) -> tuple[float, bool]:
        exact = MEDIA_TYPES[format]
        ranges = (exact, f"{exact.partition('/')[0]}/*", "*/*")
        weight = next((weights[each] for each in ranges if each in weights), 0.0)
        return weight, weight > 0 and exact in weights

    return max(MEDIA_TYPES, key=merit)


def accepts_gzip(accept_encoding: str) -> bool:
    weights = _weights(accept_encoding)
    weight = weights.get("gzip", weights.get("*", 0.0))
    return weight > 0 and weight >= weights.get("identity", 0.0)


def preferred_wait(prefer: str | None) -> float | None:
    """Seconds."""
    return float(wait[1]) if (wait := _WAIT.search(prefer or "")) else None


def _weights(header: str) -> dict[str, float]:
    return {
        entry.partition(";")[0].strip(): float(q[1]) if (q := _WEIGHT.search(entry)) else 1.0
        for entry in header.lower().split(",")
    }
