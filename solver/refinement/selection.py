"""The choice, on hidden cells, of the refinement's transform and of the covariates that help.

Both choices are made with the Gaussian process alone, which is quick to fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.problem import Problem
from solver.data.progress import Progress
from solver.refinement.covariate_mean import (
    REGRESSORS,
    LeastSquares,
    fit_design,
)
from solver.refinement.gaussian.process import ROUGH_FIT
from solver.refinement.tiling import TileSeries, Tiling
from solver.refinement.transforms import Transform, plausible_transforms, usual_transform
from solver.validation.holdout import Holdout, cost_in_cells
from solver.validation.search import Axis, Parameters, search

_CELLS = 150_000  # Guard: the number of matrix cells that are spent on a choice.
# Fitted: the least relative gain that counts. On g gaps, a gain under _LUCK/√g is chance too.
_LEAST_GAIN, _LUCK = 0.002, 0.1


@dataclass(frozen=True, eq=False)
class _Trial:
    """One tile of a holdout. `hidden` is laid out as its series, and picks out the truth."""

    series: TileSeries
    hidden: Mask
    holdout: Holdout[Problem]

    def losses(self, fills: Floats, limits: tuple[float, float]) -> Floats:
        """Return the sums of the squared and of the absolute errors."""
        errors = np.clip(fills, *limits) - self.holdout.truth
        sums: Floats = np.stack([errors**2, abs(errors)]) @ self.holdout.weights
        return sums


def _loss(sums: Floats) -> float:
    """Return the geometric mean of RMSE and MAE: a skewed quantity's RMSE rests on a few peaks."""
    return float(np.sqrt(np.sqrt(sums[0]) * sums[1]))


def few_of(holdouts: list[Holdout[Problem]]) -> list[Holdout[Problem]]:
    """Return as many of the first holdouts as a choice can afford."""
    return holdouts[: max(1, _CELLS // cost_in_cells(holdouts[0].training))] if holdouts else []


def _trials(tilings: list[Tiling], holdouts: list[Holdout[Problem]]) -> Iterator[_Trial]:
    for tiling, holdout in zip(tilings, few_of(holdouts), strict=False):
        for tile in tiling.sample(np.any(holdout.hidden, axis=1), _CELLS):
            series, in_core = tiling.series(tile), np.zeros((len(holdout.hidden), 1), bool)
            hidden, in_core[tile.core_rows] = np.zeros(series.start.shape, bool), True
            hidden[: tile.core, : series.steps] = holdout.hidden[tile.core_rows]
            yield _Trial(series, hidden, holdout.restricted(in_core))


def choose_transform(
    tilings: list[Tiling],
    holdouts: list[Holdout[Problem]],
    limits: tuple[float, float],
    progress: Progress,
) -> str:
    """Return the name of the scale on which the hidden cells are filled best."""
    values = holdouts[0].training.values  # Hidden values have no part in what is tried.
    if len(names := plausible_transforms(values)) == 1:
        return names[0]
    trials = list(_trials(tilings, holdouts))

    def loss(choice: Parameters, reached: Progress) -> float:
        transform, sums = Transform.fit(choice["transform"], values), np.zeros(2)
        for trial in trials:
            fit = trial.series.estimation(transform.forward(trial.series.start), ROUGH_FIT, reached)
            sums += trial.losses(transform.backward(fit.posterior.values[trial.hidden]), limits)
        return _loss(sums)

    gaps = sum(float(np.sum(1 / trial.holdout.gap_lengths)) for trial in trials)
    least_gain = max(_LEAST_GAIN, _LUCK / gaps**0.5)
    axes = {"transform": Axis(names, usual_transform(values))}
    return str(search(axes, loss, progress, sweeps=1, least_gain=least_gain)["transform"])


class CovariateTrial:
    """A trial that scores any subset of the covariates from one fit. A fill is linear in them."""

    def __init__(
        self,
        tilings: list[Tiling],
        holdouts: list[Holdout[Problem]],
        limits: tuple[float, float],
        progress: Progress,
    ) -> None:
        training = holdouts[0].training
        self._names, self._limits = list(training.covariates), limits
        self._transform = Transform.fit(usual_transform(training.values), training.values)
        trials = list(_trials(tilings, holdouts))
        self._fits = [
            (trial, *self._fit(trial, progress.step(index, len(trials))))
            for index, trial in enumerate(trials)
        ]

    def loss(self, names: list[str]) -> float:
        """Return the error at the hidden cells when these covariates are used."""
        used, sums = np.repeat(np.isin(self._names, names), REGRESSORS).astype(float), np.zeros(2)
        for trial, fills, effects, equations in self._fits:
            helped = self._transform.backward(fills + equations.slopes(used) @ effects)
            sums += trial.losses(helped, self._limits)
        return _loss(sums)

    def _fit(self, trial: _Trial, progress: Progress) -> tuple[Floats, Floats, LeastSquares]:
        series, hidden = trial.series, trial.hidden
        posterior = series.estimation(
            self._transform.forward(series.start), ROUGH_FIT, progress
        ).posterior
        _, regressors = fit_design(series, self._transform.name, posterior.precision)
        equations = LeastSquares(regressors, posterior, series.trend_filter)
        return posterior.values[hidden], (posterior.scale * equations.effects)[:, hidden], equations
