"""Learn at hidden cells how the truth scatters around the fills, and draw completions."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from solver.data.arrays import Floats, Integers, Mask
from solver.data.estimate import Estimate
from solver.data.options import Options
from solver.data.problem import Edges, Problem
from solver.data.progress import Progress
from solver.draws.margins import Hidden, Margins, Outlook
from solver.draws.scatter import Scatter
from solver.draws.waves import Places
from solver.graphs.adjacency import from_edges
from solver.numerics.arithmetic import ratio
from solver.numerics.gaps import straight_lines
from solver.quantities import Quantity
from solver.stages.raw_fills import raw_fills
from solver.stages.trials import Trial
from solver.tuning.calibration import Calibration
from solver.tuning.misses import RawFills
from solver.tuning.sides import SAMPLES_IN_A_GAP

_LEAST_HIDDEN, _MOST_HIDDEN = 30, 60_000  # guards: cells
_LASTING = 0.75  # guard: of the variance at a station with no values, whose very level is a guess


@dataclass(frozen=True, eq=False)
class Drawing:
    """All that a window needs, so that it draws what its neighbours do."""

    supported: Scatter
    blind: Scatter
    graph: Edges
    silent: Mask


@dataclass(frozen=True, eq=False)
class Placement:
    """Of a window: its first step, and each station's nearest known steps outside it, or -1."""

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
        """The nearest steps at which any station is known, for each station."""
        before, after = self.outside.T
        nearest = before.max(), after[after >= 0].min() if after.max() >= 0 else -1
        return np.broadcast_to(nearest, self.outside.shape)


def learn_scatter(
    trials: list[Trial],
    estimates: list[list[Estimate]],
    calibration: Calibration,
    quantity: Quantity,
    graph: Edges,
    shape: tuple[int, int],
    options: Options,
    *,
    blind: bool,
) -> Scatter:
    """`shape` is that of the whole series."""
    links, hidden, places = from_edges(graph, shape[0]), [], []
    for index, (trial, of_parts) in enumerate(zip(trials, estimates, strict=True)):
        estimate, share = (
            trial.joined(of_parts),
            _MOST_HIDDEN / len(trials) / len(trial.holdout.truth),
        )
        stations = np.random.default_rng(index).permutation(shape[0]) < max(share * shape[0], 2)
        holdout = trial.holdout.restricted(~np.isnan(estimate.values) & stations[:, None])
        if not holdout.hidden.any():
            continue
        raw = raw_fills(holdout.training, trial.quantity, estimate, holdout.hidden)
        found, truth = calibration.applied(raw, quantity), holdout.truth
        turns = quantity.difference(truth, found.values) - (truth - found.values)  # on a circle
        hidden.append(
            Hidden(
                **vars(_outlook(raw, found.values, found.errors)),
                truth=truth + turns,
                weights=holdout.weights,
                samples=np.minimum(SAMPLES_IN_A_GAP / holdout.gap_lengths, 1),
            )
        )
        known = ~np.isnan(holdout.training.values)
        here = Places.of(holdout.hidden, known.any(0, keepdims=True) if blind else known)
        places.append(replace(here, rows=index * shape[0] + here.rows))
    if sum(len(each.rows) for each in places) >= _LEAST_HIDDEN:
        cells, where = Hidden.joined(hidden), Places.joined(places)
        margins = Margins.of(cells, quantity.headroom)
        return Scatter.of(margins, cells, where, links, shape[1], blind=blind)
    deviation = calibration.half_width / ndtri((1 + options.interval) / 2)
    margins = Margins.normal(float(deviation), quantity.floor_share)
    return Scatter.unchecked(margins, links, shape[1], blind=blind)


def draw(
    problem: Problem,
    fills: Floats,
    errors: Floats,
    estimate: Estimate,
    blind: Mask,
    quantity: Quantity,
    drawing: Drawing,
    placement: Placement,
    options: Options,
    progress: Progress,
) -> Floats:
    """A row for each draw, with an entry for each fill. `fills` is NaN elsewhere."""
    filled, known = ~np.isnan(fills), ~np.isnan(problem.values)
    drawn = np.tile(fills[filled], (options.draws, 1))
    if not (cells := filled & ~quantity.certain(problem)).any():
        return drawn
    graph, (rows, steps) = from_edges(drawing.graph, len(known)), np.nonzero(cells)
    # An outage within a station's longer gap adds to the error that it has there.
    carried = np.nan_to_num(straight_lines(np.where(blind, np.nan, np.nan_to_num(errors))))
    errors, is_blind = np.where(blind, np.maximum(errors, carried), errors)[cells], blind[steps]
    kept = ratio(carried[cells], errors)[is_blind]
    outlook = _outlook(raw_fills(problem, quantity, estimate, cells), fills[cells], errors)
    places = Places.of(cells, known, placement.start, placement.outside)
    in_gaps, kinds = drawing.supported.scorer(places, graph), [(drawing.supported, ~is_blind)]
    if is_blind.any():
        places = Places.of(cells & blind, ~blind[None], placement.start, placement.of_network)
        in_outages = drawing.blind.scorer(places, graph)
        kinds.append((drawing.blind, is_blind))
    drawers = [(kind.margins.drawer(outlook.take(at)), at) for kind, at in kinds]
    lasting, values, doubtful = _LASTING * drawing.silent[rows], np.empty(len(rows)), cells[filled]
    for number, completion in enumerate(drawn):
        progress.report(number / len(drawn))
        rng = np.random.default_rng([options.seed, number])
        offsets = rng.standard_normal(len(known))[rows]
        scores = np.sqrt(1 - lasting) * in_gaps(rng) + np.sqrt(lasting) * offsets
        if is_blind.any():
            scores[is_blind] = kept * scores[is_blind] + np.sqrt(1 - kept**2) * in_outages(rng)
        for drawer, at in drawers:
            values[at] = drawer(scores[at])
        completion[doubtful] = values
    return quantity.possible(drawn, np.where(filled, fills, problem.values), filled)


def _outlook(raw: RawFills, fills: Floats, errors: Floats) -> Outlook:
    return Outlook(
        fills, np.maximum(errors, 1e-100), raw.levels, raw.sizes, raw.lowest, raw.highest
    )
