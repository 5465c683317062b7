"""Which points of a reference stand for each station, and with what weights."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from solver import Stations
from solver.data.arrays import Floats, Integers, Mask
from solver.graphs.places import positions

_AROUND = np.arange(-1, 3)  # The two lines that enclose a station, and one more on each side.
# The weight of the outer points. They count only where the inner ones are empty, as off a coast.
_LAST_RESORT = 1e-9


@dataclass(frozen=True)
class Stencil:
    """For each station, the rows and columns of some grid points, and their weights.

    A station that is outside the grid, or has no coordinates, has weights of zero.
    """

    rows: Integers
    columns: Integers
    weights: Floats
    siting: str

    @property
    def is_inside(self) -> Mask:
        inside: Mask = self.weights.sum(axis=1) > 0
        return inside


def bilinear(latitudes: Floats, longitudes: Floats, stations: Stations) -> Stencil:
    """Site the stations on a grid of latitudes and longitudes, which may be in any order."""
    spacing = max(_spacing(latitudes), _spacing(longitudes % 360))
    rows, down = _enclosing(latitudes, stations.latitude, spacing)
    columns, across = _enclosing(*_unwrapped(longitudes, stations.longitude), spacing)
    weights = (down[:, :, None] * across[:, None, :]).reshape(len(rows), -1)
    rows, columns = np.repeat(rows, len(_AROUND), 1), np.tile(columns, len(_AROUND))
    siting = "interpolated between the grid points around each station"
    return Stencil(rows, columns % len(longitudes), weights, siting)


def nearest_cells(latitudes: Floats, longitudes: Floats, stations: Stations) -> Stencil:
    """Site the stations on a projected grid, which has a latitude and a longitude for each cell."""
    cells, distances = nearest(latitudes.ravel(), longitudes.ravel(), stations)
    points = _on_the_sphere(latitudes, longitudes)
    sides = np.concatenate([np.diff(points, axis=axis).reshape(-1, 3) for axis in (0, 1)])
    reach = 1.5 * np.nanmedian(np.linalg.norm(sides, axis=1))
    rows, columns = np.unravel_index(cells[:, None], latitudes.shape)
    siting = "taken from the grid cell nearest to each station"
    return Stencil(rows, columns, (distances <= reach)[:, None].astype(float), siting)


def nearest(latitudes: Floats, longitudes: Floats, stations: Stations) -> tuple[Integers, Floats]:
    """Return each station's nearest point, and its distance in km, which is NaN if unknown."""
    points = _on_the_sphere(latitudes, longitudes)
    wanted = positions(stations)
    known, placed = np.flatnonzero(np.isfinite(points[:, 0])), np.isfinite(wanted[:, 0])
    indices, distances = np.zeros(len(wanted), int), np.full(len(wanted), np.nan)
    if len(known) and placed.any():
        distances[placed], found = KDTree(points[known]).query(wanted[placed])
        indices[placed] = known[found]
    return indices, distances


def _on_the_sphere(latitudes: Floats, longitudes: Floats) -> Floats:
    flat = Stations((), latitudes.ravel(), longitudes.ravel(), np.zeros(0))
    return positions(flat).reshape(*latitudes.shape, 3)


def _spacing(lines: Floats) -> float:
    steps = np.diff(np.unique(lines))
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 0.0


def _unwrapped(lines: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """Count longitudes east from the middle of the widest gap, so that no seam cuts the grid.

    A grid around the whole globe is repeated on both sides of its seam.
    """
    ordered = np.unique(lines % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    seam = ordered[gaps.argmax()] + gaps.max() / 2
    lines, wanted = (lines - seam) % 360, (wanted - seam) % 360
    is_global = gaps.max() < 1.5 * _spacing(ordered)
    return np.r_[lines, lines - 360, lines + 360] if is_global else lines, wanted


def _enclosing(lines: Floats, wanted: Floats, spacing: float) -> tuple[Integers, Floats]:
    """Return the lines around each place, and their weights. The grid reaches one spacing out."""
    ordered, order = np.unique(lines, return_index=True)
    position = np.interp(np.nan_to_num(wanted), ordered, np.arange(len(ordered)))
    around = position.astype(int)[:, None] + _AROUND
    weights = np.maximum(1 - abs(around - position[:, None]), _LAST_RESORT)
    is_inside = (wanted >= ordered[0] - spacing) & (wanted <= ordered[-1] + spacing)
    return order[around.clip(0, len(ordered) - 1)], weights * is_inside[:, None]
