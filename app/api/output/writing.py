"""The whole way from a stored result to a file on disk. May run in a child."""

import re
from dataclasses import replace
from pathlib import Path

from app.api.output.download import Download
from app.api.output.json_result import write_aggregates_json, write_json
from app.api.output.selection import Selection, select
from app.api.schemas.aggregates import AggregatesQuery
from app.api.schemas.result import FormatQuery, ResultQuery
from app.files import FORMATS, write_aggregates, write_filled, write_result
from app.pages import render_report
from app.submission import Origin
from solver import InputError, Problem, Result, SparseProblem
from solver.aggregates import Periods, Source, aggregate_source
from worker import Jobs, StoredResult

INLINE_FORMATS = ("json", "csv")  # the others are slow, or not safe in threads
MOST_FIGURES = 5_000_000  # stations by periods, which are held whole: about 400 MB
MOST_NETCDF_DRAWN = 1_000_000_000  # draws by cells: a minute or two of writing, and 2 GB


def write_download(
    jobs: Jobs, job_id: str, owner: str, query: ResultQuery, folder: Path
) -> Download:
    result, given = jobs.result(job_id, owner=owner), jobs.input(job_id, owner=owner)
    origin = Origin(**given.origin)
    part = select(query, given, origin.timezone)
    if query.draw is not None and query.draw >= result.draws:
        has = f"draws 0 to {result.draws - 1}" if result.draws else "none: it needs options.draws"
        raise InputError("draw", f"there is no draw {query.draw}; the job has {has}")
    path = folder / "result"
    if query.format == "json":
        with path.open("wb") as file:
            write_json(file, result, part, given.times, origin, query.draw)
        return Download(path, "application/json")
    positions = None
    if given.sparse and isinstance(problem := given.problem(), SparseProblem):
        positions = problem.predict_rows, problem.predict_columns
    draws = _all_draws(result, part) if query.format == "netcdf" and query.draw is None else None
    write_result(
        query.format.value,
        path,
        cells=result.cells(part.rows, part.start, part.stop, query.draw),
        stations=part.stations,
        times=part.times,
        origin=origin,
        layout=query.layout,
        first_step=part.start,
        positions=positions,
        quantity=result.diagnostics.quantity,
        draws=draws,
        draw=query.draw,
    )
    what = "filled" if query.draw is None else f"draw-{query.draw}"
    return _offer(path, query, origin, job_id[:8], what)


def _all_draws(result: StoredResult, part: Selection) -> Source | None:
    if not result.draws or part.rows is None or part.stop is None:
        return None
    if (size := result.draws * len(part.rows) * (part.stop - part.start)) > MOST_NETCDF_DRAWN:
        raise InputError(
            "format",
            f"with its {result.draws} draws the file would hold {size:,} values, and NetCDF is "
            f"written for {MOST_NETCDF_DRAWN:,}; ask for one draw, fewer stations, a shorter "
            "period, or parquet",
        )
    return result.source(part.rows)


def write_job_aggregates(
    jobs: Jobs, job_id: str, owner: str, query: AggregatesQuery, folder: Path
) -> Download:
    result, given = jobs.result(job_id, owner=owner), jobs.input(job_id, owner=owner)
    origin = Origin(**given.origin)
    part = select(query, given, origin.timezone)
    periods = Periods.of(given.times, query.period, origin.timezone, slice(part.start, part.stop))
    assert part.stations is not None  # only a sparse job has none, and it has no times either
    if (size := len(part.stations.ids) * len(periods.starts)) > MOST_FIGURES:
        raise InputError(
            "period",
            f"makes {size:,} figures, and an answer holds {MOST_FIGURES:,}; ask for a longer "
            "period, or choose with stations, from and to",
        )
    found = aggregate_source(result.source(part.rows), result.diagnostics, periods, query.statistic)
    path = folder / "aggregates"
    if query.format == "json":
        with path.open("wb") as file:
            write_aggregates_json(file, found, part.stations, result.diagnostics.quantity, origin)
        return Download(path, "application/json")
    write_aggregates(query.format.value, path, found, part.stations, origin, query.layout)
    download = _offer(path, query, origin, job_id[:8], f"{found.statistic}-by-{found.period}")
    return replace(download, warnings=len(found.warnings))


def write_batch(
    _: Jobs,
    batch: Problem,
    result: Result,
    origin: Origin,
    model_name: str,
    query: FormatQuery,
    folder: Path,
) -> Download:
    path = folder / "result"
    write_filled(query.format.value, path, batch, result, origin, query.layout)
    return _offer(path, query, origin, model_name, "filled")


def write_report(jobs: Jobs, job_id: str, owner: str, folder: Path) -> Download:
    result, given = jobs.result(job_id, owner=owner), jobs.input(job_id, owner=owner)
    path = folder / "report"
    problem, origin = given.problem(), Origin(**given.origin)
    page = render_report(problem, result.whole(with_draws=False), origin, result.source())
    path.write_text(page, "utf-8")
    return Download(path, "text/html")


def _offer(
    path: Path, query: FormatQuery, origin: Origin, default_stem: str, what: str
) -> Download:
    name = re.sub(r"(\.[A-Za-z0-9]{1,7}){1,2}$", "", origin.files[0]) if origin.files else ""
    stem = re.sub(r"[^\w.-]+", "_", name).strip("._-")[:80] or default_stem
    format = FORMATS[query.format]
    return Download(path, format.media_type, f"{stem}-{what}{format.suffix}")
