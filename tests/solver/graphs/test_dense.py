import numpy as np
import pytest
from scipy.spatial.distance import cdist

from solver import Edges, Lags, Neighbours, Problem, Stations
from solver.graphs.adjacency import from_edges, from_rule, laplacian, to_edges
from solver.graphs.dense import link_rows, nearest_by_values
from solver.graphs.neighbours import AltitudeLimit
from solver.graphs.places import nearest_by_place


def placed(latitude, longitude, altitude=None):
    altitude = np.full(len(latitude), np.nan) if altitude is None else altitude
    ids = tuple(map(str, range(len(latitude))))
    return Stations(ids, *np.array([latitude, longitude, altitude], float))


def links(graph):
    edges = to_edges(graph)
    return set(zip(edges.source.tolist(), edges.target.tolist(), strict=True))


def test_weights_are_inverse_great_circle_distances():
    brussels_and_paris = placed([50.8503, 48.8566], [4.3517, 2.3522])
    assert 1 / nearest_by_place(brussels_and_paris, 1).graph()[0, 1] == pytest.approx(264, abs=0.5)


def test_the_date_line_is_no_border():
    stations = placed([0, 0, 0, 0], [179.9, -179.9, 178, -178.5])
    assert links(nearest_by_place(stations, 1).graph()) == {(0, 1), (0, 2), (1, 3)}


def test_the_altitude_threshold_reaches_past_unlike_stations():
    altitude = [2000, *[100] * 10, 2050]
    graph = nearest_by_place(
        placed([46] * 12, np.arange(12) / 10, altitude), 1, AltitudeLimit(np.array(altitude), 100)
    ).graph()
    assert {link for link in links(graph) if 0 in link or 11 in link} == {(0, 11)}


def test_twins_get_a_finite_weight():
    graph = nearest_by_place(placed([50, 50, 51], [4, 4, 4]), 2).graph()
    assert graph[0, 2] < graph[0, 1] < np.inf


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan", "correlation"])
def test_neighbours_by_value_agree_with_scipy(metric):
    values = np.random.default_rng(0).normal(1, 1, (15, 40))
    distances = cdist(values, values, {"manhattan": "cityblock"}.get(metric, metric))
    nearest = np.argsort(distances, axis=1)[:, 1:3]
    expected = {tuple(sorted((row, int(other)))) for row in range(15) for other in nearest[row]}
    assert links(nearest_by_values(values, 2, metric).graph()) == expected


def test_jaccard_links_rows_that_are_observed_together():
    values = np.ones((4, 12))
    values[:2, 8:] = values[2:, :4] = np.nan
    assert links(nearest_by_values(values, 1, "jaccard").graph()) == {(0, 1), (2, 3)}


def test_a_station_without_coordinates_is_linked_by_its_values():
    values = np.random.default_rng(0).normal(size=(4, 50))
    values[3] = 2 * values[0] + 5
    stations = placed([50, 50.1, 50.3, np.nan], [4, 4, 4, np.nan])
    problem = Problem(values, stations=stations, row_graph=Neighbours(knn=1))
    assert {(0, 1), (1, 2), (0, 3)} <= links(link_rows(problem))


def test_lags_link_steps_that_far_apart():
    assert links(from_rule(Lags((1, 3)), 4)) == {(0, 1), (1, 2), (2, 3), (0, 3)}


def test_the_laplacian_sums_weighted_squared_differences():
    graph = from_edges(Edges(np.array([0, 2]), np.array([1, 1]), np.array([2, 0.5])), 3)
    signal = np.array([1.0, 4.0, 0.0])
    assert signal @ laplacian(graph) @ signal == pytest.approx(2 * 9 + 0.5 * 16)
    assert laplacian(graph, unit_degree=True).diagonal().mean() == pytest.approx(1)
