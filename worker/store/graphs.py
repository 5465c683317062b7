"""A graph as stored facts and arrays, and back."""

from typing import Any

from solver import Edges, Lags, Neighbours
from worker.store.encoding import Array

_EDGE_ARRAYS = ("source", "target", "weight")


def pack_graph(
    name: str, graph: Edges | Neighbours | Lags | None, arrays: dict[str, Array]
) -> dict[str, Any] | None:
    """Return the graph's facts, and add its arrays to `arrays`."""
    match graph:
        case Edges():
            arrays |= {f"{name}.{field}": getattr(graph, field) for field in _EDGE_ARRAYS}
            return {"kind": "edges"}
        case Neighbours():
            return {"kind": "neighbours", "rule": vars(graph)}
        case Lags():
            return {"kind": "lags", "lags": graph.lags}
    return None


def unpack_graph(name: str, facts: dict[str, Any], arrays: dict[str, Array]) -> Any:
    match facts[name]:
        case {"kind": "edges"}:
            return Edges(*(arrays[f"{name}.{field}"] for field in _EDGE_ARRAYS))
        case {"kind": "neighbours", "rule": rule}:
            return Neighbours(**rule)
        case {"kind": "lags", "lags": lags}:
            return Lags(tuple(lags))
    return None
