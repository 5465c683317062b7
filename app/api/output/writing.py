"""The whole way from a stored result to a file on disk. May run in a child."""

import re
from pathlib import Path

from app.api.output.download import Download
from app.api.output.json_result import write_json
from app.api.output.selection import select
from app.api.schemas.result import FormatQuery, ResultQuery
from app.files import FORMATS, write_filled, write_result
from app.pages import render_report
from app.submission import Origin
from solver import Problem, Result, SparseProblem
from worker import Jobs

INLINE_FORMATS = ("json", "csv")  # the others are slow, or not safe in threads


def write_download(
    jobs: Jobs, job_id: str, owner: str, query: ResultQuery, folder: Path
) -> Download:
    result, given = jobs.result(job_id, owner=owner), jobs.input(job_id, owner=owner)
    origin = Origin(**given.origin)
    part = select(query, given, origin.timezone)
    path = folder / "result"
    if query.format == "json":
        with path.open("wb") as file:
            write_json(file, result, part, given.times, origin)
        return Download(path, "application/json")
    positions = None
    if given.sparse and isinstance(problem := given.problem(), SparseProblem):
        positions = problem.predict_rows, problem.predict_columns
    write_result(
        query.format.value,
        path,
        cells=result.cells(part.rows, part.start, part.stop),
        stations=part.stations,
        times=part.times,
        origin=origin,
        layout=query.layout,
        first_step=part.start,
        positions=positions,
        quantity=result.diagnostics.quantity,
    )
    return _offer(path, query, origin, job_id[:8])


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
    return _offer(path, query, origin, model_name)


def write_report(jobs: Jobs, job_id: str, owner: str, folder: Path) -> Download:
    result, given = jobs.result(job_id, owner=owner), jobs.input(job_id, owner=owner)
    path = folder / "report"
    path.write_text(render_report(given.problem(), result.whole(), Origin(**given.origin)), "utf-8")
    return Download(path, "text/html")


def _offer(path: Path, query: FormatQuery, origin: Origin, default_stem: str) -> Download:
    name = re.sub(r"(\.[A-Za-z0-9]{1,7}){1,2}$", "", origin.files[0]) if origin.files else ""
    stem = re.sub(r"[^\w.-]+", "_", name).strip("._-")[:80] or default_stem
    format = FORMATS[query.format]
    return Download(path, format.media_type, f"{stem}-filled{format.suffix}")
