import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.networks import generated_network, hide, random_gaps
from solver import Evaluation, Flag, Options, Problem, fill
from solver.data.packing import pack, unpack
from solver.data.progress import SILENT
from solver.numerics.gaps import gap_lengths
from solver.pipeline import fill_window, finish, survey
from solver.windows.layout import split

SHAPE = (12, 1500)
OPTIONS = Options(window=400, rank=3, lambda_=0.1, lambda_u=0.03, lambda_w=1.0)
OUTAGE = (3, slice(350, 1100))


@pytest.fixture(scope="module")
def case():
    hidden = random_gaps(SHAPE, 2, 30)
    hidden[OUTAGE] = True
    return hide(generated_network(*SHAPE, step_minutes=60), hidden)


@pytest.fixture(scope="module")
def windowed(case):
    return fill(case.problem, OPTIONS)


@given(st.integers(1, 5000), st.integers(48, 3000))
def test_windows_cover_each_step_once_or_twice(steps, window):
    covered = np.zeros(steps, int)
    for each in split(Problem(np.zeros((1, steps))), Options(window=window)):
        assert 0 < each.stop - each.start <= window
        covered[each.start : each.stop] += 1
    assert set(covered) <= {1, 2}


def test_windows_lose_little_even_in_a_gap_that_outlasts_them(case, windowed):
    whole = fill(case.problem, replace(OPTIONS, window=None))
    assert (whole.diagnostics.windows, windowed.diagnostics.windows) == (1, 5)
    outage = np.zeros(SHAPE, bool)
    outage[OUTAGE] = True
    for part in (replace(case, scored=outage), replace(case, scored=case.scored & ~outage)):
        assert part.rmse(windowed.values) < 1.1 * part.rmse(whole.values)
        assert part.coverage(windowed.lower, windowed.upper) > 0.85
    assert [each.filled for each in windowed.diagnostics.stations] == case.scored.sum(1).tolist()


def test_there_are_no_seams(case, windowed):
    jumps = abs(np.diff(windowed.values - case.truth))[OUTAGE[0]]
    edges = [edge for each in split(case.problem, OPTIONS) for edge in (each.start, each.stop)]
    inside = [edge - 1 for edge in edges if OUTAGE[1].start < edge < OUTAGE[1].stop]
    assert jumps[inside].max() < np.quantile(jumps[OUTAGE[1]], 0.99)


def test_windows_filled_apart_from_a_stored_survey_give_the_same_bits(case, windowed):
    windows = split(case.problem, OPTIONS)
    facts, arrays = pack(survey(case.problem, windows, OPTIONS, SILENT))
    stored = unpack(json.loads(json.dumps(facts, allow_nan=False)), arrays)
    results = [
        fill_window(case.problem.columns(each.start, each.stop), each, stored, OPTIONS, SILENT)
        for each in reversed(windows)
    ]
    pieces = []
    finish(windows, reversed(results), stored, OPTIONS, lambda first, cells: pieces.append(cells))
    assert np.hstack([piece.values for piece in pieces]).tobytes() == windowed.values.tobytes()
    assert np.hstack([piece.upper for piece in pieces]).tobytes() == windowed.upper.tobytes()


def test_max_gap_counts_a_gap_across_windows(case):
    result = fill(case.problem, replace(OPTIONS, method="linear", max_gap=500))
    np.testing.assert_array_equal(result.flags == Flag.GAP_TOO_LONG, gap_lengths(case.scored) > 500)


def test_an_outage_of_the_whole_network_longer_than_a_window_is_flagged(case):
    values = case.problem.values.copy()
    values[:, 200:1300] = np.nan
    result = fill(replace(case.problem, values=values), OPTIONS)
    assert (result.flags[:, 750] == Flag.NOTHING_TO_GO_ON).all()
    np.testing.assert_array_equal(np.isnan(result.values), result.flags == Flag.NOTHING_TO_GO_ON)


def test_a_suspect_in_an_overlap_is_listed_once_at_its_step(case):
    step = split(case.problem, OPTIONS)[2].start + 20
    row = int(np.flatnonzero(~case.scored[:, step - 3 : step + 4].any(1))[0])
    values = case.problem.values.copy()
    values[row, step] += 25
    result = fill(replace(case.problem, values=values), OPTIONS)
    assert [(each.first_step, each.reason) for each in result.diagnostics.suspects] == [
        (step, "spike")
    ]
    assert (result.flags[row, step], result.values[row, step]) == (Flag.SUSPECT, values[row, step])


def test_a_windowed_job_keeps_its_evaluation(case):
    options = replace(OPTIONS, method="idw", evaluation=Evaluation(methods=("linear",), folds=1))
    assert fill(case.problem, options).diagnostics.evaluation.methods[0].rmse > 0
