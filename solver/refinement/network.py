"""Run the refinement over a network, tile by tile."""

from dataclasses import dataclass

import numpy as np

from solver.data.arrays import Floats, Mask, SparseMatrix
from solver.data.diagnostics import DisturbedPeriod
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.numerics.gaps import gap_lengths, merge_stretches, straight_lines
from solver.refinement import geometry
from solver.refinement.corrections.blend import Blend, total_correction, usual_blend
from solver.refinement.geometry import Tile
from solver.refinement.tile import TileInput, TileRefiner
from solver.refinement.transforms import Transform
from solver.tuning.search import Parameters


@dataclass(frozen=True, eq=False)
class Candidates:
    """A fill, corrections to it and its spread: an entry for each of the `cells`, row by row."""

    cells: Mask
    fill: Floats
    corrections: dict[str, Floats]
    spread: Floats
    disturbed_periods: list[DisturbedPeriod]

    def blended(self, blend: Blend | None) -> Floats:
        """The corrected fill; with no blend, by the usual weights."""
        blend = blend or usual_blend(list(self.corrections))
        lengths = gap_lengths(self.cells)[self.cells]
        return self.fill + total_correction(blend, self.corrections, lengths)

    def laid_out(self, entries: Floats) -> Floats:
        matrix = np.full(self.cells.shape, np.nan)
        matrix[self.cells] = entries
        return matrix


class Refiner:
    """`first` is the GR-RTRMC fill. Stations with no values take no part."""

    def __init__(
        self, problem: Problem, first: Floats, graph: SparseMatrix, options: Options
    ) -> None:
        self._problem, self._graph, self._options = problem, graph, options
        self._observed = ~np.isnan(problem.values)
        self._lines = straight_lines(problem.values)
        self._start = np.where(self._observed | np.isnan(first), self._lines, first)
        self._trust = _trust(problem, self._observed)
        self._places = geometry.places(problem.stations, graph)
        reporting = np.flatnonzero(self._observed.any(1))
        points = (
            geometry.likeness(self._start[reporting])
            if self._places is None
            else self._places[reporting]
        )
        tiles = geometry.cut_into_tiles(points, graph[reporting][:, reporting])
        self.tiles = [Tile(reporting[tile.rows], tile.core) for tile in tiles]

    def candidates(
        self, choices: Parameters, tiles: list[Tile], progress: Progress, *, rough: bool = False
    ) -> Candidates:
        """A rough run serves to compare choices: it has no spread, and few corrections."""
        problem = self._problem
        transform = Transform.fitted(choices["transform"], problem.values[self._observed])
        cells = np.zeros_like(self._observed)
        for tile in tiles:
            cells[tile.core_rows] = ~self._observed[tile.core_rows]
        rows = np.nonzero(cells)[0]
        gathered: dict[str, Floats] = {}
        periods, shares = [], (choices["daily_cycle"], choices["yearly_cycle"])
        for index, tile in enumerate(tiles):
            refiner = TileRefiner(self._input(tile, choices), transform, shares, self._options)
            periods += refiner.disturbed_periods
            if not cells[tile.core_rows].any():
                continue
            found = refiner.refine(progress.step(index, len(tiles)), rough=rough)
            positions = np.isin(rows, tile.core_rows)
            for name, entries in found.items():
                gathered.setdefault(name, np.zeros(len(rows)))[positions] = entries
        fill, spread = (gathered.pop(name, np.zeros(len(rows))) for name in ("fill", "spread"))
        return Candidates(cells, fill, gathered, spread, merge_stretches(periods))

    def _input(self, tile: Tile, choices: Parameters) -> TileInput:
        rows, factor = tile.rows, choices["altitude_factor"]
        if self._places is None or factor is None:
            distances = on_the_map = geometry.distances_by_graph(self._graph[rows][:, rows])
        else:
            distances = geometry.distances_by_place(self._places[rows], factor)
        if self._places is not None:
            on_the_map = geometry.distances_by_place(self._places[rows], 0)
        return TileInput(
            core=tile.core,
            start=self._start[rows],
            straight_lines=self._lines[rows],
            trust=self._trust[rows],
            covariates=[self._problem.covariates[name][rows] for name in choices["covariates"]],
            times=self._problem.times,
            distances=distances,
            distances_on_the_map=on_the_map,
        )


def _trust(problem: Problem, observed: Mask) -> Floats:
    """C² as a share of the confidence that the best values have."""
    if problem.confidence is None:
        return observed.astype(np.float32)
    full = np.quantile(problem.confidence[observed], 0.9)
    trust = np.where(observed, np.clip(problem.confidence / full, 1e-6, 1) ** 2, 0)
    return np.where(trust > 0.99, 1, trust).astype(np.float32)
