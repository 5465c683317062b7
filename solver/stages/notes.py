"""Notes: what was found or chosen, and needs no action. What does need one is a warning."""

from collections.abc import Iterator

from solver.data.diagnostics import Diagnostics
from solver.stages.warnings import Tally
from solver.stages.wording import count, joined


def notes_on(diagnostics: Diagnostics, tally: Tally) -> Iterator[str]:
    """Yield the notes on a result. A batch does not repeat what its model's fit chose."""
    for covariate in () if tally.is_batch else diagnostics.covariates:
        what = "reference" if covariate.name == "reference" else f"covariate {covariate.name}"
        yield f"The {what} was {'used' if covariate.used else 'dropped'}. {covariate.reason}"
    if diagnostics.companions and not tally.is_batch:
        yield f"The fills draw on the readings of {joined(map(repr, diagnostics.companions))}."
    if (cycles := [each.name for each in diagnostics.periods]) and not tally.is_batch:
        lengths = joined(name if name[:1].isdigit() else f"a {name}" for name in cycles)
        yield f"The values have {'cycles' if len(cycles) > 1 else 'a cycle'} of {lengths}."
    if tally.outage_steps and not tally.warns_of_outage:
        yield (
            f"No station has a usable value at {count(tally.outage_steps, 'time step')}, but never "
            "for long. The fills there rest on the steps before and after."
        )
    if periods := diagnostics.disturbed_periods:
        yield (
            f"Stations departed from their usual relations in {count(len(periods), 'period')}, "
            "as they do when a front passes. The intervals there are wider."
        )
