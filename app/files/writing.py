"""Write a result, or its aggregates, in any of the formats."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from app.files.formats import FORMATS, Format
from app.files.formats.output import Layout, Output, OutputVariable
from app.submission import Origin
from solver import Aggregates, Stations
from solver.aggregates import Source
from solver.data.arrays import Integers, Times
from solver.data.result import Cells


def format_of(format: str, layout: Layout | None) -> Format:
    """Return a format as it is delivered. A CSV or Parquet file for each station makes a zip."""
    if layout == "stations" and format in ("csv", "parquet"):
        return replace(FORMATS[format], media_type="application/zip", suffix=".zip")
    return FORMATS[format]


def write_variables(
    format: str,
    path: Path,
    variables: Mapping[str, OutputVariable],
    *,
    shape: tuple[int, int],
    stations: Stations | None,
    times: Times | None,
    layout: Layout | None = None,
    first_step: int = 0,
    draw: int | None = None,
    is_joint: bool = True,
    positions: tuple[Integers, Integers] | None = None,
) -> None:
    """Write the values, flags and intervals of variables that share their stations and times.

    Args:
        format: A key of `FORMATS`.
        path: The file to write.
        variables: Each variable by its name. Only a bounded block of them is in memory at once.
        shape: How many stations and steps are written.
        stations: The stations, or None to number them.
        times: The times, or None to number the steps from `first_step`.
        layout: The shape of a table. By default it is the one that the data came in.
        first_step: The number of the first step.
        draw: Which draw the values are, if they are not the best fill.
        is_joint: False for the one variable of a plain job, whose flags are just `flag`.
        positions: The rows and columns of a sparse job's cells, which are always written long.
    """
    named = [
        replace(each, origin=replace(each.origin, variable=name or None))
        for name, each in variables.items()
    ]
    if stations is None:
        stations = Stations.unplaced(tuple(map(str, range(shape[0] * (positions is None)))))
    output = Output(
        variables=named,
        is_joint=is_joint,
        shape=shape,
        stations=stations,
        times=times,
        layout=(layout or named[0].origin.layout) if positions is None else "long",
        first_step=first_step,
        positions=positions,
        draw=draw,
    )
    FORMATS[format].writer(output, path)


def write_result(
    format: str,
    path: Path,
    *,
    cells: Cells,
    stations: Stations | None,
    times: Times | None,
    origin: Origin,
    layout: Layout | None = None,
    first_step: int = 0,
    positions: tuple[Integers, Integers] | None = None,
    quantity: str | None = None,
    draws: Source | None = None,
    draw: int | None = None,
) -> None:
    """Write the cells of one variable, which are in memory. See `write_variables`."""
    variable = replace(OutputVariable.of(cells, origin), quantity=quantity, draws=draws)
    write_variables(
        format,
        path,
        {origin.variable or "": variable},
        shape=(len(cells.values) if positions is None else 1, cells.values.shape[-1]),
        stations=stations,
        times=times,
        layout=layout,
        first_step=first_step,
        draw=draw,
        is_joint=False,
        positions=positions,
    )


def write_variable_aggregates(
    format: str,
    path: Path,
    found: Mapping[str, tuple[Aggregates, Origin]],
    stations: Stations | None,
    layout: Layout | None,
    *,
    is_joint: bool = True,
) -> None:
    """Write each variable's figures. The default is long, which says beside each if it is whole."""
    first, _ = next(iter(found.values()))
    write_variables(
        format,
        path,
        {name: OutputVariable.of(*each) for name, each in found.items()},
        shape=(len(first.ids), len(first.times)),
        stations=stations,
        times=first.times,
        layout=layout or "long",
        is_joint=is_joint,
    )
