"""Link stations by where they are."""

import numpy as np
from scipy.spatial import KDTree

from solver.data.arrays import Floats
from solver.data.problem import Stations
from solver.graphs.neighbours import AltitudeLimit, Nearest

EARTH_RADIUS_KM = 6371.0


def positions(stations: Stations) -> Floats:
    """Return Earth-centred coordinates in km, in which the date line is no special case."""
    latitude, longitude = np.radians(stations.latitude), np.radians(stations.longitude)
    ring = np.cos(latitude)
    unit = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    return np.stack([EARTH_RADIUS_KM * coordinate for coordinate in unit], axis=1)


def great_circle(chord: Floats) -> Floats:
    """Return the great-circle distance between points that are a straight `chord` apart."""
    angle: Floats = 2 * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS_KM), 1))
    return EARTH_RADIUS_KM * angle


def nearest_by_place(stations: Stations, count: int, limit: AltitudeLimit | None = None) -> Nearest:
    """Find each station's nearest stations, in km. A station without coordinates has none."""
    placed, points = np.flatnonzero(~np.isnan(stations.latitude)), positions(stations)
    tree = KDTree(points[placed])
    nearest = Nearest.none(len(points), min(count, len(points)))
    waiting, asked = placed, count + 1
    while len(waiting):  # The altitude limit may bar so many that more have to be asked for.
        asked = min(asked, len(placed))
        chords, near = tree.query(points[waiting], np.arange(1, asked + 1))
        found = Nearest.among(great_circle(chords), count, waiting, placed[near], limit)
        nearest.put(waiting, found)
        waiting = waiting[np.isinf(found.distances[:, -1]) & (asked < len(placed))]
        asked *= 4
    return nearest
