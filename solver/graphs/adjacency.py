"""Weighted adjacency matrices, made from edges or lags, and their Laplacians."""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from solver.data.arrays import Mask, SparseMatrix
from solver.data.problem import Edges, Lags


def from_edges(edges: Edges, size: int) -> SparseMatrix:
    """Return the symmetric matrix of weights. An edge given both ways keeps its larger weight."""
    weights = np.asarray(edges.weight, float)
    one_way = scipy.sparse.csr_array((weights, (edges.source, edges.target)), (size, size))
    return pruned(one_way.maximum(one_way.T))


def from_rule(rule: object, size: int) -> SparseMatrix:
    """Return the graph that `Edges` or `Lags` spell out, or an empty one for any other rule."""
    if isinstance(rule, Edges):
        return from_edges(rule, size)
    graph = scipy.sparse.csr_array((size, size))
    for lag in set(rule.lags if isinstance(rule, Lags) else ()):
        if lag < size:
            graph = graph + scipy.sparse.eye_array(size, k=lag, format="csr")
    return pruned(graph + graph.T)


def to_edges(graph: SparseMatrix) -> Edges:
    upper = scipy.sparse.triu(graph, 1, format="coo")
    return Edges(upper.row.astype(np.int64), upper.col.astype(np.int64), upper.data)


def laplacian(graph: SparseMatrix, *, unit_degree: bool = False) -> SparseMatrix:
    """Return the Laplacian L = D − A. With `unit_degree`, the mean degree is scaled to 1."""
    degrees = graph.sum(axis=1)
    matrix = (scipy.sparse.diags_array(degrees) - graph).tocsr()
    return matrix / degrees.mean() if unit_degree and degrees.any() else matrix


def in_reach(graph: SparseMatrix, sources: Mask) -> Mask:
    """Return a mask of the nodes that some path links to one of the sources."""
    if sources.all():
        return sources
    _, component = connected_components(graph > 0, directed=False)
    return np.isin(component, component[sources])


def pruned(graph: SparseMatrix) -> SparseMatrix:
    graph = scipy.sparse.csr_array(graph)
    graph.eliminate_zeros()
    return graph
