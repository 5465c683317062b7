"""Run the refinement over a network, tile by tile."""

from collections.abc import Iterator

import numpy as np

from solver.data.arrays import Floats, SparseMatrix
from solver.data.diagnostics import DisturbedPeriod
from solver.data.options import Options
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.numerics.gaps import merge_stretches, straight_lines
from solver.refinement import geometry
from solver.refinement.candidates import Candidates
from solver.refinement.gaussian.filled import trust_in
from solver.refinement.geometry import Tile
from solver.refinement.kept import KeptNetwork
from solver.refinement.tile import TileInput, TileRefiner
from solver.refinement.transforms import Transform
from solver.tuning.search import Parameters


class Refiner:
    """`first` is the GR-RTRMC fill. Stations with no values take no part."""

    def __init__(
        self, problem: Problem, first: Floats, graph: SparseMatrix, options: Options
    ) -> None:
        self._problem, self._graph, self._options = problem, graph, options
        self._observed = ~np.isnan(problem.values)
        self._lines = straight_lines(problem.values)
        self._start = np.where(self._observed | np.isnan(first), self._lines, first)
        self._trust = trust_in(problem)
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
    ) -> tuple[Candidates, list[DisturbedPeriod]]:
        found, periods = [], []
        for index, (tile, refiner) in enumerate(
            zip(tiles, self._refiners(choices, tiles), strict=True)
        ):
            periods += refiner.disturbed_periods
            has_gaps = not self._observed[tile.core_rows].all()
            found.append(
                refiner.refine(progress.step(index, len(tiles)), rough=rough) if has_gaps else {}
            )
        return Candidates.of(~self._observed, tiles, found), merge_stretches(periods)

    def keep(self, choices: Parameters, tiles: list[Tile], progress: Progress) -> KeptNetwork:
        refiners = enumerate(self._refiners(choices, tiles))
        models = [refiner.keep(progress.step(index, len(tiles))) for index, refiner in refiners]
        return KeptNetwork(tiles, models, list(choices["covariates"]))

    def _refiners(self, choices: Parameters, tiles: list[Tile]) -> Iterator[TileRefiner]:
        transform = Transform.fitted(choices["transform"], self._problem.values[self._observed])
        shares = choices["daily_cycle"], choices["yearly_cycle"]
        for tile in tiles:
            yield TileRefiner(self._input(tile, choices), transform, shares, self._options)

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
