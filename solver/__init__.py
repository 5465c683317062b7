"""Fill the gaps in a station matrix. Arrays in, arrays out; needs only NumPy and SciPy.

The names listed here are the public interface. The modules behind them may change.
"""

from solver.checks import check
from solver.diagnostics import Diagnostics
from solver.errors import FillError, InputError
from solver.memory import estimate_memory
from solver.options import Evaluation, Options
from solver.pipeline import fill
from solver.problem import Edges, Lags, Neighbours, Problem, SparseProblem, Stations
from solver.result import Flag, Result

__all__ = [
    "Diagnostics",
    "Edges",
    "Evaluation",
    "FillError",
    "Flag",
    "InputError",
    "Lags",
    "Neighbours",
    "Options",
    "Problem",
    "Result",
    "SparseProblem",
    "Stations",
    "check",
    "estimate_memory",
    "fill",
]
