"""Link stations by where they are."""

import numpy as np
from scipy.spatial import KDTree

from solver.data.arrays import Floats, SparseMatrix
from solver.data.problem import Stations
from solver.graphs.adjacency import inverse_distance_graph

EARTH_RADIUS_KM = 6371.0


def positions(stations: Stations) -> Floats:
    """Earth-centred coordinates in km, in which the date line is no special case."""
    latitude, longitude = np.radians(stations.latitude), np.radians(stations.longitude)
    ring = np.cos(latitude)
    unit = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    return np.stack([EARTH_RADIUS_KM * coordinate for coordinate in unit], axis=1)


def great_circle(chord: Floats) -> Floats:
    """The haversine distance between points a straight `chord` apart."""
    angle: Floats = 2 * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS_KM), 1))
    return EARTH_RADIUS_KM * angle


def nearest_by_place(
    stations: Stations, count: int, max_altitude_difference: float | None = None
) -> SparseMatrix:
    """Link each station to its nearest among those of a like (or unknown) altitude."""
    placed = np.flatnonzero(~np.isnan(stations.latitude))
    points, altitude = positions(stations)[placed], stations.altitude[placed]
    tree = KDTree(points)
    links = []
    waiting, asked = np.arange(len(placed)), count + 1
    while len(waiting):
        asked = min(asked, len(placed))
        chords, near = tree.query(points[waiting], np.arange(1, asked + 1))
        allowed = near != waiting[:, None]
        if max_altitude_difference is not None:
            allowed &= ~(abs(altitude[near] - altitude[waiting, None]) > max_altitude_difference)
        settled = (allowed.sum(1) >= count) | (asked == len(placed))
        rows, ranks = np.nonzero(allowed & (allowed.cumsum(1) <= count) & settled[:, None])
        distances = great_circle(chords[rows, ranks])
        links.append((placed[waiting[rows]], placed[near[rows, ranks]], distances))
        waiting, asked = waiting[~settled], 4 * asked
    return inverse_distance_graph(links, len(stations.ids))
