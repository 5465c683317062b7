"""A sparse job from end to end: tune on hidden cells, fit, and report on the wanted cells."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from solver import graphs
from solver.anomalies.sparse import counts, usable
from solver.data.arrays import Floats, Integers, Mask
from solver.data.diagnostics import Diagnostics, StationReport, Timings
from solver.data.options import Options
from solver.data.problem import SparseProblem
from solver.data.progress import Progress
from solver.data.result import Cells, Flag, Result
from solver.methods.sparse.method import SPARSE_METHODS
from solver.stages.reports import convergence, split_parameters
from solver.stages.sparse_errors import expected_errors, learn_from_misses
from solver.stages.warnings import Tally, concluded
from solver.tuning.random_cells import make_holdouts


def fill_sparse(given: SparseProblem, options: Options, progress: Progress) -> Result:
    started = time.perf_counter()
    progress.part(0, 0, "tuning").report(0)
    problem, method = usable(given), SPARSE_METHODS[options.method]
    holdouts = make_holdouts(problem, np.random.default_rng(options.seed))
    tuned = method.tune(problem, holdouts, options, progress.part(0, 0.8, "tuning"))
    calibration, validation = learn_from_misses(
        holdouts, tuned.estimates, len(problem.values), options
    )
    del holdouts
    fitting = time.perf_counter()
    estimate = method.fit(problem, tuned.parameters, options, progress.part(0.8, 1, "filling"))
    seconds = estimate.solve_seconds or time.perf_counter() - fitting
    errors = expected_errors(problem, calibration)
    cells = _cells(given, estimate.values, calibration.reach * errors, options)
    filled = ~np.isnan(cells.lower)
    parameters, choices = split_parameters(tuned.parameters, options)
    diagnostics = Diagnostics(
        method=options.method,
        parameters=parameters,
        choices=choices,
        **convergence(estimate.solution),
        validation=validation,
        warnings=list(_about_empty_lines(problem, filled, options)),
        timings=Timings(solve_seconds=seconds, total_seconds=seconds),
    )
    tally = Tally()
    tally.add(cells, options)
    diagnostics = concluded(diagnostics, tally, options, time.perf_counter() - started)
    return Result(
        **vars(cells),
        diagnostics=replace(diagnostics, stations=_station_reports(problem, cells, errors)),
        factors=estimate.factors if options.return_factors else None,
        row_graph=None if estimate.row_graph is None else graphs.to_edges(estimate.row_graph),
    )


def _cells(given: SparseProblem, fills: Floats, widths: Floats, options: Options) -> Cells:
    source, present = _look_up(given)
    kept = present if given.confidence is None else present & (given.confidence[source] > 0)
    centres = np.where(kept, np.nan, np.clip(fills, *options.limits))
    flags = np.select(
        [kept, np.isnan(centres), present],
        [Flag.OBSERVED, Flag.NOTHING_TO_GO_ON, Flag.REPLACED],
        Flag.FILLED,
    )
    return Cells(
        np.where(kept, given.values[source], centres),
        flags.astype(np.uint8),
        np.clip(centres - widths, *options.limits),
        np.clip(centres + widths, *options.limits),
    )


def _look_up(problem: SparseProblem) -> tuple[Integers, Mask]:
    """Where each wanted cell is among the given ones, and whether it is there at all."""
    width = problem.shape[1]
    given = problem.rows.astype(np.int64) * width + problem.columns
    wanted = problem.predict_rows.astype(np.int64) * width + problem.predict_columns
    order = np.argsort(given)
    source = order[np.minimum(np.searchsorted(given[order], wanted), len(given) - 1)]
    return source, given[source] == wanted


def _about_empty_lines(problem: SparseProblem, filled: Mask, options: Options) -> Iterator[str]:
    basis = "the biases, and on any edges" if options.standardize else "the edges"
    wanted = problem.predict_rows[filled], problem.predict_columns[filled]
    for noun, count, at in zip(("row", "column"), counts(problem), wanted, strict=True):
        if len(empty := np.unique(at[count[at] == 0])):
            named = f"{len(empty):,} {noun}s, the first being" if len(empty) > 1 else noun
            yield (
                f"No values in {named} {empty[0]}: the fills there fall back on {basis} "
                "that lead there, with wide intervals."
            )


def _station_reports(problem: SparseProblem, cells: Cells, errors: Floats) -> list[StationReport]:
    """None unless the rows are named. Only `observed` counts cells that are not wanted."""
    if problem.stations is None:
        return []

    def by_row(*flags: Flag, weights: Floats | None = None) -> list[Any]:
        chosen = np.isin(cells.flags, flags)
        summed = None if weights is None else weights[chosen]
        totals: list[Any] = np.bincount(
            problem.predict_rows[chosen], summed, problem.shape[0]
        ).tolist()
        return totals

    columns = zip(
        problem.stations.ids,
        counts(problem)[0].tolist(),
        by_row(Flag.FILLED),
        by_row(Flag.NOTHING_TO_GO_ON),
        by_row(Flag.REPLACED),
        by_row(Flag.FILLED, Flag.REPLACED, weights=errors**2),
        strict=True,
    )
    return [
        StationReport(
            id=station,
            observed=observed,
            filled=filled,
            empty=empty,
            suspect=0,
            replaced=replaced,
            expected_rmse=(squares / (filled + replaced)) ** 0.5 if filled + replaced else None,
        )
        for station, observed, filled, empty, replaced, squares in columns
    ]
