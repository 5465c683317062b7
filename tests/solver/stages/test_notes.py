"""What is a note, and what a warning."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.generated import generated_quantity
from benchmarks.networks import generated_network
from solver import Options, Problem, fill
from solver.data.diagnostics import Period
from solver.stages.notes import notes_on
from solver.stages.warnings import Tally
from solver.stages.wording import digits


def test_an_ordinary_run_has_notes_and_no_warning():
    wind = generated_quantity("direction", 6, 240)
    wind.values[1, 100:110] = np.nan
    diagnostics = fill(wind).diagnostics
    assert diagnostics.warnings == []
    assert 'the quantity "direction"' in diagnostics.notes[0]


def test_a_covariate_that_is_dropped_gets_a_note():
    network = generated_network(5, 240, step_minutes=60)
    network.values[1, 100:110] = np.nan
    noise = np.random.default_rng(0).normal(size=network.shape)
    notes = fill(replace(network, covariates={"noise": noise})).diagnostics.notes
    assert any(each.startswith("The covariate noise was dropped. It did not") for each in notes)


def test_the_notes_name_the_companions_and_the_cycles():
    periods = [Period(steps=24, hours=24, name=name) for name in ("day", "week", "12.4 hours")]
    plain = fill(Problem([[1, None, 3]]), Options(method="linear")).diagnostics
    assert list(notes_on(replace(plain, companions=["rh", "wind"], periods=periods), Tally())) == [
        "The fills draw on the readings of 'rh' and 'wind'.",
        "The values have cycles of a day, a week and 12.4 hours.",
    ]


def test_a_large_error_has_no_exponent():
    assert [digits(each) for each in (1083.2, 0.04567, 0)] == ["1,083", "0.0457", "0"]


@pytest.mark.parametrize(("steps", "kind"), [(3, "notes"), (4, "warnings")])
def test_a_brief_outage_of_the_network_is_only_a_note(steps, kind):
    network = generated_network(5, 240, step_minutes=60)
    network.values[:, 100 : 100 + steps] = np.nan
    diagnostics = fill(network).diagnostics
    said = {name: " ".join(getattr(diagnostics, name)) for name in ("notes", "warnings")}
    assert [name for name, text in said.items() if f"usable value at {steps} time" in text] == [
        kind
    ]
