"""Riemannian trust regions (Absil, Baker and Gallivan, 2007) on the Grassmann manifold."""

import math

import numpy as np

from solver.data.arrays import Floats
from solver.data.diagnostics import Iteration
from solver.data.estimate import Solution
from solver.data.progress import SILENT, Progress
from solver.numerics.conjugate_gradient import Operator, inner
from solver.rtrmc import grassmann
from solver.rtrmc.objective import Iterate
from solver.rtrmc.truncated_cg import Proposal, truncated_cg

# Thresholds on the agreement: the actual decrease over the one that the model predicted.
_ACCEPTABLE, _POOR, _GOOD = 0.1, 0.25, 0.75
# The factors on the radius. They are gentler than the textbook's 2 and 1/4, since the manifold is
# curved and a doubled step overshoots.
_GROWTH, _SHRINKING = 1.3, 0.4
_LOOSEST_INNER_SOLVE = 0.1
_MOST_HESSIAN_PRODUCTS = 100  # This is the limit for one step.


def minimise(
    iterate: Iterate,
    *,
    tolerance: float,
    max_iterations: int,
    least_gain: float = 0.0,
    progress: Progress = SILENT,
) -> Solution:
    """Descend until the gradient norm is `tolerance` times the first.

    A rough solve may also stop at a step that gains under `least_gain` of the cost.
    """
    first_norm = norm = _gradient_norm(iterate)
    goal = max(tolerance * first_norm, iterate.rounding_error / 10)
    radius = math.sqrt(max(inner(iterate.gradient, iterate.precondition(iterate.gradient)), 0))
    history = [_record(iterate, radius, 0, accepted=True)]
    lowest_norm = norm
    while norm > goal and len(history) <= max_iterations:
        lowest_norm = min(lowest_norm, norm)
        done = math.log(first_norm / lowest_norm) / math.log(first_norm / goal)
        # Tightening the inner solve with the gradient makes the convergence superlinear.
        forcing = min(_LOOSEST_INNER_SOLVE, math.sqrt(norm / first_norm))
        step = truncated_cg(
            iterate.gradient,
            _reporting(iterate.hessian, progress, done),
            iterate.precondition,
            radius=radius,
            residual_goal=max(forcing * norm, goal / 2),
            max_products=min(grassmann.dimension(iterate.basis), _MOST_HESSIAN_PRODUCTS),
        )
        candidate = iterate.moved(step.tangent)
        gain = iterate.cost - candidate.cost
        # Near the optimum both decreases are rounding error; the shift takes their ratio to 1.
        shift = iterate.rounding_error
        agreement = (gain + shift) / (step.predicted_decrease + shift)
        radius = _next_radius(radius, step, agreement)
        if accepted := agreement > _ACCEPTABLE:
            iterate, norm = candidate, _gradient_norm(candidate)
        history.append(_record(iterate, radius, step.hessian_products, accepted=accepted))
        if least_gain and accepted and gain < least_gain * iterate.cost:
            break
    return Solution(iterate.basis, iterate.coefficients, norm <= goal, history)


def _next_radius(radius: float, step: Proposal, agreement: float) -> float:
    if agreement < _POOR:
        return _SHRINKING * step.length
    if agreement > _GOOD and step.on_boundary:
        return _GROWTH * radius
    return radius


def _gradient_norm(iterate: Iterate) -> float:
    if grassmann.dimension(iterate.basis) == 0:  # At full rank there is only one subspace.
        return 0.0
    return float(np.linalg.norm(iterate.gradient))


def _reporting(hessian: Operator, progress: Progress, done: float) -> Operator:
    """Return the Hessian with a report before each product, so that a solve can stop mid-step."""

    def product(tangent: Floats) -> Floats:
        progress.report(done)
        return hessian(tangent)

    return product


def _record(iterate: Iterate, radius: float, products: int, *, accepted: bool) -> Iteration:
    return Iteration(
        objective=iterate.cost,
        gradient_norm=_gradient_norm(iterate),
        radius=radius,
        hessian_products=products,
        accepted=accepted,
    )
