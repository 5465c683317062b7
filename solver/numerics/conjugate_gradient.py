"""Preconditioned conjugate gradients on arrays of any shape."""

from collections.abc import Callable

import numpy as np

from solver.data.arrays import Floats

Operator = Callable[[Floats], Floats]


def inner(first: Floats, second: Floats) -> float:
    return float(np.vdot(first, second))


def conjugate_gradient(
    multiply: Operator,
    precondition: Operator,
    right_side: Floats,
    *,
    guess: Floats | None = None,
    tolerance: float,
    max_iterations: int = 1000,
) -> Floats:
    """Solve until the residual's preconditioned norm is `tolerance` times the right side's.

    That norm follows the error of the solution far better than the plain one that SciPy's `cg`
    stops on, when the unknowns differ in scale.
    """
    solution = np.zeros_like(right_side) if guess is None else guess.copy()
    residual = right_side.copy() if guess is None else right_side - multiply(guess)
    direction = precondition(residual)
    energy = inner(residual, direction)
    initial_energy = energy if guess is None else inner(right_side, precondition(right_side))
    for _ in range(max_iterations):
        if energy <= tolerance**2 * initial_energy:
            break
        image = multiply(direction)
        curvature = inner(direction, image)
        if curvature <= 0:  # Only rounding error is left.
            break
        solution += energy / curvature * direction
        residual -= energy / curvature * image
        preconditioned = precondition(residual)
        energy, previous_energy = inner(residual, preconditioned), energy
        direction = preconditioned + energy / previous_energy * direction
    return solution
