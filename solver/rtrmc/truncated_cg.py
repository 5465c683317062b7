"""The trust-region subproblem, by the truncated conjugate gradients of Steihaug and Toint."""

import math
from dataclasses import dataclass

import numpy as np

from solver.data.arrays import Floats
from solver.numerics.conjugate_gradient import Operator, inner


@dataclass(frozen=True, eq=False)
class Proposal:
    tangent: Floats
    length: float
    predicted_decrease: float
    on_boundary: bool
    hessian_products: int


def truncated_cg(
    gradient: Floats,
    hessian: Operator,
    precondition: Operator,
    *,
    radius: float,
    residual_goal: float,
    max_products: int,
) -> Proposal:
    """Roughly minimise ⟨g, s⟩ + ½⟨s, Hs⟩ within the radius.

    Lengths are in the preconditioner's norm, in which the iterates grow steadily, so the first
    one to leave the region ends the search. Recurrences give those lengths without inverting it.
    """
    step, residual = np.zeros_like(gradient), gradient.copy()
    direction = -precondition(residual)
    energy = -inner(residual, direction)
    step_step, step_direction, direction_direction = 0.0, 0.0, energy
    products, on_boundary = 0, False
    while products < max_products and energy > 0:
        image = hessian(direction)
        products += 1
        curvature = inner(direction, image)
        room = step_direction**2 + direction_direction * max(radius**2 - step_step, 0)
        to_boundary = (math.sqrt(room) - step_direction) / direction_direction
        # This is always true at a negative curvature.
        on_boundary = energy >= to_boundary * curvature
        stride = to_boundary if on_boundary else energy / curvature
        step += stride * direction
        residual += stride * image
        step_step += stride * (2 * step_direction + stride * direction_direction)
        if on_boundary or np.linalg.norm(residual) <= residual_goal:
            break
        preconditioned = precondition(residual)
        energy, previous_energy = inner(residual, preconditioned), energy
        momentum = energy / previous_energy
        direction = momentum * direction - preconditioned
        step_direction = momentum * (step_direction + stride * direction_direction)
        direction_direction = energy + momentum**2 * direction_direction
    predicted_decrease = -inner(step, gradient + residual) / 2  # The residual is g + Hs.
    return Proposal(step, math.sqrt(step_step), predicted_decrease, on_boundary, products)
