"""A fill with its corrections and spread: the last step, for a whole series and a batch alike."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from solver.data.arrays import Floats, Integers, Mask
from solver.data.estimate import Estimate
from solver.numerics.gaps import gap_lengths
from solver.refinement.corrections.analogues import Expected
from solver.refinement.corrections.blend import Blend, total_correction, usual_blend
from solver.refinement.corrections.weather_state import KERNELS
from solver.refinement.gaussian.filled import Filled
from solver.refinement.gaussian.spread import conditional_spread
from solver.refinement.geometry import Tile
from solver.refinement.transforms import Transform

Found = dict[str, Floats]  # "fill", "spread" and each correction, at a tile's wanted cells


@dataclass(frozen=True, eq=False)
class Candidates:
    """An entry for each of the `cells`, row by row."""

    cells: Mask
    fill: Floats
    corrections: dict[str, Floats]
    spread: Floats

    @classmethod
    def of(cls, missing: Mask, tiles: list[Tile], found: Iterable[Found]) -> "Candidates":
        """From what was found at the missing cells of each tile's core."""
        cells, gathered = np.zeros_like(missing), dict[str, Floats]()
        for tile in tiles:
            cells[tile.core_rows] = missing[tile.core_rows]
        rows = np.nonzero(cells)[0]
        for tile, of_tile in zip(tiles, found, strict=True):
            positions = np.isin(rows, tile.core_rows)
            for name, entries in of_tile.items():
                gathered.setdefault(name, np.zeros(len(rows)))[positions] = entries
        fill, spread = (gathered.pop(name, np.zeros(len(rows))) for name in ("fill", "spread"))
        return cls(cells, fill, gathered, spread)

    def blended(self, blend: Blend | None) -> Floats:
        """The corrected fill; with no blend, by the usual weights."""
        blend = blend or usual_blend(list(self.corrections))
        lengths = gap_lengths(self.cells)[self.cells]
        return self.fill + total_correction(blend, self.corrections, lengths)

    def estimate(self, fills: Floats) -> Estimate:
        matrices = np.full((2, *self.cells.shape), np.nan)
        matrices[:, self.cells] = fills, self.spread
        return Estimate(matrices[0], matrices[1])


@dataclass(frozen=True, eq=False)
class Corrector:
    """The transformed values are an `offset` (fronts, covariates) plus what the `fit` describes."""

    fit: Filled
    offset: Floats | float
    transform: Transform
    wanted: Mask

    def restored(self, values: Floats) -> Floats:
        """At the wanted cells, from the scale of the fit's values to the original one."""
        return self.transform.backward((values + self.offset)[self.wanted])

    def rows_to_learn(self, has_covariates: bool) -> Integers:
        """Those with a gap in which something reports, for an analogue to go by."""
        return np.flatnonzero((self.wanted & (self.fit.observed.any(0) | has_covariates)).any(1))

    def compared(self, opinions: Found) -> Found:
        """The fill, and how far from it each other opinion on the wanted cells lies."""
        fill = self.restored(self.fit.values)
        return {"fill": fill} | {name: opinion - fill for name, opinion in opinions.items()}

    def completed(
        self,
        opinions: Found,
        expected: Expected,
        seed: int,
        unrest: Floats | float = 1.0,
        of_fronts: Floats | float = 0.0,
    ) -> Found:
        """With the analogues and the spread, whose variance `unrest` scales and fronts add to."""
        fit, values = self.fit, self.fit.values
        shifts = {name: fit.gaps.unexplained(misses) for name, misses in expected.misses.items()}
        spread = conditional_spread(fit, expected.novelty, np.random.default_rng(seed))
        # Where the analogues overrule the linear model, both are more often wrong.
        dispute = np.mean(np.abs([shifts[name] for name in KERNELS]), axis=0)
        spread = np.sqrt(
            self._laid_out(np.sqrt(spread * (spread + dispute))) ** 2 * unrest + of_fronts
        )
        opinions = opinions | {
            name: self.restored(values + self._laid_out(each)) for name, each in shifts.items()
        }
        if self.transform.power != 1:  # g⁻¹ of the mean is less than the mean of g⁻¹
            opinions["curvature"] = (
                self.restored(values + spread) + self.restored(values - spread)
            ) / 2
            opinions["robust"] = self.restored(fit.robustly().values)
        slope = self.transform.slope((values + self.offset)[self.wanted])
        return self.compared(opinions) | {"spread": slope * spread[self.wanted]}

    def _laid_out(self, at_gaps: Floats) -> Floats:
        matrix = np.zeros(self.wanted.shape)
        matrix[~self.fit.observed] = at_gaps
        return self.fit.scale * matrix
