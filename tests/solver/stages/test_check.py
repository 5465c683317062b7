import numpy as np
import pandas as pd
import pytest

from solver import InputError, Options, Problem, check


def with_times(times):
    return Problem(np.ones((2, len(times))), times=np.asarray(times))


def in_utc(index):
    return index.tz_convert(None).to_numpy()


@pytest.mark.parametrize("zone", ["UTC", "Europe/Rome", "Australia/Lord_Howe", "America/Denver"])
@pytest.mark.parametrize("step", ["10min", "h", "D", "7D", "MS", "ME", "QS", "YE"])
def test_steps_of_the_clock_and_the_calendar_are_even_until_one_is_absent(zone, step):
    times = in_utc(
        pd.date_range("1987-03-01", periods=250 if step[0] in "1hD7" else 48, freq=step, tz=zone)
    )
    check(with_times(times), Options())
    with pytest.raises(InputError, match=r"not evenly spaced.* at index 40,"):
        check(with_times(np.delete(times, 40)), Options())


def test_readings_by_the_wall_clock_are_even_across_its_changes():
    wall = pd.date_range("2023-01-01 01:00", "2025-01-01", freq="6h")
    check(with_times(in_utc(wall.tz_localize("Europe/Rome"))), Options())
    for start in ("2024-03-30", "2024-03-31", "2024-10-26"):
        check(with_times(in_utc(pd.date_range(start, periods=3, tz="Europe/Rome"))), Options())
    check(with_times(np.arange("2020-01", "2023-01", dtype="datetime64[M]")), Options())


@pytest.mark.parametrize("hours", [[0, 1, 2, 4, 5], [0, 6, 13, 18, 24, 30], [0, 2, 3, 9, 40]])
def test_other_uneven_times_are_refused(hours):
    times = np.datetime64("2024-01-01T00") + np.array(hours)
    with pytest.raises(InputError, match="not evenly spaced"):
        check(with_times(times), Options())
