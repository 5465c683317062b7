"""Fill the gaps in a station matrix. Arrays in, arrays out; needs only NumPy and SciPy.

The names listed here are the public interface. The modules behind them may change.
"""

from solver.aggregates import Aggregates, aggregate
from solver.data.diagnostics import Diagnostics
from solver.data.errors import FillError, InputError
from solver.data.options import Evaluation, Options
from solver.data.problem import Edges, Lags, Neighbours, Problem, SparseProblem, Stations
from solver.data.result import Flag, Result
from solver.joint_model import JointModel
from solver.memory import estimate_memory
from solver.model import Model, fit
from solver.pipeline import fill
from solver.stages.check import check

__all__ = [
    "Aggregates",
    "Diagnostics",
    "Edges",
    "Evaluation",
    "FillError",
    "Flag",
    "InputError",
    "JointModel",
    "Lags",
    "Model",
    "Neighbours",
    "Options",
    "Problem",
    "Result",
    "SparseProblem",
    "Stations",
    "aggregate",
    "check",
    "estimate_memory",
    "fill",
    "fit",
]
