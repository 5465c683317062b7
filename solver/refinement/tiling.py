"""A problem and its first fill, cut into the series of each tile."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len

from solver.data.arrays import Floats, Mask, Times
from solver.data.estimate import Estimate
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.numerics.gaps import straight_lines
from solver.refinement import geometry
from solver.refinement.gaussian.posterior import observation_weights
from solver.refinement.gaussian.process import CYCLE_SHARE, Estimation, TrendFilter
from solver.refinement.gaussian.spectrum import Bands
from solver.refinement.geometry import Tile


@dataclass(frozen=True, eq=False)
class TileSeries:
    """What a tile is fitted to, with a row for each of its stations.

    The series go on after `steps` as their mirror image, up to a length that the DCT is quick at.
    """

    steps: int
    start: Floats  # The readings, with the first stage's fill in their gaps.
    weights: Floats
    covariates: list[Floats]
    companions: list[Floats]
    times: Times | None
    distances: Floats
    distances_on_the_map: Floats  # These distances make no allowance for altitude.

    @cached_property
    def trend_filter(self) -> TrendFilter:
        # What covariates leave of a cycle is their bias by hour and season, which does not vary.
        return TrendFilter(self.times, self.start.shape[1], 1.0 if self.covariates else CYCLE_SHARE)

    def estimation(self, start: Floats, rounds: int, progress: Progress) -> Estimation:
        """Fit a Gaussian process to `start`, which is the tile's own first fill on some scale."""
        bands = Bands.for_fitting(start.shape[1])
        return Estimation(
            start, self.weights, self.trend_filter, self.distances, progress, rounds, bands
        )


class Tiling:
    """A problem and its first fill, cut into tiles. Stations with no values are in no tile.

    `first` is the GR-RTRMC fill, with its graph.
    """

    def __init__(self, problem: Problem, first: Estimate) -> None:
        assert first.row_graph is not None
        self.problem, self.graph = problem, first.row_graph
        self._weights = observation_weights(problem)
        self._start = np.where(self._weights > 0, problem.values, first.values)
        if np.isnan(self._start).any():
            self._start = np.where(
                np.isnan(self._start), straight_lines(problem.values), self._start
            )
        self._places = geometry.places(problem.stations, self.graph)
        gauged = np.flatnonzero(self._weights.any(1))
        points = (
            geometry.places_by_correlation(self._start[gauged])
            if self._places is None
            else self._places[gauged]
        )
        tiles = geometry.cut_into_tiles(points, self.graph[gauged][:, gauged])
        self.tiles = [Tile(gauged[tile.rows], tile.core) for tile in tiles]

    def sample(self, targets: Mask, cells: int) -> list[Tile]:
        """Return widely spread tiles that have targets, and about `cells` cells in all."""
        tiles = [tile for tile in self.tiles if targets[tile.core_rows].any()]
        affordable = round(cells / (len(tiles[0].rows) * self.problem.shape[1]))
        return geometry.spread_over(tiles, affordable)

    def series(self, tile: Tile) -> TileSeries:
        rows, steps, times = tile.rows, self.problem.shape[1], self.problem.times
        extra = next_fast_len(steps) - steps

        def mirrored(matrix: Floats) -> Floats:
            return np.pad(matrix[rows], ((0, 0), (0, extra)), mode="symmetric")

        weights = mirrored(self._weights)
        weights[weights[:, steps - 1] == 0, steps:] = 0  # A gap at the end stays open.
        if times is not None:
            times = np.r_[times, times[-1] + (times[-1] - times[-2]) * np.arange(1, extra + 1)]
        covariates = [mirrored(each) for each in self.problem.covariates.values()]
        return TileSeries(
            steps,
            mirrored(self._start),
            weights,
            covariates,
            [mirrored(e.values) for e in self.problem.companions.values()],
            times,
            *self._distances(tile),
        )

    def _distances(self, tile: Tile) -> tuple[Floats, Floats]:
        rows, factor = tile.rows, geometry.altitude_factor(self.problem)
        if self._places is None or factor is None:
            distances = geometry.distances_by_graph(self.graph[rows][:, rows])
        else:
            distances = geometry.distances_by_place(self._places[rows], factor)
        if self._places is None:
            return distances, distances
        return distances, geometry.distances_by_place(self._places[rows], 0)
