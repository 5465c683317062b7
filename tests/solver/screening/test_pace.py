"""Wells and other slow stations leave their neighbours for months, with nothing wrong."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.failures import failing
from benchmarks.faults import recognised_faults
from benchmarks.networks import hide, random_gaps
from solver import Flag, Problem, fit

pytestmark = pytest.mark.filterwarnings("error")


def wells(seed=0, stations=12, steps=3000):
    """Daily heads that share their recharge, and each also wander on their own for months."""
    shocks = np.random.default_rng(seed).standard_normal((stations + 1, steps))
    slow = lfilter([1], [1, -0.997], lfilter([1], [1, -0.9], shocks))
    heads = 400 + (slow[0] + 0.6 * slow[1:]) / slow.std()
    return Problem(
        heads.round(3), times=np.datetime64("2010-01-01", "s") + np.arange(steps) * 86400
    )


def with_a_drought(problem):
    """One well sinks for 400 days, and comes back as slowly."""
    values = problem.values.copy()
    values[0, 1000:1800] -= 3 * np.hanning(800)
    return replace(problem, values=values)


@pytest.mark.parametrize("seed", range(4))
def test_slow_departures_beside_gaps_are_neither_faults_nor_shifts(seed):
    problem = with_a_drought(wells(seed))
    gaps = random_gaps(problem.shape, 30, 150, seed=seed)
    gaps[0, 1400:1480] = True
    found = recognised_faults(hide(problem, gaps).problem)
    assert not found.suspect.any()
    assert not len(found.shifts.rows)


def test_a_well_may_sink_for_months_and_fill_again_within_days():
    problem = wells()
    for first in (500, 1400, 2300):
        days = [first, first + 40, first + 120, first + 125]
        problem.values[0] -= np.interp(np.arange(3000), days, [0, 4, 4, 0])
    assert not recognised_faults(problem).suspect.any()


@pytest.mark.parametrize("kind", ["drift", "offset", "noise"])
def test_a_slow_station_that_fails_faster_than_it_ever_moves_is_suspect(kind):
    problem, steps = wells(), slice(1470, 1500)
    true, rng = problem.values[0], np.random.default_rng(0)
    true[steps] = failing(kind, true[steps], 4 * true.std(), true.min(), rng)
    true[1500:1560] = np.nan
    suspect = recognised_faults(problem).suspect
    assert suspect[0, 1485:1500].all()
    assert suspect.sum() < 60


def test_a_slow_station_that_jumps_and_stays_has_shifted():
    problem = wells()
    problem.values[0, 1500:] += 3
    shifts = recognised_faults(problem).shifts
    assert (shifts.rows.tolist(), shifts.first_after.tolist()) == ([0], [1500])


def test_a_model_of_slow_stations_flags_a_gross_batch_and_not_a_sound_one():
    problem = wells()
    model, batch = fit(problem.columns(0, 2000)), problem.columns(2500, 2510)
    assert not (model.fill(batch).flags == Flag.SUSPECT).any()
    batch.values[0] += 30
    assert (model.fill(batch).flags[0] == Flag.SUSPECT).all()
