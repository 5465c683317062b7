"""Nearest neighbours among sparse rows, and the graphs that a sparse problem asks for."""

import numpy as np
import pytest
import scipy.sparse
from scipy.spatial.distance import cdist

from solver import Edges, InputError, Lags, Neighbours, Options, SparseProblem, Stations, check
from solver.anomalies.sparse import SparseAnomalies, usable
from solver.data.progress import SILENT
from solver.graphs.sparse import nearest_by_vectors
from solver.methods.sparse_graphs import METRICS, Graphs


def matrices(graphs, choice):
    view = SparseAnomalies(graphs.under(choice, SILENT))
    return view.row_graph, view.column_graph


def vectors():
    rng = np.random.default_rng(0)
    return rng.uniform(1, 5, (30, 20)) * (rng.random((30, 20)) < 0.3)


def problem_of(matrix, **more):
    rows, columns = np.nonzero(matrix)
    cells = {"rows": rows, "columns": columns, "predict_rows": rows, "predict_columns": columns}
    return SparseProblem(**{"shape": matrix.shape, **cells, **more}, values=matrix[rows, columns])


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "cosine", "jaccard"])
def test_blocks_find_what_comparing_all_pairs_finds(metric, monkeypatch):
    monkeypatch.setattr("solver.graphs.sparse._PAIRS_AT_ONCE", 200)
    matrix = np.sign(vectors()) if metric == "jaccard" else vectors()
    matrix[7] = 0
    expected = cdist(matrix, matrix, {"manhattan": "cityblock"}.get(metric, metric))
    expected = np.sqrt(2 * expected) if metric == "cosine" else expected
    expected[(matrix @ matrix.T == 0) | np.eye(30, dtype=bool)] = np.inf
    found = nearest_by_vectors(scipy.sparse.csr_array(matrix), metric, 4, SILENT)
    np.testing.assert_allclose(found.distances, np.sort(expected)[:, :4], rtol=1e-5)
    source, target, distance = found.links(4)
    np.testing.assert_allclose(expected[source, target], distance, rtol=1e-5)


def test_at_size_only_the_fullest_rows_are_candidates(monkeypatch):
    monkeypatch.setattr("solver.graphs.sparse._MOST_PAIRS", 900)
    source, target, _ = nearest_by_vectors(
        scipy.sparse.csr_array(vectors()), "cosine", 3, SILENT
    ).links(3)
    assert len(set(target)) < 15 < len(set(source))


@pytest.mark.parametrize("metric", METRICS)
def test_graphs_are_symmetric_and_do_not_depend_on_the_unit(metric):
    matrix, choice = vectors(), {"metric": metric, "knn": 3}
    converted = np.where(matrix > 0, 1e6 * matrix + 273, 0)
    both = (matrices(Graphs(usable(problem_of(m))), choice) for m in (matrix, converted))
    for graph, other in zip(*both, strict=True):
        assert (graph != graph.T).nnz == 0
        assert np.median(np.diff(graph.indptr)) >= 3
        np.testing.assert_allclose(graph.toarray(), other.toarray(), rtol=1e-4)


def test_only_what_is_left_open_is_chosen():
    edge = Edges(np.array([0]), np.array([3]), np.array([2.0]))
    given = Graphs(problem_of(vectors(), row_graph=edge, column_graph=Lags((2,))))
    rows, columns = matrices(given, {})
    assert (given.axes(), rows.nnz, rows[3, 0], columns[4, 6], columns[4, 5]) == ({}, 2, 2, 1, 0)
    half = problem_of(vectors(), row_graph=edge, column_graph=Neighbours(metric="cosine"))
    assert list(Graphs(half).axes()) == ["knn"]


@pytest.mark.parametrize("metric", [None, "haversine", "cosine"])
def test_stations_are_linked_within_the_altitude_limit(metric):
    place = np.arange(30.0)
    stations = Stations(tuple(map(str, place)), place, place, 1000 * (place % 2))
    rule = Neighbours(knn=2, metric=metric, max_altitude_difference=100)
    problem = usable(problem_of(vectors(), stations=stations, row_graph=rule))
    graph, _ = matrices(Graphs(problem), {"metric": "jaccard", "knn": 5})
    apart = abs(np.subtract(*graph.nonzero()))
    assert (apart % 2 == 0).all()
    assert (apart.max() <= 4) == (metric != "cosine")


def test_a_graph_too_large_to_hold_is_refused():
    problem = problem_of(vectors(), shape=(100_000, 20), row_graph=Neighbours(knn=5000))
    with pytest.raises(InputError, match=r"row_graph\.knn: can be at most 50 "):
        check(problem, Options())
