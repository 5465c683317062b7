"""Learn at hidden cells how the truth lies around the fills, and draw completions from that."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from solver.calibration.cells import Fills, HiddenCells
from solver.calibration.intervals import Calibration
from solver.data.arrays import Floats, Integers, Mask, SparseMatrix
from solver.data.options import Options
from solver.data.problem import Edges, Problem
from solver.data.progress import Progress
from solver.draws.copula import Copula
from solver.draws.marginals import Marginals
from solver.draws.noise import Noise
from solver.draws.waves import Places
from solver.graphs.adjacency import from_edges, to_edges
from solver.numerics.arithmetic import ratio
from solver.numerics.gaps import straight_lines
from solver.quantities import Quantity
from solver.validation.holdout import Holdout
from solver.validation.support import GapKind, Support
from solver.variable.prediction import Prediction

_LEAST_HIDDEN = 30  # Guard: the fewest hidden cells to which a copula is fitted.
# Guard: the share of an ungauged station's error variance that is a constant offset.
_LASTING = 0.75

HiddenIn = list[tuple[Holdout[Problem], HiddenCells]]


@dataclass(frozen=True, eq=False)
class Placement:
    """The place of a window in its series.

    `start` is its first step. `outside` has each station's nearest known steps before and after it,
    or -1 where there is none.
    """

    start: int
    outside: Integers

    @classmethod
    def of(cls, known: Mask, start: int, stop: int) -> "Placement":
        outside = np.full((len(known), 2), -1)
        for side, (steps, first, way) in enumerate(
            ((known[:, :start][:, ::-1], start - 1, -1), (known[:, stop:], stop, 1))
        ):
            for row in np.flatnonzero(steps.any(1)):
                outside[row, side] = first + way * steps[row].argmax()
        return cls(start, outside)

    @property
    def of_network(self) -> Integers:
        """The nearest steps at which any station is known, repeated for each station."""
        before, after = self.outside.T
        nearest = before.max(), after[after >= 0].min() if after.max() >= 0 else -1
        return np.broadcast_to(nearest, self.outside.shape)


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The joint distribution of the errors. Windows share it, so they agree where they overlap."""

    copulas: dict[GapKind, Copula]
    graph: Edges
    gauged: Mask

    @classmethod
    def fit(
        cls,
        hidden: dict[GapKind, HiddenIn],
        calibrations: dict[GapKind, Calibration],
        quantity: Quantity,
        graph: SparseMatrix,
        support: Support,
        options: Options,
        rng: np.random.Generator,
    ) -> Self:
        """Fit a copula for each kind of gap. The support is that of the whole series."""
        copulas, steps = {}, len(support.readings)
        for kind, calibration in calibrations.items():
            in_outages = kind == GapKind.OUTAGE
            if sum(len(cells) for _, cells in hidden[kind]) < _LEAST_HIDDEN:
                deviation = calibration.half_width / ndtri((1 + options.interval) / 2)
                marginals = Marginals.normal(float(deviation), quantity.floor_share)
                copulas[kind] = Copula.unchecked(marginals, graph, steps, in_outages=in_outages)
                continue
            cells = _calibrated(hidden[kind], calibration, quantity)
            places = _places(hidden[kind], in_outages=in_outages)
            marginals = Marginals.fit(cells, quantity.headroom)
            copulas[kind] = Copula.fit(
                marginals, cells, places, graph, steps, rng, in_outages=in_outages
            )
        return cls(copulas, to_edges(graph), support.gauged)

    def simulate(
        self,
        problem: Problem,
        prediction: Prediction,
        quantity: Quantity,
        placement: Placement,
        options: Options,
        progress: Progress,
    ) -> Floats:
        """Return a row for each draw, with an entry for each fill of the prediction."""
        filled, known = ~np.isnan(prediction.values), ~np.isnan(problem.values)
        drawn = np.tile(prediction.values[filled], (options.draws, 1))
        if not (cells := filled & ~quantity.certain(problem)).any():
            return drawn
        graph, (rows, steps) = from_edges(self.graph, len(known)), np.nonzero(cells)
        outage, uncertain = prediction.support.outage, cells[filled]
        fills, carried_share = _with_carried_errors(prediction, cells)
        places = Places.of(cells, known, placement.start, placement.outside)
        in_gaps = self.copulas[GapKind.SUPPORTED].scorer(places, graph)
        if (in_outage := outage[steps]).any():
            places = Places.of(cells & outage, ~outage[None], placement.start, placement.of_network)
            in_outages = self.copulas[GapKind.OUTAGE].scorer(places, graph)
        quantile_functions = [
            (copula.marginals.quantile_function(fills.take(at)), at)
            for kind, copula in self.copulas.items()
            if (at := prediction.support.steps_of(kind)[steps]).any()
        ]
        lasting, carried = _LASTING * ~self.gauged[rows], carried_share[in_outage]
        values = np.empty(len(rows))
        loadings = (1.0,) if problem.role is None else problem.role.noise_loadings
        for number, completion in enumerate(drawn):
            progress.report(number / len(drawn))
            noise = Noise(options.seed, number, loadings)
            levels = noise.normals(len(known))[rows]
            scores = np.sqrt(1 - lasting) * in_gaps(noise) + np.sqrt(lasting) * levels
            if in_outage.any():
                added = np.sqrt(1 - carried**2) * in_outages(noise)
                scores[in_outage] = carried * scores[in_outage] + added
            for quantile_function, at in quantile_functions:
                values[at] = quantile_function(scores[at])
            completion[uncertain] = values
        return quantity.possible(drawn, np.where(filled, prediction.values, problem.values), filled)


def _with_carried_errors(prediction: Prediction, cells: Mask) -> tuple[Fills, Floats]:
    """Return the calibrated fills, and the share of each one's error that its station's gap has.

    An outage within a station's longer gap adds to the error that the station has there anyway.
    """
    outage, errors = prediction.support.outage, prediction.errors
    carried = np.nan_to_num(straight_lines(np.where(outage, np.nan, np.nan_to_num(errors))))
    errors = np.maximum(np.where(outage, np.maximum(errors, carried), errors)[cells], 1e-100)
    fills = prediction.uncalibrated.take(cells[~np.isnan(prediction.values)])
    return replace(fills, values=prediction.values[cells], spreads=errors), ratio(
        carried[cells], errors
    )


def _calibrated(hidden: HiddenIn, calibration: Calibration, quantity: Quantity) -> HiddenCells:
    """Return the cells with their final fills. On a circle, the truth is on the fill's side."""
    cells = HiddenCells.joined([each for _, each in hidden])
    final, truth = calibration.applied(cells, quantity), cells.truth
    turns = quantity.difference(truth, final.values) - (truth - final.values)
    errors = np.maximum(final.errors, 1e-100)
    return replace(cells, values=final.values, spreads=errors, truth=truth + turns)


def _places(hidden: HiddenIn, *, in_outages: bool) -> Places:
    """Return the hidden cells' places, with rows that count on through the holdouts."""
    places = []
    for index, (holdout, _) in enumerate(hidden):
        known = ~np.isnan(holdout.training.values)
        here = Places.of(holdout.hidden, np.any(known, axis=0)[None] if in_outages else known)
        places.append(replace(here, rows=index * len(known) + here.rows))
    return Places.joined(places)
