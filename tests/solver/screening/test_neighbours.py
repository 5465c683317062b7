"""Faults that the neighbours show, and local weather that is none."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.generated import generated_quantity
from benchmarks.networks import generated_network, hide, random_gaps
from solver import Flag, Options, fill
from solver.stages.recognise import recognise
from solver.stages.screen import screen

NETWORK = generated_network(8, 720, step_minutes=60)


def suspects(problem):
    found = screen(problem, recognise(problem, Options())[0], Options()).suspects
    return [(int(each.station), each.first_step, each.last_step, each.reason) for each in found]


def changed(problem, steps, change):
    values = problem.values.copy()
    values[2, steps] = change(values[2, steps])
    return replace(problem, values=values)


@pytest.mark.parametrize(
    ("start", "stop"), [(300, 304), (300, 308), (100, 400), (0, 50), (250, 720)]
)
@pytest.mark.parametrize(
    "change", [lambda v: v + 30, lambda v: v - 30, lambda v: 1.8 * v + 32, lambda v: v + 273.15]
)
def test_a_run_of_gross_errors_of_any_length_is_suspect(start, stop, change):
    assert suspects(changed(NETWORK, slice(start, stop), change)) == [
        (2, start, stop - 1, "outlier")
    ]


def test_a_flow_in_litres_is_suspect():
    flows = changed(generated_quantity("positive"), slice(200, 260), lambda v: 1000 * v)
    assert suspects(flows) == [(2, 200, 259, "outlier")]


def test_a_stretch_in_fahrenheit_is_kept_out_of_the_neighbours_fills():
    gaps = random_gaps(NETWORK.shape, 1, 6)
    gaps[2], gaps[3:5, 400:450] = False, True
    case = hide(NETWORK, gaps)
    result = fill(changed(case.problem, slice(410, 440), lambda v: 1.8 * v + 32))
    assert (result.flags[2, 410:440] == Flag.SUSPECT).all()
    assert not result.diagnostics.disturbed_periods
    assert abs(result.values - case.truth)[3:5, 410:440].max() < 2


def test_a_gauge_that_stays_dry_amid_rain_is_suspect():
    ((row, first, last, reason),) = suspects(
        changed(generated_quantity("precipitation"), slice(200, None), lambda v: 0)
    )
    assert (row, last, reason) == (2, 719, "blocked")
    assert 170 <= first < 280


def test_foehn_a_flash_flood_and_a_cloudburst_are_weather():
    foehn = np.r_[5, 11, np.full(14, 13.0), 8, 3]
    assert not suspects(changed(NETWORK, slice(300, 318), lambda v: v + foehn))
    flows = generated_quantity("positive")
    flood = 3 * flows.values[2].max() * 0.45 ** np.arange(8)
    assert not suspects(changed(flows, slice(300, 308), lambda v: v + flood))
    assert not suspects(changed(generated_quantity("precipitation"), 300, lambda v: 90))


def test_a_reading_that_dwarfs_any_rain_is_a_spike():
    assert suspects(changed(generated_quantity("precipitation"), 300, lambda v: 6553.5)) == [
        (2, 300, 300, "spike")
    ]
