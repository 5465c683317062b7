"""Readings become steps by a rule that keeps totals, and that says what it did."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from app.files import AmbiguousInput, Feed, Measured, ReadOptions, format_times, put_on_grid
from app.files.times.steps import Step
from solver import InputError

START = datetime(2024, 7, 1)


def stamp(seconds):
    return (START + timedelta(seconds=float(seconds))).isoformat(timespec="milliseconds")


def log(seconds, values, name="rain_mm", time="time"):
    rows = (f"{stamp(at)},{value}" for at, value in zip(seconds, values, strict=True))
    return "\n".join([f"{time},{name}", *rows])


def showers(size, seed=0):
    random = np.random.default_rng(seed)
    return random.integers(1, 9, size) * (random.random(size) < 0.3) / 4


def free_clock(interval, size, seed=0, jitter=0.15):
    return np.cumsum(np.random.default_rng(seed).uniform(1 - jitter, 1 + jitter, size) * interval)


def warnings(reading):
    return "\n".join(reading.origin.warnings)


@pytest.mark.parametrize("name", ["rain_mm", "Precipitation (mm)", "Niederschlag", "used (kWh)"])
@pytest.mark.parametrize("jitter", [(0, 0), (-2, 2), (0, 25), (40, 50)], ids=str)
def test_amounts_are_summed(read, name, jitter):
    rain = showers(180)
    seconds = 60 * np.arange(180) + np.random.default_rng(1).uniform(*jitter, 180).round()
    found = read(log(seconds, rain, name), step="1h")
    assert found.series["data"] == rain.reshape(3, 60).sum(axis=1).tolist()
    assert (found.times[0], found.origin.warnings) == ("2024-07-01T00:00:00", [])


@pytest.mark.parametrize(
    "name",
    ["temp", "rain_rate", "rain (mm/h)", "snow_depth", "rain_24h", "hourlyrainin", "rain_today"],
)
def test_anything_else_takes_the_nearest(read, name):
    values = showers(25)
    found = read(log(300 * np.arange(25), values, name), step="1h")
    assert (found.series["data"], found.origin.warnings) == (values[::12].tolist(), [])


def test_a_running_total_is_not_summed(read):
    total = showers(73).cumsum()
    assert read(log(300 * np.arange(73), total), step="1h").series["data"] == total[::12].tolist()


@pytest.mark.parametrize("options", [{"name": "gauge"}, {"resample": "nearest"}])
def test_a_total_that_falls_is_a_warning(read, options):
    rain = showers(61)
    text = log(60 * np.arange(61), rain, options.pop("name", "rain"))
    found = read(text, step="10min", **options)
    assert f"falls from {rain.sum():g} to {rain[::10].sum():g}" in warnings(found)


def test_amounts_may_be_named_by_their_columns_or_their_file(read):
    rows = "".join(f"{stamp(1800 * at)},{at % 2},1\n" for at in range(4))
    assert read(f"time,rain_a,rain_b\n{rows}", step="1h").series["rain_b"] == [2, 2]
    assert read({"rain.csv": f"time,A,B\n{rows}"}, step="1h").series["B"] == [2, 2]


@pytest.mark.parametrize(
    ("lacking", "gaps"), [([25], [2]), ([0, 1], [0]), ([59], [5]), (range(18, 43), [1, 2, 3, 4])]
)
@pytest.mark.parametrize("is_absent", [True, False], ids=["no row", "empty cell"])
def test_a_partly_covered_sum_is_a_gap(read, lacking, gaps, is_absent):
    minutes = [at for at in range(60) if not (is_absent and at in lacking)]
    cells = ["" if at in lacking else at % 2 for at in minutes]
    found = read(log(60 * np.array(minutes) + 7, cells), step="10min")
    assert found.series["data"] == [None if at in gaps else 5 for at in range(6)]
    assert "read.min_coverage" in warnings(found)


def test_a_lower_coverage_keeps_partial_sums_with_a_warning(read):
    minutes = np.delete(np.arange(30), [3, *range(12, 17)])
    found = read(log(60 * minutes, [0, 1] * 12), step="10min", min_coverage=0.8)
    assert found.series["data"] == [4, None, 5]
    assert "only a part of 1 step" in warnings(found)
    with pytest.raises(InputError, match=r"nothing is observed.*min_coverage"):
        read(log(60 * minutes, [0, 1] * 12), step="1h")


def test_a_gauge_that_changes_its_interval_lacks_nothing(read):
    seconds = np.r_[600 * np.arange(24), 4 * 3600 + 60 * np.arange(120)]
    rain = showers(len(seconds))
    found = read(log(seconds, rain), step="1h")
    assert (len(found.times), sum(found.series["data"])) == (6, rain.sum())


def test_amounts_stamped_at_their_end_make_whole_days(read):
    rain = showers(72)
    found = read(log(3600 * np.arange(1, 73), rain), step="1d")
    assert found.series["data"] == rain.reshape(3, 24).sum(axis=1).tolist()
    assert found.times[0] == "2024-07-01T00:00:00"


@pytest.mark.parametrize("zone", ["Europe/Berlin", "+05:30", "America/Santiago"])
@pytest.mark.parametrize("step", ["1h", "6h", "1d", "1mo"])
def test_sums_follow_the_wall_clock(zone, step):
    ends = put_on_grid(
        ["2024-03-01", "2024-05-01"], np.ones((1, 2)), read=ReadOptions(timezone=zone)
    )
    times = np.arange(ends.times[0], ends.times[-1], np.timedelta64(30, "m"))
    read = ReadOptions(step=step, resample="sum")
    found = put_on_grid(format_times(times, zone), np.ones((1, len(times))), read=read)
    shown = format_times(found.times, found.timezone)
    assert (found.values.sum(), shown[0][:19]) == (len(times), "2024-03-01T00:00:00")
    assert len({time[11:19] for time in shown}) == {"1h": 24, "6h": 4}.get(step, 1)


@pytest.mark.parametrize("interval", [280, 300, 325])
def test_a_free_running_gauge_keeps_its_total(read, interval):
    rain = showers(400)
    found = read(log(free_clock(interval, 400), rain))
    assert np.diff(found.problem.times)[0] == np.timedelta64(5, "m")
    assert found.problem.values.sum() == rain.sum()


def test_a_bucket_that_logs_its_tips_is_dry_between_them(read):
    seconds = np.r_[free_clock(90, 20), 4 * 3600 + free_clock(200, 9), 9 * 3600, 12 * 3600 + 500]
    found = read(log(seconds, [0.25] * 31), step="1h")
    assert found.series["data"] == [5, 0, 0, 0, 2.25, 0, 0, 0, 0, 0.25, 0, 0, 0.25]
    assert "counts as 0" in warnings(found)
    limited = read(log(seconds, [0.25] * 31), step="1h", max_age="4h")
    assert limited.series["data"][4:10] == [2.25, None, None, None, None, 0.25]


def test_files_that_overlap_count_no_rain_twice(read):
    seconds, rain = 600 * np.arange(18), showers(18)
    files = {"a.csv": log(seconds[:12], rain[:12]), "b.csv": log(seconds[8:], rain[8:])}
    found = read(files, step="1h", file_stations={"*": "roof"})
    assert found.series == {"roof": rain.reshape(3, 6).sum(axis=1).tolist()}


@pytest.mark.parametrize(
    ("rule", "expected"), [("mean", [2, 6]), ("min", [1, 4]), ("max", [3, 9]), ("sum", [6, 18])]
)
def test_each_rule(read, rule, expected):
    found = read(log(1200 * np.arange(6), [1, 3, 2, 9, 4, 5], "temp"), step="1h", resample=rule)
    assert found.series["data"] == expected


def test_directions_are_averaged_on_the_circle(read):
    found = read(
        log(1800 * np.arange(4), [350, 20, 90, 90], "wind_dir"), step="1h", resample="mean"
    )
    assert found.series["data"] == [5, 90]


def test_covariates_and_confidence_are_resampled_along(read):
    rows = (f"{stamp(1800 * at)},{at % 2},{at},{'9' if at == 3 else '0'}" for at in range(4))
    text = "\n".join(["time,rain,temp,rain_qc", *rows])
    found = read(text, variable="rain", covariates=["temp"], step="1h", quality={"9": 0.5})
    assert found.problem.covariates["temp"].tolist() == [[0.5, 2.5]]
    assert found.problem.confidence.tolist() == [[1, 0.5]]


def pump(runs=12, seed=0):
    """When the power changes, and to what."""
    random = np.random.default_rng(seed)
    lengths = np.column_stack([random.uniform(900, 4000, runs), random.uniform(20, 90, (runs, 3))])
    power = np.column_stack([np.zeros(runs), 2000 + random.permutation(3 * runs).reshape(runs, 3)])
    return np.r_[0, lengths.ravel().cumsum().round(3)], np.r_[power.ravel(), 0]


@pytest.mark.parametrize("step", [None, "1min", "15min", "1h"])
def test_a_log_written_on_change_keeps_its_energy(read, step):
    seconds, power = pump()
    found = read(log(seconds, power, "power"), step=step, min_coverage=0)
    length = np.diff(found.problem.times)[0] / np.timedelta64(1, "s")
    assert found.problem.values.sum() * length == pytest.approx(np.diff(seconds) @ power[:-1])
    assert "when the value changes" in warnings(found)


def test_a_thermometer_that_reports_its_changes_is_held(read):
    temperature = (20 + np.random.default_rng(0).normal(0, 0.04, 600).cumsum()).round(1)
    rows = np.flatnonzero(np.diff(temperature, prepend=0))
    found = read(log(60 * rows, temperature[rows], "temp"), step="1min")
    assert found.series["data"] == temperature[: rows[-1] + 1].tolist()


def test_a_noisy_sensor_on_a_bad_link_keeps_its_gaps(read):
    random = np.random.default_rng(0)
    rows = np.flatnonzero(random.random(600) < 0.6)
    found = read(log(60 * rows, random.normal(20, 2, len(rows)).round(3), "temp"))
    assert np.isfinite(found.problem.values).sum() == len(rows)
    assert "set read.resample to 'hold'" in found.notes


def test_a_value_is_held_up_to_its_age_or_an_outage(read):
    text = log(60 * np.array([0, 2, 9, 11, 13]), [1, 2, 3, "unavailable", 4], "state")
    found = read(text, step="1min", resample="hold", max_age="4min")
    assert found.series["data"] == [1, 1, 2, 2, 2, 2, None, None, None, 3, 3, None, None, 4]


def test_empty_cells_end_no_hold(read):
    text = f"time,A,B\n{stamp(0)},1,5\n{stamp(60)},,6\n{stamp(180)},2,"
    assert read(text, resample="hold").series == {"A": [1, 1, 1, 2], "B": [5, 6, 6, 6]}


@pytest.mark.parametrize(
    ("interval", "step"),
    [(9.3, "10s"), (33, "30s"), (147, "2min"), (301, "5min"), (340, "5min"), (3400, "1h")],
)
@pytest.mark.parametrize("size", [40, 900])
@pytest.mark.parametrize("digits", [0, 3])
def test_a_free_running_clock_takes_the_usual_step(read, interval, step, size, digits):
    seconds = free_clock(interval, size, jitter=0.1).round(digits)
    found = read(log(seconds, np.arange(size) // 2, "temp"))
    assert np.diff(found.problem.times)[0] == np.timedelta64(Step.parse(step).length, "ms")
    assert np.isfinite(found.problem.values).mean() > 0.75
    assert f"step of {step}" in found.notes


def test_a_free_clock_that_prints_only_minutes(read):
    seconds = free_clock(300, 200, jitter=0.25) // 60 * 60
    assert len(read(log(seconds, np.arange(200) // 2, "temp")).times) == pytest.approx(200, abs=5)


@pytest.mark.parametrize(
    "offsets", [(0, 300), (0, 0, 0, 240), (13, 200, 290, 410), (65, 130)], ids=str
)
@pytest.mark.parametrize("jitter", [0, 15])
@pytest.mark.parametrize("layout", ["long", "wide"])
def test_stations_that_never_share_a_stamp(read, offsets, jitter, layout):
    if layout == "wide" and offsets.count(0) > 1:
        offsets = (0, 100, 240)
    random, ids = np.random.default_rng(0), "ABCD"[: len(offsets)]
    rows = sorted(
        (600 * at + offset + random.uniform(-jitter, jitter), layer, at)
        for layer, offset in enumerate(offsets)
        for at in range(30)
    )
    if layout == "long":
        lines = ["time,site,temp", *(f"{stamp(t)},{ids[k]},{at}" for t, k, at in rows)]
    else:
        after = len(ids) - 1
        cells = (f"{stamp(t)},{',' * k}{at}{',' * (after - k)}" for t, k, at in rows)
        lines = [f"time,{','.join(ids)}", *cells]
    found = read("\n".join(lines))
    assert np.diff(found.problem.times)[0] == np.timedelta64(10, "m")
    for series in found.series.values():
        start = series.index(0)
        assert series[start : start + 30] == list(range(30))


def test_a_free_clock_that_is_set_faster_drops_nothing_unasked(read):
    seconds = np.r_[free_clock(600, 300), 190_000 + 67 * np.arange(30)]
    with pytest.raises(AmbiguousInput, match="keeps every value"):
        read(log(seconds, np.arange(330) // 2, "temp"))


def batch(seconds, values, **known):
    feed = Feed(Step.parse("10min"), last=0)
    return put_on_grid(list(map(stamp, seconds)), np.array(values, float), feed=feed, **known)


@pytest.mark.parametrize("seconds", [[170, 200, 230], [10, 130, 280]])
def test_a_batch_of_unshared_stamps_goes_on_the_models_steps(seconds):
    found = batch(seconds, np.where(np.eye(3), 5, np.nan))
    assert (format_times(found.times, None), found.values.tolist()) == (
        ["2024-07-01T00:00:00"],
        [[5]] * 3,
    )


def test_a_batchs_newest_reading_is_placed_or_warned_of():
    assert batch([0, 600, 1200, 2020], [[1, 2, 3, 4]]).values.tolist() == [[1, 2, 3, 4]]
    assert "1 value" in batch([0, 600, 1200, 1440], [[1, 2, 3, 4]]).warnings[0]


def test_a_batch_of_amounts_is_summed():
    known = {"read": ReadOptions(step="10min"), "measured": Measured(quantity="precipitation")}
    assert batch(300 * np.arange(4), [[0, 1, 2, 0]], **known).values.tolist() == [[1, 2]]
