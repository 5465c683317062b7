"""From the results of a job to its report: one HTML page that opens offline."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib.metadata import version

from app.pages.report.bundle import bundle
from app.pages.report.chapter import Chapter, write_chapter
from app.pages.report.reliability import Concern
from app.pages.templating import templates
from app.submission import Origin
from app.wording import Remarks
from solver import Problem, Result, SparseProblem
from solver.aggregates import Source

Loader = Callable[[], tuple[Problem | SparseProblem, Result, Origin, Source | None]]


def render_report(
    problem: Problem | SparseProblem, result: Result, origin: Origin, source: Source | None = None
) -> str:
    """Return the report of one variable. `source` has the draws, if `result` comes without."""
    return _page([write_chapter(problem, result, origin, source)], is_alone=True)


def render_variables_report(variables: Mapping[str, Loader], failed: Mapping[str, str]) -> str:
    """Return the report of several variables: an overview, and then each of them.

    Args:
        variables: For each name, a function that loads the arguments of `render_report`. Only one
            variable is in memory at a time.
        failed: For each variable that could not be filled, the reason.
    """
    chapters = []
    for name, load in variables.items():
        problem, result, origin, source = load()
        origin = replace(origin, variable=name)
        chapters.append(write_chapter(problem, result, origin, source, among=len(variables)))
        del problem, result, source
    return _page(
        chapters,
        is_alone=False,
        failed=failed,
        remarks=Remarks.of({each.name: each.origin for each in chapters}),
        relations=list(dict.fromkeys(rule for each in chapters for rule in each.relations)),
        troubled=_troubled_stations(chapters),
    )


def _troubled_stations(chapters: list[Chapter]) -> list[tuple[str, list[tuple[Concern, Chapter]]]]:
    """Return each station that needs a look, and where. The worst comes first in both lists."""
    found = [(concern, each) for each in chapters for concern in each.reliability.concerns]
    by_station = defaultdict(list)
    for concern, chapter in sorted(found, key=lambda pair: -pair[0].severity):
        by_station[concern.station].append((concern, chapter))
    return list(by_station.items())


def _page(chapters: list[Chapter], **overview: object) -> str:
    page = templates.get_template("report/templates/page.html").render(
        version=version("stationfill"), bundle=bundle(), chapters=chapters, **overview
    )
    return page.encode(errors="replace").decode()  # a file's name may hold lone surrogates
