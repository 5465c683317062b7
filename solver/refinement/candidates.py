"""Run the refinement over a network: a fill, corrections to it, and its spread."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Mask, SparseMatrix
from solver.methods.linear import straight_lines
from solver.problem import Problem
from solver.progress import Progress
from solver.refinement import geometry
from solver.refinement.analogues import NEAR, WIDE, Analogues
from solver.refinement.covariance import LOCAL
from solver.refinement.geometry import Tile
from solver.refinement.neighbourhood import Neighbourhood
from solver.refinement.spectrum import Trend
from solver.refinement.transforms import Transform
from solver.refinement.uncertainty import conditional_spread
from solver.rtrmc.observations import leading_basis
from solver.validation.search import Parameters


@dataclass(frozen=True, eq=False)
class Candidates:
    """One entry for each of the `cells`, in row-major order."""

    cells: Mask
    fill: Floats
    corrections: dict[str, Floats]
    spread: Floats


class Refiner:
    """`first` is the GR-RTRMC fill. Stations with no values take no part."""

    def __init__(self, problem: Problem, first: Floats, graph: SparseMatrix, seed: int) -> None:
        self._problem, self._first, self._graph, self._seed = problem, first, graph, seed
        self._observed = ~np.isnan(problem.values)
        self._values = problem.values[self._observed]
        self._lines = straight_lines(problem.values)
        self._start = np.where(self._observed | np.isnan(first), self._lines, first)
        self.places = geometry.places(problem.stations, graph)
        self._trust = _trust(problem, self._observed)
        reporting = np.flatnonzero(self._observed.any(1))
        points = (
            _likeness(self._start[reporting]) if self.places is None else self.places[reporting]
        )
        tiles = geometry.cut_into_tiles(points, graph[reporting][:, reporting])
        self.tiles = [Tile(reporting[tile.rows], tile.core) for tile in tiles]

    def candidates(
        self, choices: Parameters, tiles: list[Tile], progress: Progress, *, rough: bool = False
    ) -> Candidates:
        """A rough run serves to compare choices: it has no spread, and few corrections."""
        transform = Transform.fitted(choices["transform"], self._values)
        trend = Trend.of(self._problem.shape[1], self._problem.times, choices["daily_cycle"])
        cells = np.zeros_like(self._observed)
        for tile in tiles:
            cells[tile.rows[: tile.core]] = ~self._observed[tile.rows[: tile.core]]
        rows = np.nonzero(cells)[0]
        gathered: dict[str, Floats] = {}
        for index, tile in enumerate(tiles):
            core = tile.rows[: tile.core]
            if not cells[core].any():
                continue
            step = progress.step(index, len(tiles))
            found = self._refine(tile, choices, transform, trend, step, rough)
            order = np.argsort(np.repeat(core, cells[core].sum(1)), kind="stable")
            places = np.isin(rows, core)
            for name, values in found.items():
                gathered.setdefault(name, np.zeros(len(rows)))[places] = values[order]
        fill, spread = (gathered.pop(name, np.zeros(len(rows))) for name in ("fill", "spread"))
        return Candidates(cells, fill, gathered, spread)

    def _refine(
        self,
        tile: Tile,
        choices: Parameters,
        transform: Transform,
        trend: Trend,
        progress: Progress,
        rough: bool,
    ) -> dict[str, Floats]:
        start = transform.forward(self._start[tile.rows])
        distances = self._distances(tile, choices["altitude_factor"])
        hood = Neighbourhood(start, self._trust[tile.rows], distances, trend, progress.part(0, 0.3))
        gaps, missing = hood.gaps, ~hood.observed
        base = gaps.pick(hood.series)
        shifts = {"local": gaps.pick(hood.refill(LOCAL)[1]) - base}
        rows = np.nonzero(missing)[0]
        in_core = rows < tile.core
        level, scale = hood.level[rows, 0], hood.scale[rows, 0]

        def restored(shift: Floats | float) -> Floats:
            return transform.backward(level + scale * (base + shift))[in_core]

        fill = restored(0.0)
        found = {"fill": fill}
        if not rough:
            analogues = Analogues(hood.series, hood.misses(), hood.model, self._problem.times)
            for index, (name, likeness) in enumerate((("near", NEAR), ("wide", WIDE))):
                step = progress.part(0.3, 0.9).step(index, 2)
                expected = analogues.expected_misses(
                    likeness, np.unique(rows[in_core]), hood.observed, step
                )
                shifts[f"{name}_analogues"] = gaps.unexplained(expected)
            shifts["low_rank"] = gaps.pick(hood.start) - base
            found["straight_lines"] = self._lines[tile.rows][missing][in_core] - fill
            spread = conditional_spread(gaps, hood.series, np.random.default_rng(self._seed))
            found["spread"] = (restored(spread) - restored(-spread)) / 2
        return found | {name: restored(shift) - fill for name, shift in shifts.items()}

    def _distances(self, tile: Tile, altitude_factor: float | None) -> Floats:
        """With no altitude factor, distances are along the graph."""
        if self.places is None or altitude_factor is None:
            return geometry.distances_by_graph(self._graph[tile.rows][:, tile.rows])
        return geometry.distances_by_place(self.places[tile.rows], altitude_factor)


def _trust(problem: Problem, observed: Mask) -> Floats:
    """C² as a share of the confidence that the best values have."""
    if problem.confidence is None:
        return observed.astype(np.float32)
    full = np.quantile(problem.confidence[observed], 0.9)
    trust = np.where(observed, np.clip(problem.confidence / full, 1e-6, 1) ** 2, 0)
    return np.where(trust > 0.99, 1, trust).astype(np.float32)


def _likeness(series: Floats) -> Floats:
    """Points that lie close for stations that move together."""
    anomalies = series - series.mean(0)
    anomalies -= anomalies.mean(1, keepdims=True)
    directions = leading_basis(anomalies.T, min(8, *anomalies.shape))
    points: Floats = anomalies @ directions / (np.linalg.norm(anomalies, axis=1)[:, None] + 1e-300)
    return points
