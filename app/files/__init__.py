"""Read station files as people have them, and write results back.

An upload is unpacked and read into tables (`formats`), whose headers, numbers (`tables`) and
times (`times`) are worked out. Its series (`reading`) are then put on a regular grid (`gridding`).
Imports point one way: `reading` and `writing`, `gridding`, `formats`, `tables`, `times`.
"""

from app.files.errors import AmbiguousInput, LimitExceeded
from app.files.formats import FORMATS
from app.files.formats.output import Layout, OutputVariable
from app.files.gridding.measured import Measured
from app.files.options import Feed, ReadLimits, ReadOptions, Upload
from app.files.reading.confidence_periods import ConfidenceWindow, confidence_from_windows
from app.files.reading.matrices import (
    Gridded,
    Matrices,
    blank_missing_codes,
    put_on_grid,
    put_variables_on_grid,
)
from app.files.reading.uploads import read_station_list, read_uploads, read_variables
from app.files.reference import with_reference
from app.files.times.zones import format_times
from app.files.writing import (
    format_of,
    write_result,
    write_variable_aggregates,
    write_variables,
)

__all__ = [
    "FORMATS",
    "AmbiguousInput",
    "ConfidenceWindow",
    "Feed",
    "Gridded",
    "Layout",
    "LimitExceeded",
    "Matrices",
    "Measured",
    "OutputVariable",
    "ReadLimits",
    "ReadOptions",
    "Upload",
    "blank_missing_codes",
    "confidence_from_windows",
    "format_of",
    "format_times",
    "put_on_grid",
    "put_variables_on_grid",
    "read_station_list",
    "read_uploads",
    "read_variables",
    "with_reference",
    "write_result",
    "write_variable_aggregates",
    "write_variables",
]
