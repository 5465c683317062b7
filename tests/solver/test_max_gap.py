"""`max_gap` as a duration."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.networks import generated_network
from solver import Flag, InputError, Options, Problem, fill, fit


def longest_filled(times, max_gap):
    """Fill gaps of 1 to 8 steps, one at each station."""
    values = np.tile(np.arange(len(times), dtype=float), (8, 1))
    for row in range(8):
        values[row, 2 : 3 + row] = np.nan
    result = fill(Problem(values, times=times), Options(method="linear", max_gap=max_gap))
    assert result.diagnostics.parameters["max_gap"] == max_gap
    return int((result.flags[:, 2] == Flag.FILLED).sum())


@pytest.mark.parametrize(
    ("unit", "step", "max_gap", "steps"),
    [
        ("h", 1, "3h", 3),
        ("h", 1, "179min", 2),
        ("h", 1, "30min", 0),
        ("m", 10, "1h", 6),
        ("m", 30, "1.5 hours", 3),
        ("ms", 100, "0.3s", 3),
        ("D", 1, "1w", 7),
        ("D", 1, "2D", 2),
        ("M", 1, "3mo", 3),
        ("M", 3, "1y", 4),
    ],
)
def test_a_duration_is_so_many_steps(unit, step, max_gap, steps):
    times = np.datetime64("2024-01", unit) + step * np.arange(12)
    assert longest_filled(times.astype("M8[ms]"), max_gap) == steps


@pytest.mark.parametrize("max_gap", ["3m", "soon", "-1h", "12", "", [3]])
def test_what_is_no_duration_is_refused_with_examples(max_gap):
    with pytest.raises(InputError, match=r'options.max_gap: .* such as "30min"'):
        Options(max_gap=max_gap)


def test_a_duration_needs_times():
    with pytest.raises(InputError, match="needs times"):
        fill(Problem(np.array([[1, np.nan, 3]])), Options(max_gap="3h"))


def test_a_batch_of_one_step_counts_in_the_step_of_its_model():
    network = generated_network(4, 121, step_minutes=60)
    model, batch = fit(network.columns(0, 120)), network.columns(120, 121)
    batch = replace(batch, values=np.where(np.arange(4)[:, None] == 0, np.nan, batch.values))
    assert model.fill(batch, Options(max_gap="1h")).flags[0, 0] == Flag.FILLED
    assert model.fill(batch, Options(max_gap="59min")).flags[0, 0] == Flag.GAP_TOO_LONG
