"""Aggregates against pandas, on results that are made by hand so that no solver is needed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from solver import Diagnostics, Flag, InputError, Options, Problem, Result, aggregate, fill
from solver.aggregates import Periods, Source, aggregate_source, source
from solver.data.diagnostics import StationReport, Timings

RULES = {"day": "D", "month": "MS", "year": "YS"}


def made(values, index, filled=None, draws=None, quantity="continuous", interval=0.9):
    """A problem and its result. `draws` are whole matrices."""
    values = np.array(values, float)
    filled = np.zeros(values.shape, bool) if filled is None else np.array(filled, bool)
    counts = dict.fromkeys(("observed", "filled", "empty", "suspect", "replaced"), 0)
    diagnostics = Diagnostics(
        method="auto",
        quantity=quantity,
        parameters={"interval": interval},
        stations=[
            StationReport(id=str(n), expected_rmse=None, **counts) for n in range(len(values))
        ],
        timings=Timings(solve_seconds=0, total_seconds=0),
    )
    flags = np.where(np.isnan(values), Flag.GAP_TOO_LONG, filled).astype(np.uint8)
    ends = np.where(filled, values, np.nan)
    draws = None if draws is None else np.array(draws, float)[:, filled]
    times = pd.to_datetime(index, utc=True).tz_localize(None).to_numpy()
    problem = Problem(
        np.where(filled, np.nan, values), times=times if index.dtype.kind == "M" else None
    )
    return problem, Result(values, flags, ends, ends, draws, diagnostics=diagnostics)


def noisy(index, stations=3, draws=19, **more):
    """The first station is complete, and the last has a stretch left empty."""
    rng = np.random.default_rng(0)
    values = rng.normal(10, 3, (stations, len(index)))
    filled = np.repeat(rng.random(values.shape) < 0.3, 5, axis=1)[:, : len(index)]
    empty = slice(len(index) // 3, len(index) // 2)
    filled[0], filled[-1, empty], values[-1, empty] = False, False, np.nan
    drawn = values + filled * rng.normal(0, 3, (draws, *values.shape))
    return made(values, index, filled, drawn if draws else None, **more)


def by_pandas(values, index, period, statistic):
    """By the date on the clock, since resampling stumbles where midnight is skipped."""
    dates = index.tz_localize(None).to_period(RULES[period][0])
    groups = pd.DataFrame(values.T).groupby(dates)
    return groups.agg(statistic).where(groups.count() > 0).to_numpy().T


def assert_as_pandas(problem, result, index, period, statistic):
    found = aggregate(problem, result, period, statistic, timezone=index.tz and str(index.tz))
    value = by_pandas(result.values, index, period, statistic)
    drawn = [by_pandas(result.draw(k).values, index, period, statistic) for k in range(19)]
    if statistic in ("min", "max"):
        value = np.median(drawn, axis=0)
    np.testing.assert_allclose(found.values, value)
    # Of 19 draws, the lowest and the highest enclose 90%.
    np.testing.assert_allclose(found.lower, np.min([value, *drawn], axis=0))
    np.testing.assert_allclose(found.upper, np.max([value, *drawn], axis=0))
    shares = np.where(np.isnan(result.values), np.nan, result.filled)
    np.testing.assert_allclose(
        found.filled_share, np.nan_to_num(by_pandas(shares, index, period, "mean"))
    )
    exact = found.filled_share == 0
    assert exact[0].all()
    np.testing.assert_array_equal(found.lower[exact], found.values[exact])
    np.testing.assert_array_equal(found.upper[exact], found.values[exact])
    return found


@pytest.mark.parametrize(
    ("start", "step", "steps", "zone", "period", "statistic"),
    [
        ("2024-03-29", "h", 119, "Europe/Brussels", "day", "sum"),
        ("2024-10-26", "30min", 146, "Europe/Brussels", "day", "max"),
        ("2018-11-03", "h", 71, "America/Sao_Paulo", "day", "mean"),  # a midnight is skipped
        ("2023-11-04", "h", 73, "America/Havana", "day", "sum"),  # and one comes twice
        ("2024-04-06", "30min", 145, "Australia/Lord_Howe", "day", "min"),
        ("2024-02-01", "6h", 240, "Asia/Kolkata", "month", "sum"),
        ("2023-01-01", "D", 304, "Europe/Brussels", "month", "mean"),
        ("2023-03-20", "D", 20, "Europe/Brussels", "day", "sum"),
        ("1960-01-01", "MS", 60, "America/New_York", "year", "sum"),
        ("2020-01-31", "ME", 24, None, "year", "max"),
        ("2020-01-01", "MS", 24, None, "month", "mean"),
        ("2020-01-01 09:00", "D", 731, None, "year", "min"),
    ],
)
def test_whole_periods_are_those_of_pandas(start, step, steps, zone, period, statistic):
    index = pd.date_range(start, periods=steps, freq=step, tz=zone)
    found = assert_as_pandas(*noisy(index), index, period, statistic)
    assert found.complete[:2].all() and not found.complete[2].all()
    if step != "ME" and index[0].hour == 0:
        firsts = ~index.tz_localize(None).to_period(RULES[period][0]).duplicated()
        starts = found.to_frame(pd.DataFrame(columns=range(3))).index
        assert list(starts) == list(index[firsts])


@pytest.mark.parametrize("statistic", ["sum", "max"])
def test_periods_may_outlast_the_blocks_that_are_read(monkeypatch, statistic):
    for name, size in {"BLOCK_ROWS": 2, "BLOCK_STEPS": 11, "_NUMBERS": 0}.items():
        monkeypatch.setattr(source, name, size)
    index = pd.date_range("2024-01-01 05:00", periods=100, freq="h")
    problem, result = noisy(index, stations=5)
    assert len(list(Source.of(result).blocks(0, 100))) == 30
    assert_as_pandas(problem, result, index, "day", statistic)


@pytest.mark.parametrize(
    ("start", "step", "steps", "zone", "period", "covered"),
    [
        ("2024-01-01 18:00", "h", 36, None, "day", [6 / 24, 1, 6 / 24]),
        ("2024-03-31 12:00", "h", 13, "Europe/Brussels", "day", [12 / 23, 1 / 24]),
        ("2024-09-11", "D", 30, "Europe/Brussels", "month", [20 / 30, 10 / 31]),
        ("2023-11-01", "MS", 5, "Europe/Brussels", "year", [2 / 12, 3 / 12]),
        ("2023-01-02", "D", 364, None, "year", [364 / 365]),
    ],
)
def test_a_period_that_is_covered_in_part_says_so(start, step, steps, zone, period, covered):
    index = pd.date_range(start, periods=steps, freq=step, tz=zone)
    found = aggregate(*made(np.ones((1, steps)), index), period, "sum", timezone=zone)
    assert found.covered_share.tolist() == [covered]
    assert found.complete.tolist() == [[share == 1 for share in covered]]
    assert found.warnings[0].startswith("Incomplete")


def test_a_fixed_offset_moves_the_days_and_a_span_cuts_them():
    index = pd.date_range("2024-01-01", periods=96, freq="30min")
    problem, result = made(np.ones((2, 96)), index)
    found = aggregate(problem, result, "day", "sum", timezone="+05:30")
    assert (str(found.times[1]), found.values[0].tolist()) == ("2024-01-01T18:30:00", [37, 48, 11])
    periods = Periods.of(problem.times, "day", span=slice(48, 60))
    second = replace(Source.of(result), rows=np.array([1]))
    found = aggregate_source(second, result.diagnostics, periods, "sum")
    assert (found.ids, found.values.tolist(), found.covered_share.item()) == (["1"], [[12]], 0.25)


HALF_DAYS = pd.date_range("2024-01-01", periods=6, freq="12h")


def test_an_empty_period_has_no_sum_and_suspect_values_count_as_observed():
    problem, result = made([[np.nan, np.nan, 1, np.nan, 2, 90]], HALF_DAYS)
    result.flags[0, 5] = Flag.SUSPECT
    found = aggregate(problem, result, "day", "sum")
    np.testing.assert_array_equal(found.values, [[np.nan, 1, 92]])
    assert found.covered_share.tolist() == [[0, 0.5, 1]]
    assert found.suspect_share.tolist() == [[0, 0, 0.5]]
    assert 0 < found.without_suspect[0, 2] < found.values[0, 2]
    np.testing.assert_array_equal(found.without_suspect[:, :2], found.values[:, :2])
    assert "options.replace_suspect" in found.warnings[-1]


def test_without_draws_only_periods_with_no_fill_have_an_interval():
    found = aggregate(*made([[1, 2, 3, 4, 5, 6]], HALF_DAYS, [[0, 0, 1, 0, 0, 0]]), "day")
    assert (found.statistic, found.values.tolist()) == ("mean", [[1.5, 3.5, 5.5]])
    np.testing.assert_array_equal([found.lower, found.upper], [[[1.5, np.nan, 5.5]]] * 2)
    assert "options.draws" in found.warnings[0]


@pytest.mark.parametrize(("draws", "interval", "warns"), [(18, 0.9, 1), (19, 0.9, 0), (3, 0.5, 0)])
def test_too_few_draws_for_the_coverage_are_warned_of(draws, interval, warns):
    index = pd.date_range("2024-01-01", periods=48, freq="h")
    found = aggregate(*noisy(index, draws=draws, interval=interval), "day")
    assert sum("need 19 draws" in warning for warning in found.warnings) == warns


def test_intervals_cover_a_truth_that_is_like_the_draws():
    index = pd.date_range("2000-01-01", periods=8000, freq="12h")
    truth, *draws = np.random.default_rng(0).normal(size=(31, 1, 8000))
    found = aggregate(*made(0 * truth, index, truth**0, draws), "day", "sum")
    sums = truth.reshape(1, -1, 2).sum(2)
    assert np.mean((found.lower <= sums) & (sums <= found.upper)) == pytest.approx(0.9, abs=0.02)


def test_directions_average_on_the_circle():
    values, filled = np.array([[350.0, 10, 0, 180, -10, 20]]), np.array([[0, 0, 0, 0, 0, 1]])
    draws = [values + turn * filled for turn in (-30, 0, 40)]
    problem, result = made(values, HALF_DAYS, filled, draws, "direction", interval=0.5)
    found = aggregate(problem, result, "day")
    wanted = [[[0, np.nan, 5]], [[0, np.nan, 350]], [[0, np.nan, 25]]]
    np.testing.assert_allclose([found.values, found.lower, found.upper], wanted)
    assert "cancel out" in found.warnings[0]
    with pytest.raises(InputError, match="circle, and have no max"):
        aggregate(problem, result, "day", "max")


@pytest.mark.parametrize("width", [1, 1024])
def test_a_counters_sum_is_its_rise(monkeypatch, width):
    monkeypatch.setattr(source, "BLOCK_STEPS", width)
    monkeypatch.setattr(source, "_NUMBERS", 0)
    index = pd.date_range("2024-01-01", periods=10, freq="12h")
    values = np.array([[100.0, 104, 110, 115, 120, 130, 140, 2, 5, 9]])
    filled = np.isin(values, (104, 120))
    draws = [values + shift * filled for shift in (-2, 0, 3)]
    found = aggregate(*made(values, index, filled, draws, "counter", interval=0.5), "day")
    assert found.values.tolist() == [[10, 10, 20, 3, 4]]
    assert found.lower.tolist() == [[10, 8, 17, 3, 4]]
    assert found.upper.tolist() == [[10, 13, 22, 3, 4]]
    assert found.complete.tolist() == [[True, True, True, False, False]]


@pytest.mark.parametrize(
    ("index", "asked", "words"),
    [
        (pd.RangeIndex(3), {}, "period: .*no times"),
        (HALF_DAYS[:1], {}, "period: .*one time"),
        (pd.date_range("2024", periods=3, freq="2D"), {"period": "day"}, "shorter than .* 2 days"),
        (pd.date_range("2024", periods=3, freq="YS"), {}, "a month is shorter"),
        (HALF_DAYS, {"period": "week"}, "period: 'week' is not one of"),
        (HALF_DAYS, {"statistic": "mode"}, "statistic: 'mode' is not one of"),
        (HALF_DAYS, {"timezone": "Mars/Olympus"}, "timezone: "),
    ],
)
def test_what_cannot_be_aggregated_is_refused_with_its_cause(index, asked, words):
    with pytest.raises(InputError, match=words):
        aggregate(*made(np.ones((1, len(index))), index), **asked)


def test_a_frame_is_filled_and_aggregated_in_its_own_labels():
    index = pd.date_range("2024-03-30", periods=71, freq="h", tz="Europe/Brussels")
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(71, 2)), index, ["a", 7])
    frame.iloc[30:36, 0] = np.nan
    problem = Problem.from_frame(frame)
    result = fill(problem, Options(method="linear", draws=19))
    found = aggregate(problem, result, "day", timezone=index.tz)
    wanted = result.to_frame(frame).resample("D").mean()
    np.testing.assert_allclose(found.to_frame(frame), wanted)
    assert list(found.to_frame(frame).index) == list(wanted.index)
    width = found.to_frame(frame, "upper") - found.to_frame(frame, "lower")
    assert (width["a"] > 0).tolist() == [False, True, False] and not width[7].any()


@pytest.mark.parametrize(
    ("variable", "lies", "statistic"),
    [
        (None, True, "mean"),
        (None, False, "sum"),
        ("snow", True, "mean"),
        ("snow", False, "sum"),
        ("Schneehöhe", False, "mean"),
        ("rain", True, "sum"),
    ],
)
def test_snow_that_lies_is_averaged_and_what_falls_is_summed(variable, lies, statistic):
    days = np.arange(730)
    depth = np.maximum(90 * np.cos(2 * np.pi * days / 365), 0) * np.array([[1], [0.8], [0.6]])
    values = depth if lies else depth * (days % 3 == 0)
    problem = Problem(values, times=np.datetime64("2020-01-01") + days, variable=variable)
    result = fill(problem, Options(method="linear", quantity="precipitation"))
    assert result.diagnostics.quantity == "precipitation"
    assert aggregate(problem, result).statistic == statistic
    assert aggregate(problem, result, statistic="sum").statistic == "sum"
    as_stored_before = replace(result, diagnostics=replace(result.diagnostics, statistic=None))
    assert aggregate(problem, as_stored_before).statistic == ("mean" if lies else "sum")
