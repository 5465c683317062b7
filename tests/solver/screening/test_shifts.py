"""A sensor that was moved is no fault, and its gaps are filled at the level of their time."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.failures import failing
from benchmarks.faults import recognised_faults
from benchmarks.generated import generated_quantity
from benchmarks.networks import generated_network, hide
from solver import Options, fill, fit

NETWORK = generated_network(10, 900, step_minutes=60)


def moved(problem, steps, change):
    values = problem.values.copy()
    values[3, steps] = change(values[3, steps])
    return replace(problem, values=values)


def with_gaps(problem, *gaps):
    hidden = np.zeros(problem.shape, bool)
    hidden[3, np.r_[gaps]] = True
    return hide(problem, hidden)


@pytest.mark.parametrize("window", [None, 600])
def test_a_shift_is_reported_and_fills_intervals_and_draws_keep_to_it(window):
    case = with_gaps(
        moved(NETWORK, slice(450, None), lambda v: v + 4), np.s_[200:260], np.s_[520:580]
    )
    result = fill(case.problem, Options(draws=19, window=window))
    (shift,) = result.diagnostics.shifts
    assert (shift.station, shift.first_step, shift.last_step) == ("0003", 450, 450)
    assert shift.size == pytest.approx(4, abs=0.6)
    assert any("lasting shift" in warning for warning in result.diagnostics.warnings)
    assert not result.diagnostics.suspects
    np.testing.assert_array_equal(result.values[~case.scored], case.truth[~case.scored])
    for gap in (np.s_[:60], np.s_[60:]):
        truth = case.truth[case.scored][gap].mean()
        assert result.values[case.scored][gap].mean() == pytest.approx(truth, abs=0.6)
        assert result.draws[:, gap].mean() == pytest.approx(truth, abs=0.6)
    assert case.coverage(result.lower, result.upper) > 0.75


@pytest.mark.parametrize("step", [405, 455])
def test_the_interval_holds_both_levels_if_the_shift_lies_within_the_gap(step):
    case = with_gaps(moved(NETWORK, slice(step, None), lambda v: v - 5), np.s_[400:460])
    result = fill(case.problem)
    (shift,) = result.diagnostics.shifts
    assert (shift.first_step, shift.last_step) == (400, 460)
    assert case.coverage(result.lower, result.upper) > 0.9


def test_an_amount_is_scaled_and_not_moved():
    flows = generated_quantity("positive", steps=900)
    flows = replace(flows, values=flows.values**0.4)
    case = with_gaps(moved(flows, slice(450, None), lambda v: 2 * v), np.s_[200:260])
    result = fill(case.problem, Options(quantity="positive"))
    assert len(result.diagnostics.shifts) == 1
    assert result.values[case.scored].sum() == pytest.approx(
        case.truth[case.scored].sum(), rel=0.15
    )


def test_a_model_fills_at_the_latest_level():
    sound = moved(NETWORK, slice(550, None), lambda v: v + 4)
    batch = with_gaps(sound.columns(852, 900), np.s_[:48])
    result = fit(sound.columns(0, 800)).fill(batch.problem)
    assert (result.values - batch.truth)[3].mean() == pytest.approx(0, abs=1)


def test_a_large_offset_that_is_undone_was_a_fault():
    found = recognised_faults(moved(NETWORK, slice(300, 500), lambda v: v - 7))
    assert np.flatnonzero(found.suspect[3]).tolist() == list(range(300, 500))
    assert not len(found.shifts.rows)


@pytest.mark.parametrize("seed", range(5))
def test_sound_networks_have_no_shifts(seed):
    assert not len(
        recognised_faults(generated_network(20, 2000, step_minutes=60, seed=seed)).shifts.rows
    )


@pytest.mark.parametrize("kind", ["drift", "noise"])
def test_a_failure_early_in_the_record_is_no_shift(kind):
    true, rng = NETWORK.values[3, :70], np.random.default_rng(0)
    wrong = failing(kind, true, 14, 0, rng) + 6 * (kind == "noise")
    case = with_gaps(moved(NETWORK, slice(70), lambda _: wrong), np.s_[70:130])
    found = recognised_faults(case.problem)
    assert not len(found.shifts.rows)
    assert found.suspect[3, 50:70].all()


def test_a_spell_at_the_end_of_the_record_is_no_shift_if_others_like_it_have_passed():
    last, earlier = np.r_[820:900], np.r_[300:380]
    found = recognised_faults(moved(NETWORK, last, lambda v: v + 3))
    assert found.shifts.first_after.tolist() == [820]
    found = recognised_faults(moved(NETWORK, np.r_[earlier, last], lambda v: v + 3))
    assert not len(found.shifts.rows)


def test_a_shift_is_found_when_the_weather_changes_the_other_way_at_that_time():
    colder = replace(NETWORK, values=NETWORK.values.copy())
    colder.values[:, 450:480] -= np.linspace(5, 0, 30)
    shifts = recognised_faults(moved(colder, slice(450, None), lambda v: v + 4)).shifts
    assert (shifts.rows.tolist(), shifts.first_after.tolist()) == ([3], [450])


def test_another_unit_for_much_of_a_short_record_is_a_fault():
    days = generated_network(10, 2016)
    found = recognised_faults(moved(days, slice(600, 1400), lambda v: 1.8 * v + 32))
    assert np.flatnonzero(found.suspect[3]).tolist() == list(range(600, 1400))


def test_a_shift_that_shows_just_after_a_long_gap_may_lie_within_it():
    shifted = moved(NETWORK, slice(410, None), lambda v: v - 4)
    shifted.values[3, 500:502] += 2.3  # By chance, these are a little nearer the old level.
    case = with_gaps(shifted, np.s_[400:500])
    result = fill(case.problem)
    (shift,) = result.diagnostics.shifts
    assert shift.first_step == 400 and 500 < shift.last_step <= 502
    assert case.coverage(result.lower, result.upper) > 0.9


def test_readings_that_are_clearly_at_the_old_level_keep_a_shift_out_of_the_gap():
    case = with_gaps(moved(NETWORK, slice(506, None), lambda v: v - 4), np.s_[400:500])
    shifts = recognised_faults(case.problem).shifts
    assert (shifts.last_before.tolist(), shifts.first_after.tolist()) == ([505], [506])
