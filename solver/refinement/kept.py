"""The refinement as it was fitted, applied to other steps. Nothing is fitted here."""

from dataclasses import dataclass

import numpy as np

from solver.data.arrays import Floats
from solver.data.problem import Problem
from solver.numerics.arithmetic import known_mean, quantile
from solver.numerics.gaps import straight_lines
from solver.refinement.candidates import Candidates, Corrector, Found
from solver.refinement.corrections.analogues import Analogues
from solver.refinement.corrections.covariates import Covariate, local_signals, regressors
from solver.refinement.gaussian.filled import Filled, trust_in
from solver.refinement.gaussian.kept import KeptGaussian
from solver.refinement.geometry import Tile
from solver.refinement.transforms import Transform

_BATCH, _LEAST_READINGS, _LARGEST_SQUARE = 48, 20, 100  # guards


@dataclass(frozen=True, eq=False)
class KeptTile:
    transform: Transform
    gaussian: KeptGaussian
    opinions: dict[str, KeptGaussian]
    covariates: list[Covariate]
    slopes: Floats
    analogues: Analogues
    # Of the core's misses in the history: each station's usual size, and in those units each
    # one's largest, and the mean square over all stations in the worst batch.
    usual_miss: Floats
    largest_miss: Floats
    worst_batch: float

    @classmethod
    def of(
        cls,
        transform: Transform,
        gaussian: KeptGaussian,
        opinions: dict[str, KeptGaussian],
        covariates: list[Covariate],
        slopes: Floats,
        analogues: Analogues,
        misses: Floats,
    ) -> "KeptTile":
        usual = np.sqrt(known_mean(misses**2, 1))[:, None]
        usual = np.maximum(usual, np.median(usual) / 2 + 1e-6)
        batches = np.array_split((misses / usual) ** 2, max(misses.shape[1] // _BATCH, 1), axis=1)
        worst = max(float(known_mean(each.reshape(1, -1), 1)[0]) for each in batches)
        largest = np.nan_to_num(quantile(abs(misses) / usual, 1))[:, None]
        return cls(
            transform, gaussian, opinions, covariates, slopes, analogues, usual, largest, worst
        )

    def filled(self, batch: Problem) -> tuple[Filled, Floats | float, list[Floats]]:
        """The batch under the Gaussian model, and the covariates' offset and terms."""
        model, offset = self.gaussian.model_of(batch.shape[1]), 0.0
        pairs = zip(self.covariates, batch.covariates.values(), strict=True)
        if terms := [term for each, values in pairs for term in each.terms(values, model)]:
            offset = np.sum(self.slopes * regressors(terms, int(self.gaussian.edges[-1])), axis=0)
        values = self.transform.forward(batch.values) - offset
        return self.gaussian.filled(values, trust_in(batch), batch.times), offset, terms

    def refine(self, batch: Problem, filled: tuple[Filled, Floats | float, list[Floats]]) -> Found:
        (fit, offset, terms), wanted = filled, np.isnan(batch.values)
        wanted[len(self.usual_miss) :] = False
        if not wanted.any():
            return {}
        corrector, values = (
            Corrector(fit, offset, self.transform, wanted),
            self.transform.forward(batch.values) - offset,
        )
        opinions = {
            name: corrector.restored(each.filled(values, fit.trust, batch.times).values)
            for name, each in self.opinions.items()
        }
        lines = straight_lines(batch.values)[wanted]
        opinions["straight_lines"] = np.where(
            np.isnan(lines), corrector.restored(fit.values), lines
        )
        signals, rows = local_signals(terms, fit.model), corrector.rows_to_learn(bool(terms))
        return corrector.completed(
            opinions, self.analogues.expected(fit, signals, batch.times, rows), 0
        )


@dataclass(frozen=True, eq=False)
class KeptNetwork:
    tiles: list[Tile]
    models: list[KeptTile]
    covariates: list[str]


class Applied:
    """A kept network's view of one batch, which has the network's stations in their order."""

    def __init__(self, network: KeptNetwork, batch: Problem) -> None:
        self._network, self._missing = network, np.isnan(batch.values)
        used = {name: batch.covariates[name] for name in network.covariates}
        plain = Problem(
            batch.values, times=batch.times, confidence=batch.confidence, covariates=used
        )
        self._parts = [plain.rows(tile.rows) for tile in network.tiles]
        self._fits = [
            model.filled(part) for model, part in zip(network.models, self._parts, strict=True)
        ]

    def candidates(self) -> Candidates:
        triples = zip(self._network.models, self._parts, self._fits, strict=True)
        found = (model.refine(part, fit) for model, part, fit in triples)
        return Candidates.of(self._missing, self._network.tiles, found)

    def misses(self) -> tuple[Floats, Floats]:
        """Of the readings, in each station's usual miss; and its largest in the history."""
        misses, largest = np.full(self._missing.shape, np.nan), np.zeros((len(self._missing), 1))
        for tile, model, (fit, _, _) in zip(
            self._network.tiles, self._network.models, self._fits, strict=True
        ):
            misses[tile.core_rows] = fit.misses[: tile.core] / model.usual_miss
            largest[tile.core_rows] = model.largest_miss
        return np.where(self._missing, np.nan, misses), largest

    def mean_square(self) -> float:
        """Of the misses, in which no single reading counts for much; zero if there are too few."""
        misses = self.misses()[0]
        squares = np.minimum(misses[~np.isnan(misses)] ** 2, _LARGEST_SQUARE)
        return float(squares.mean()) if len(squares) >= _LEAST_READINGS else 0.0
