"""Several variables of the same stations, which inform one another and are made to agree.

    plan → each variable with its companions is filled as any problem is → reconcile

Each variable is filled from the others' readings, never from their fills. So the variables can be
filled in any order, or at once on several workers.
"""

from solver.several.filling import fill_variables
from solver.several.planning import Plan, Variable, plan, with_companions
from solver.several.reconciliation import reconcile

__all__ = ["Plan", "Variable", "fill_variables", "plan", "reconcile", "with_companions"]
