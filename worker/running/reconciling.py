"""The last task of a job with several variables: make their fills agree, and write the result."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

from solver.data.progress import Progress
from solver.data.result import Cells
from solver.several import Plan, reconcile
from worker.store.pieces import Piece, prefixed, variable_prefix
from worker.store.results import StoredResult, cut_cells, cut_summary

_STRETCH_NUMBERS = 4_000_000  # These are held at once, over all the variables of a group.


def reconciled_result(
    filled: Mapping[str, Callable[[], StoredResult]],
    places: Mapping[str, int],
    plan: Plan,
    patiently: Callable[[Callable[[], Cells]], Cells],
    progress: Progress,
) -> Iterator[Piece]:
    """Yield the result's pieces, holding only a stretch of one group of variables at a time.

    `filled` opens the fills of each variable that has not failed, and `places` numbers them all.
    """
    groups = _groups(list(filled), plan)
    for index, group in enumerate(groups):
        stored = {name: filled[name]() for name in group}
        (rows, steps), step = stored[group[0]].shape, progress.step(index, len(groups))
        numbers_a_step = rows * sum(1 + each.draws for each in stored.values())
        width = max(1, _STRETCH_NUMBERS // numbers_a_step)
        for start in range(0, steps, width):
            step.report(start / steps)
            stretches = {
                name: patiently(partial(each.with_draws, None, start, start + width))
                for name, each in stored.items()
            }
            for name, cells in reconcile(stretches, plan).items():
                yield from prefixed(variable_prefix(places[name]), cut_cells(cells, start))
        for name, it in stored.items():
            summary = cut_summary(it.shape, it.diagnostics, it.row_graph, it.factors, it.draws)
            yield from prefixed(variable_prefix(places[name]), summary)


def _groups(names: list[str], plan: Plan) -> list[list[str]]:
    """Return the variables in their groups. One that is tied to no other is a group by itself."""
    tied = [[name for name in group if name in names] for group in plan.groups]
    alone = [[name] for name in names if not any(name in group for group in tied)]
    return [group for group in tied if group] + alone
