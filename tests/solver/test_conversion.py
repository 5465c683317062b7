"""Lists are taken for arrays, and tables are turned away with advice."""

import numpy as np
import pandas as pd
import pytest

from solver import Edges, InputError, Options, Problem, Stations, fill, fit

FRAME = pd.DataFrame({"a": [1, np.nan, 3], "b": [2.0, 3, 4]})


def test_a_problem_may_be_made_of_lists():
    problem = Problem(
        [[1, None, 3], [2, 3, 4]],
        stations=Stations(["a", "b"], [50, 51], [4, 5], [None, 20]),
        times=["2024-01-01", "2024-01-02", "2024-01-03"],
        confidence=[[1, 1, 1], [1, 0, 1]],
        covariates={"x": [[1, 2, 3], [1, 2, 3]]},
        row_graph=Edges([0], [1], [1]),
    )
    assert fill(problem, Options(method="linear")).flags.tolist() == [[0, 1, 0], [0, 5, 0]]
    assert fill(problem).diagnostics.stations[1].id == "b"


def test_masked_cells_are_gaps_and_times_with_a_zone_are_taken_in_utc():
    times = pd.date_range("2024-01-01", periods=3, freq="h", tz="Asia/Tokyo")
    problem = Problem(np.ma.masked_equal([[1, -9, 3]], -9), times=times)
    assert np.isnan(problem.values[0, 1]) and problem.times[0] == np.datetime64("2023-12-31T15")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fill(FRAME), "must be a Problem, not DataFrame; use stationfill.fill"),
        (lambda: fit(FRAME["a"]), "must be a Problem, not Series; use stationfill.fill"),
        (lambda: fill(np.ones((2, 3))), r"wrap a matrix as Problem\(values\)"),
        (lambda: fill(Problem(np.ones((2, 3))), {"rank": 1}), "options: must be Options"),
        (lambda: Problem(FRAME), "values: .* Problem.from_frame"),
        (lambda: Problem(FRAME["a"]), "values: .*not Series"),
        (lambda: Problem([[1, 2], [3]]), "in rows of one length"),
        (lambda: Problem([[1.0]], covariates={"x": FRAME}), "covariates.x: must be an array"),
        (lambda: Problem([[1.0]], stations=FRAME), r"stations: must be Stations\(ids"),
        (lambda: Problem.from_frame(FRAME, stations=FRAME), r"stations: must be Stations\(ids"),
        (lambda: Problem.from_frame(FRAME["a"]), "must be a DataFrame.*stationfill.fill"),
    ],
)
def test_what_is_not_supported_says_what_to_do(call, message):
    with pytest.raises(InputError, match=message):
        call()
