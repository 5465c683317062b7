"""The refinement of a whole network, tile by tile."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from solver.data.arrays import Floats, Mask, SparseMatrix
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Edges, Problem
from solver.data.progress import Progress
from solver.graphs.adjacency import from_edges, to_edges
from solver.numerics.gaps import merge_stretches
from solver.refinement.geometry import Tile
from solver.refinement.tile import TileModel
from solver.refinement.tiling import Tiling
from solver.refinement.transforms import Transform


@dataclass(frozen=True, eq=False)
class Refinement:
    """The fitted refinement, with a model for each of some tiles.

    Stations that are in the core of no tile are not predicted.
    """

    tiles: list[Tile]
    models: list[TileModel]
    stations: int
    edges: Edges
    seed: int

    @classmethod
    def fit(
        cls,
        tiling: Tiling,
        tiles: list[Tile],
        transform_name: str,
        targets: Mask,
        options: Options,
        progress: Progress,
    ) -> Self:
        """Fit these tiles. Only the `targets` among their stations get all of the corrections."""
        transform, models = Transform.fit(transform_name, tiling.problem.values), []
        for index, tile in enumerate(tiles):
            in_tile = targets[tile.rows] & (np.arange(len(tile.rows)) < tile.core)
            step = progress.step(index, len(tiles))
            models.append(TileModel.fit(tiling.series(tile), transform, in_tile, options, step))
        return cls(tiles, models, len(targets), to_edges(tiling.graph), options.seed)

    def for_other_series(self, progress: Progress) -> Self:
        """Return the refinement without its training series, as it is stored."""
        return replace(self, models=[model.for_other_series(progress) for model in self.models])

    @cached_property
    def row_graph(self) -> SparseMatrix:
        return from_edges(self.edges, self.stations)

    def predict(self, problem: Problem, progress: Progress) -> Estimate:
        """Return the Gaussian fill of the gaps, with its spread and the ensemble's corrections."""
        missing, rng = np.isnan(problem.values), np.random.default_rng(self.seed)
        values, spread, residuals = np.full((3, *problem.shape), np.nan)
        rows, corrections, periods = np.nonzero(missing)[0], dict[str, Floats](), []
        for index, (tile, model) in enumerate(zip(self.tiles, self.models, strict=True)):
            wanted, core = missing[tile.rows], np.zeros(len(missing), bool)
            wanted[tile.core :], core[tile.core_rows] = False, True
            step = progress.step(index, len(self.tiles))
            found = model.predict(problem.rows(tile.rows), wanted, rng, step)
            assert found.residuals is not None
            cells = missing & core[:, None]
            values[cells], spread[cells] = found.values, found.spread
            residuals[core] = found.residuals[: tile.core]
            for name, entries in found.corrections.items():
                corrections.setdefault(name, np.zeros(len(rows)))[core[rows]] = entries
            periods += found.disturbed_periods
        residuals[missing] = np.nan
        return Estimate(
            values,
            spread,
            row_graph=self.row_graph,
            disturbed_periods=merge_stretches(periods),
            corrections=corrections,
            residuals=residuals,
        )
