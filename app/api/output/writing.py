"""The whole way from a stored result to a file on disk. May run in a child."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from app.api.output.download import Download, offer
from app.api.output.json_result import (
    aggregate_axes_members,
    aggregate_members,
    axes_members,
    json_object,
    result_members,
    variable_members,
)
from app.api.output.opening import Filled, Finished
from app.api.output.selection import Selection
from app.api.schemas.aggregates import AggregatesQuery
from app.api.schemas.result import ResultQuery
from app.files import (
    OutputVariable,
    write_variable_aggregates,
    write_variables,
)
from app.pages import render_report, render_variables_report
from app.statistics import own_if_undefined
from app.submission import Origin
from solver import InputError, Problem, Result, SparseProblem
from solver.aggregates import Periods, Source, aggregate_source
from solver.data.result import LAYERS, Cells
from worker import Jobs, StoredInput, StoredResult

INLINE_FORMATS = ("json", "csv")  # the others are slow, or not safe in threads
MOST_FIGURES = 5_000_000  # stations by periods by variables, which are held whole: about 400 MB
MOST_NETCDF_DRAWN = 1_000_000_000  # draws by cells: a minute or two of writing, and 2 GB


def write_download(
    jobs: Jobs, job_id: str, owner: str, query: ResultQuery, folder: Path
) -> Download:
    finished, path = Finished.open(jobs, job_id, owner, query.variable), folder / "result"
    variables = finished.variables()
    first = next(iter(variables.values()))
    part, results = first.select(query), [each.result for each in variables.values()]
    _check_draw(query.draw, results)
    if query.format == "json":
        own = {
            name: result_members(it.result, part, it.given.times, it.origin, it.draw(query.draw))
            for name, it in variables.items()
        }
        return _json(path, finished, own, axes_members(part, first.origin))
    with_draws = query.format == "netcdf" and query.draw is None
    if with_draws:
        _check_drawn_size(results, part)
    outputs = {
        name: _output(each, part, query.draw, with_draws) for name, each in variables.items()
    }
    if finished.has_several:  # Those that failed come back as they were, so the files are whole.
        names = finished.job.variables or ()
        outputs = {
            name: outputs.get(name) or _unfilled(finished.input(name), part) for name in names
        }
    positions = None
    if first.given.sparse and isinstance(problem := first.given.problem(), SparseProblem):
        positions = problem.predict_rows, problem.predict_columns
    steps = (first.result.shape[-1] if part.stop is None else part.stop) - part.start
    write_variables(
        query.format.value,
        path,
        outputs,
        shape=(1 if part.rows is None else len(part.rows), steps),
        stations=part.stations,
        times=part.times,
        layout=query.layout,
        first_step=part.start,
        draw=query.draw,
        is_joint=finished.has_several,
        positions=positions,
    )
    what = "filled" if query.draw is None else f"draw-{query.draw}"
    return offer(path, query, first.origin, job_id[:8], what)


def _json(
    path: Path, finished: Finished, own: dict[str, Iterator[bytes]], shared: Iterable[bytes]
) -> Download:
    """Write the members that the variables share, beside those of one variable or of each."""
    members = next(iter(own.values()))
    if finished.has_several:
        members = variable_members(own.items(), finished.job.variable_errors)
    with path.open("wb") as file:
        file.writelines(json_object(members, shared))
    return Download(path, "application/json")


def _output(filled: Filled, part: Selection, draw: int | None, with_draws: bool) -> OutputVariable:
    result = filled.result

    def read(rows: slice, steps: slice) -> Cells:
        cells = result.cells(*part.block(rows, steps), filled.draw(draw))
        return Cells(*(np.atleast_2d(getattr(cells, name)) for name in LAYERS))

    draws = result.source(part.rows) if with_draws and result.draws else None
    return OutputVariable(filled.origin, read, result.diagnostics.quantity, draws)


def _unfilled(given: StoredInput, part: Selection) -> OutputVariable:
    def read(rows: slice, steps: slice) -> Cells:
        return given.unfilled(*part.block(rows, steps))

    return OutputVariable(Origin(**given.origin), read)


def _check_draw(draw: int | None, results: list[StoredResult]) -> None:
    """Of several variables, those without any draws keep their best fills in each draw."""
    count = min((each.draws for each in results if each.draws), default=0)
    if draw is not None and draw >= count:
        has = f"draws 0 to {count - 1}" if count else "none: it needs options.draws"
        raise InputError("draw", f"there is no draw {draw}; the job has {has}")


def _check_drawn_size(results: list[StoredResult], part: Selection) -> None:
    if part.rows is None or part.stop is None:
        return
    draws = sum(each.draws for each in results)
    if (size := draws * len(part.rows) * (part.stop - part.start)) > MOST_NETCDF_DRAWN:
        raise InputError(
            "format",
            f"with its {draws} draws the file would hold {size:,} values, and NetCDF is "
            f"written for {MOST_NETCDF_DRAWN:,}; ask for one draw, fewer stations, a shorter "
            "period, or parquet",
        )


def write_job_aggregates(
    jobs: Jobs, job_id: str, owner: str, query: AggregatesQuery, folder: Path
) -> Download:
    finished, path = Finished.open(jobs, job_id, owner, query.variable), folder / "aggregates"
    variables = finished.variables()
    first = next(iter(variables.values()))
    part, origin = first.select(query), first.origin
    span = slice(part.start, part.stop)
    periods = Periods.of(first.given.times, query.period, origin.timezone, span)
    assert part.stations is not None  # only a sparse job has none, and it has no times either
    if (size := len(part.stations.ids) * len(periods.starts) * len(variables)) > MOST_FIGURES:
        raise InputError(
            "period",
            f"makes {size:,} figures, and an answer holds {MOST_FIGURES:,}; ask for a longer "
            "period, or choose with stations, from and to",
        )
    found = {}
    for name, each in variables.items():
        source, diagnostics = each.result.source(part.rows), each.result.diagnostics
        aggregate = partial(aggregate_source, source, diagnostics, periods)
        found[name] = own_if_undefined(aggregate, query.statistic, is_joint=finished.has_several)
    one = next(iter(found.values()))
    if query.format == "json":
        own = {
            name: aggregate_members(found[name], each.result.diagnostics.quantity)
            for name, each in variables.items()
        }
        return _json(path, finished, own, aggregate_axes_members(one, part.stations, origin))
    named = {name: (found[name], each.origin) for name, each in variables.items()}
    write_variable_aggregates(
        query.format.value, path, named, part.stations, query.layout, is_joint=finished.has_several
    )
    statistic = (query.statistic or "summary") if finished.has_several else one.statistic
    download = offer(path, query, origin, job_id[:8], f"{statistic}-by-{one.period}")
    return replace(download, warnings=sum(len(each.warnings) for each in found.values()))


def write_report(
    jobs: Jobs, job_id: str, owner: str, variable: str | None, folder: Path
) -> Download:
    finished, path = Finished.open(jobs, job_id, owner, variable), folder / "report"

    def load(name: str | None) -> tuple[Problem | SparseProblem, Result, Origin, Source]:
        each = finished.variable(name)
        result = each.result
        return each.given.problem(), result.whole(with_draws=False), each.origin, result.source()

    if finished.has_several:
        failed = {name: each.message for name, each in finished.job.variable_errors.items()}
        page = render_variables_report(
            {name: partial(load, name) for name in finished.names}, failed
        )
    else:
        page = render_report(*load(None))
    path.write_text(page, "utf-8")
    return Download(path, "text/html")
