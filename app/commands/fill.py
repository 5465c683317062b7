"""Fill the gaps in station files, with no server.

Exit codes: 0 done, 1 the fill failed, 2 bad command, 3 bad input, 4 ambiguous input.
"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", nargs="+", type=Path, metavar="DATA", help="tables, archives or folders of them")
    add("--stations", type=Path, metavar="FILE", help="ids with latitude, longitude and altitude")
    add("--confidence", type=Path, metavar="FILE", help="laid out as the data, or as windows")
    add("--edges", type=Path, metavar="FILE", help="source, target and weight between stations")
    add(
        "--reference",
        type=Path,
        metavar="FILE",
        help="a reanalysis or a model's series, as a table or a NetCDF grid such as ERA5",
    )
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--variable", metavar="NAME", help="the one variable to fill")
    what.add_argument(
        "--variables",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="several variables to fill together, or all",
    )
    add(
        "--quantity",
        metavar="KIND",
        help="what it measures: continuous, positive, percent, precipitation, solar, direction "
        "or counter (default: recognise it)",
    )
    add("--read", default="{}", metavar="JSON", help='how to read, as {"date_order": "dmy"}')
    add("--options", default="{}", metavar="JSON", help='how to fill, as {"max_gap": "3h"}')
    add(
        "--layout",
        choices=("wide", "long", "stations"),
        help="the result's shape; stations is a table for each (default: as the data came)",
    )
    add("--report", type=Path, metavar="FILE", help="also write an HTML report")
    add("--draws", type=int, metavar="N", help="keep N plausible completions; a .nc holds them all")
    add("--draw", type=int, metavar="K", help="write completion K, from 0, and not the best fill")
    add(
        "--aggregates",
        type=Path,
        metavar="FILE",
        help="write a figure for each station and period, with an interval if there are --draws",
    )
    add("--period", choices=("day", "month", "year"), help="of the aggregates (default: month)")
    add(
        "--statistic",
        choices=("sum", "mean", "min", "max"),
        help="of the aggregates (default: sum for precipitation and counters, else mean, "
        "as for snow depth)",
    )
    model = parser.add_mutually_exclusive_group()
    model.add_argument(
        "--save-model", type=Path, metavar="FILE", help="fit a model for later batches, and save it"
    )
    model.add_argument(
        "--model", type=Path, metavar="FILE", help="fill with a saved model, with no tuning"
    )
    goal = parser.add_mutually_exclusive_group()
    goal.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help="the result: .csv, .xlsx, .parquet, .nc or .zip",
    )
    goal.add_argument(
        "--inspect", action="store_true", help="only print, as JSON, how the files were understood"
    )


def run(arguments: argparse.Namespace) -> int:
    from app.commands.local_fill import fill_files

    return fill_files(arguments)
