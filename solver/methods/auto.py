"""The default method: GR-RTRMC, then the refinement, with validation choosing for both."""

from dataclasses import replace

import numpy as np

from solver.arrays import Floats, Mask
from solver.clock import daily_harmonics
from solver.diagnostics import CovariateUse
from solver.gaps import gap_lengths
from solver.methods.base import Estimate, Searched, Tuned
from solver.methods.gr_rtrmc import GrRtrmc
from solver.options import Options
from solver.problem import Edges, Neighbours, Problem
from solver.progress import Progress
from solver.refinement.blend import Blend, Evidence, blended, fit_blend, usual_blend
from solver.refinement.candidates import Candidates, Refiner
from solver.refinement.geometry import Tile
from solver.refinement.transforms import plausible_transforms
from solver.validation.holdouts import Holdout
from solver.validation.search import Axis, Parameters, search, starting_point

_LARGEST_RANK = 12  # the refinement makes better use of the time than a higher rank would
_FEWEST_STEPS = 8  # for a spectrum to mean anything
_LEAST_COVARIATE_GAIN = 0.015
# Matrix cells spent on each part of the tuning.
_FIRST_STAGE_CELLS, _CHOICE_CELLS, _BLEND_CELLS = 60_000, 150_000, 450_000


class _FirstStage(GrRtrmc):
    def axes(self) -> dict[str, Axis]:
        axes = super().axes()
        rank = axes["rank"]
        ranks = [each for each in rank.values if each <= max(_LARGEST_RANK, rank.start)]
        return axes | {"rank": Axis(ranks, rank.start)}


class Auto:
    _first_stage = Searched(_FirstStage, sweeps=1, least_gain=0.02, cells=_FIRST_STAGE_CELLS)

    def tune(
        self, problem: Problem, holdouts: list[Holdout], options: Options, progress: Progress
    ) -> Tuned:
        first = self._first_stage.tune(problem, holdouts, options, progress.part(0, 0.25))
        if problem.shape[1] < _FEWEST_STEPS:
            return replace(first, covariates=_covariate_uses(problem, options, {}))
        axes = _axes(problem)
        if not holdouts:
            defaults = first.parameters | starting_point(axes) | {"covariates": []}
            return Tuned(defaults, [], _covariate_uses(problem, options, {}))
        refiners = [
            _refiner(holdout.training, estimate, options)
            for holdout, estimate in zip(holdouts, first.estimates, strict=True)
        ]
        choices, gains = _choose(axes, holdouts, refiners, options, progress.part(0.25, 0.5))
        found = [
            refiner.candidates(
                choices,
                _some_tiles(refiner, holdout, _BLEND_CELLS),
                progress.part(0.5, 1).step(index, len(holdouts)),
            )
            for index, (holdout, refiner) in enumerate(zip(holdouts, refiners, strict=True))
        ]
        blend, estimates = _blend_and_estimates(holdouts, found)
        return Tuned(
            first.parameters | choices | {"blend": blend},
            estimates,
            _covariate_uses(problem, options, gains),
        )

    def fit(
        self, problem: Problem, parameters: Parameters, options: Options, progress: Progress
    ) -> Estimate:
        first = self._first_stage.fit(problem, parameters, options, progress.part(0, 0.2))
        if "transform" not in parameters:
            return first
        refiner = _refiner(problem, first, options)
        found = refiner.candidates(parameters, refiner.tiles, progress.part(0.2, 1))
        blend = parameters.get("blend") or usual_blend(list(found.corrections))
        refined = _estimate(found, _blended_fill(found, blend))
        return replace(
            first,
            values=refined.values,
            spread=refined.spread,
            disturbed_periods=found.disturbed_periods,
        )


def _refiner(problem: Problem, first: Estimate, options: Options) -> Refiner:
    return Refiner(problem, first.values, first.row_graph, options)


def _axes(problem: Problem) -> dict[str, Axis]:
    has_days = daily_harmonics(problem.times, 1) is not None
    return {
        "transform": Axis(plausible_transforms(problem.values[~np.isnan(problem.values)]), "none"),
        "altitude_factor": _altitude_axis(problem),
        "daily_cycle": Axis((0.0, 0.5, 0.85), 0.5) if has_days else Axis([0.0], 0.0),
    }


def _altitude_axis(problem: Problem) -> Axis:
    """None stands for distances along the graph, which come first if the user made the graph."""
    stations, graph = problem.stations, problem.row_graph
    no_graph = isinstance(graph, Edges) and not len(graph.source)
    if stations is None or np.isnan(stations.latitude).all() or no_graph:
        return Axis([None], None)
    heights = stations.altitude[~np.isnan(stations.altitude)]
    factors = [0.0, 10.0, 40.0, 150.0] if len(heights) and np.ptp(heights) > 0 else [0.0]
    if graph is None or (isinstance(graph, Neighbours) and graph.metric in (None, "haversine")):
        return Axis(factors, factors[len(factors) // 2])
    return Axis([None, factors[len(factors) // 2]], None)


def _some_tiles(refiner: Refiner, holdout: Holdout, cells: int) -> list[Tile]:
    """Tiles from all over the network, with about so many cells in their cores."""
    tiles = [tile for tile in refiner.tiles if holdout.hidden[tile.core_rows].any()]
    count = int(np.clip(round(cells / (tiles[0].core * holdout.hidden.shape[1])), 1, len(tiles)))
    return [tiles[int((index + 0.5) * len(tiles) / count)] for index in range(count)]


def _choose(
    axes: dict[str, Axis],
    holdouts: list[Holdout],
    refiners: list[Refiner],
    options: Options,
    progress: Progress,
) -> tuple[Parameters, dict[str, float]]:
    """The choices, and the share by which each covariate lowered the error."""
    count = max(1, _CHOICE_CELLS // holdouts[0].hidden.size)

    def loss(choices: Parameters, reached: Progress) -> float:
        """The geometric mean of RMSE and MAE: a skewed quantity's RMSE alone rests on a few peaks."""
        squares = sizes = 0.0
        for holdout, refiner in zip(holdouts[:count], refiners, strict=False):
            tiles = _some_tiles(refiner, holdout, _CHOICE_CELLS)
            found = refiner.candidates({"covariates": []} | choices, tiles, reached, rough=True)
            fill = _blended_fill(found, usual_blend(list(found.corrections)))
            scored, hidden = found.cells[holdout.hidden], holdout.hidden[found.cells]
            misses = np.clip(fill[hidden], *options.limits) - holdout.truth[scored]
            squares += float(holdout.weights[scored] @ misses**2)
            sizes += float(holdout.weights[scored] @ abs(misses))
        return float(np.sqrt(np.sqrt(squares) * sizes))

    names = list(holdouts[0].training.covariates) if options.use_covariates else []
    searching = progress.part(0, 1 / (1 + len(names) / 2))
    choices = search(axes, loss, sweeps=1, least_gain=0.0025, progress=searching)
    choices["covariates"], gains = [], {}
    error = loss(choices, searching.part(1, 1)) if names else 0.0
    for index, name in enumerate(names):
        trial = choices | {"covariates": [*choices["covariates"], name]}
        trial_error = loss(trial, progress.step(index + 2, len(names) + 2).part(0, 0))
        gains[name] = 1 - trial_error / error if error else 0.0
        if gains[name] >= _LEAST_COVARIATE_GAIN:
            choices, error = trial, trial_error
    return choices, gains


def _covariate_uses(
    problem: Problem, options: Options, gains: dict[str, float]
) -> list[CovariateUse]:
    uses = []
    for name in problem.covariates:
        gain = gains.get(name)
        used = gain is not None and gain >= _LEAST_COVARIATE_GAIN
        if not options.use_covariates:
            reason = "Covariates are switched off."
        elif gain is None:
            reason = "No values could be hidden to check it."
        elif used:
            reason = f"It lowered the error on hidden cells by {gain:.0%}."
        else:
            reason = "It did not lower the error in gaps like the real ones."
        uses.append(CovariateUse(name=name, used=used, reason=reason))
    return uses


def _blend_and_estimates(
    holdouts: list[Holdout], found: list[Candidates]
) -> tuple[Blend, list[Estimate]]:
    """The blend from all hidden cells; for their own scores, from the other half of them."""
    names = list(found[0].corrections)
    parts = [_evidence(holdout, each) for holdout, each in zip(holdouts, found, strict=True)]
    evidence = Evidence(
        *map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True))
    )
    odd = [np.nonzero(each.cells)[0] % 2 == 1 for each in found]
    hidden_odd = np.concatenate(
        [rows[h.hidden[each.cells]] for rows, h, each in zip(odd, holdouts, found, strict=True)]
    )
    for_odd, for_even = (
        fit_blend(evidence.take(half), names) for half in (~hidden_odd, hidden_odd)
    )
    estimates = [
        _estimate(each, np.where(rows, _blended_fill(each, for_odd), _blended_fill(each, for_even)))
        for rows, each in zip(odd, found, strict=True)
    ]
    return fit_blend(evidence, names), estimates


def _evidence(holdout: Holdout, found: Candidates) -> Evidence:
    scored, hidden = found.cells[holdout.hidden], holdout.hidden[found.cells]
    return Evidence(
        holdout.truth[scored] - found.fill[hidden],
        np.column_stack([correction[hidden] for correction in found.corrections.values()]),
        holdout.gap_lengths[scored],
        holdout.weights[scored],
    )


def _blended_fill(found: Candidates, blend: Blend) -> Floats:
    return found.fill + blended(blend, found.corrections, gap_lengths(found.cells)[found.cells])


def _estimate(found: Candidates, fill: Floats) -> Estimate:
    return Estimate(_laid_out(found.cells, fill), _laid_out(found.cells, found.spread))


def _laid_out(cells: Mask, entries: Floats) -> Floats:
    matrix = np.full(cells.shape, np.nan)
    matrix[cells] = entries
    return matrix
