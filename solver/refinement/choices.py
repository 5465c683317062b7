"""What hidden cells choose for the refinement: its settings, its covariates and its blend."""

from dataclasses import dataclass

import numpy as np

from solver.data.diagnostics import CovariateUse
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Edges, Neighbours, Problem
from solver.data.progress import Progress
from solver.numerics.clock import daily_count, yearly_count
from solver.refinement.candidates import Candidates
from solver.refinement.corrections.blend import Blend, Evidence, fit_blend
from solver.refinement.geometry import spread_over
from solver.refinement.network import Refiner
from solver.refinement.transforms import plausible_transforms
from solver.tuning.holdout import Holdout
from solver.tuning.search import Axis, Parameters, search, starting_point

_CHOICE_CELLS, _BLEND_CELLS = 150_000, 450_000  # guards: matrix cells spent on each
_CHOICE_TRIALS = 6  # guard: short windows bring many, each with its overhead
_LEAST_GAIN, _LUCK = 0.002, 0.1  # fitted: on g gaps, a gain under _LUCK/√g is chance
_LEAST_COVARIATE_GAIN = 0.015  # fitted: covariates of pure noise stay under it


@dataclass(frozen=True, eq=False)
class Trial:
    """A holdout, ready to be refined."""

    holdout: Holdout[Problem]
    refiner: Refiner

    def run(
        self, choices: Parameters, cells: int, progress: Progress, *, rough: bool = False
    ) -> tuple[Candidates, Evidence]:
        """On tiles from all over the network, with about so many cells in all."""
        holdout = self.holdout
        tiles = [tile for tile in self.refiner.tiles if holdout.hidden[tile.core_rows].any()]
        affordable = round(cells / (len(tiles[0].rows) * holdout.hidden.shape[1]))
        found, _ = self.refiner.candidates(
            choices, spread_over(tiles, affordable), progress, rough=rough
        )
        return found, evidence_of(found, holdout)


def evidence_of(found: Candidates, holdout: Holdout[Problem]) -> Evidence:
    holdout = holdout.restricted(found.cells)
    hidden = holdout.hidden[found.cells]
    return Evidence(
        shortfalls=holdout.truth - found.fill[hidden],
        corrections=np.column_stack([each[hidden] for each in found.corrections.values()]),
        gap_lengths=holdout.gap_lengths,
        weights=holdout.weights,
        rows=holdout.rows,
    )


def default_choices(problem: Problem) -> Parameters:
    return starting_point(_axes(problem))


def choose(
    trials: list[Trial], options: Options, progress: Progress
) -> tuple[Parameters, dict[str, float]]:
    """The choices, and the share by which each covariate lowered the error."""
    problem = trials[0].holdout.training  # hidden values have no say in what is tried
    trials = trials[: max(1, _CHOICE_CELLS // trials[0].holdout.hidden.size)]
    trials = trials[:: -(-len(trials) // _CHOICE_TRIALS)]

    def loss(choices: Parameters, reached: Progress) -> float:
        """The geometric mean of RMSE and MAE: a skewed quantity's RMSE rests on a few peaks."""
        squares = sizes = 0.0
        for trial in trials:
            found, evidence = trial.run(choices, _CHOICE_CELLS, reached, rough=True)
            hidden = trial.holdout.hidden[found.cells]
            truth = found.fill[hidden] + evidence.shortfalls
            misses = np.clip(found.blended(None)[hidden], *options.limits) - truth
            squares += float(evidence.weights @ misses**2)
            sizes += float(evidence.weights @ abs(misses))
        return float(np.sqrt(np.sqrt(squares) * sizes))

    names = list(problem.covariates) if options.use_covariates else []
    shares = len(names) + 2
    gaps = sum(float(np.sum(1 / trial.holdout.gap_lengths)) for trial in trials)
    least_gain = max(_LEAST_GAIN, _LUCK / gaps**0.5)
    searching = progress.part(0, 2 / shares)
    choices = search(_axes(problem), loss, searching, sweeps=1, least_gain=least_gain)
    error = loss(choices, searching.part(1, 1)) if names else 0.0
    gains = {}
    for index, name in enumerate(names):
        richer = choices | {"covariates": [*choices["covariates"], name]}
        richer_error = loss(richer, progress.step(index + 2, shares).part(0, 0))
        gains[name] = 1 - richer_error / error if error else 0.0
        if gains[name] >= _LEAST_COVARIATE_GAIN:
            choices, error = richer, richer_error
    return choices, gains


def weigh_corrections(
    trials: list[Trial], choices: Parameters, progress: Progress
) -> tuple[Blend, list[Estimate]]:
    runs = [
        trial.run(choices, _BLEND_CELLS, progress.step(index, len(trials)))
        for index, trial in enumerate(trials)
    ]
    return blended(runs)


def blended(runs: list[tuple[Candidates, Evidence]]) -> tuple[Blend, list[Estimate]]:
    """The blend from all hidden cells, and each holdout's estimate.

    Those are to be scored, so odd stations get the blend of the even ones, and vice versa.
    """
    names = list(runs[0][0].corrections)
    evidence = Evidence.joined([each for _, each in runs])
    from_even, from_odd = (fit_blend(evidence.take(evidence.rows % 2 == k), names) for k in (0, 1))
    estimates = []
    for found, _ in runs:
        odd = np.nonzero(found.cells)[0] % 2 == 1
        estimates.append(
            found.estimate(np.where(odd, found.blended(from_even), found.blended(from_odd)))
        )
    return fit_blend(evidence, names), estimates


def covariate_uses(
    problem: Problem, options: Options, gains: dict[str, float]
) -> list[CovariateUse]:
    uses = []
    for name in problem.covariates:
        used = gains.get(name, 0) >= _LEAST_COVARIATE_GAIN
        if not options.use_covariates:
            reason = "Covariates are switched off."
        elif name not in gains:
            reason = "It could not be checked on hidden values of a time series."
        elif used:
            reason = f"It lowered the error on hidden cells by {gains[name]:.0%}."
        else:
            reason = "It did not lower the error in gaps like the real ones."
        uses.append(CovariateUse(name=name, used=used, reason=reason))
    return uses


def _axes(problem: Problem) -> dict[str, Axis]:
    cycle, none = Axis((0.0, 0.5, 0.85), 0.5), Axis([0.0], 0.0)
    return {
        "transform": Axis(plausible_transforms(problem.values[~np.isnan(problem.values)]), "none"),
        "altitude_factor": _altitude_axis(problem),
        "daily_cycle": cycle if daily_count(problem.times, 1) else none,
        "yearly_cycle": cycle if yearly_count(problem.times, 1) else none,
        "covariates": Axis([()], ()),  # tried one at a time, after the rest
    }


def _altitude_axis(problem: Problem) -> Axis:
    """None stands for distances along the graph, which come first if the user made the graph."""
    stations, graph = problem.stations, problem.row_graph
    no_graph = isinstance(graph, Edges) and not len(graph.source)
    if stations is None or np.isnan(stations.latitude).all() or no_graph:
        return Axis([None], None)
    heights = stations.altitude[~np.isnan(stations.altitude)]
    factors = [0.0, 10.0, 40.0, 150.0] if len(heights) and np.ptp(heights) > 0 else [0.0]
    usual = factors[len(factors) // 2]
    if graph is None or (isinstance(graph, Neighbours) and graph.metric in (None, "haversine")):
        return Axis(factors, usual)
    return Axis([None, usual], None)
