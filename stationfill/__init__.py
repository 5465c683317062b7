"""Fill the gaps in station data, from pandas, xarray or files.

    result = stationfill.fill(frame, stations=places, max_gap="3d")
    result.values, result.flags, result.lower, result.upper

The names listed here are the public interface. `solver` has the one on plain arrays.
"""

from importlib.metadata import version

from app.files import AmbiguousInput
from solver import Diagnostics, FillError, Flag, InputError
from stationfill.filled import Filled
from stationfill.filling import fill
from stationfill.reading import Readings, read

__version__ = version("stationfill")
__all__ = [
    "AmbiguousInput",
    "Diagnostics",
    "FillError",
    "Filled",
    "Flag",
    "InputError",
    "Readings",
    "fill",
    "read",
]
