"""Say what a reference was matched to, how, and how well."""

from collections.abc import Iterator

import numpy as np

from app.files.errors import count, listing, quote
from app.files.reference.fields import as_vectors
from app.files.reference.lag import correlations, typical
from app.files.reference.matching import Pairing
from app.files.reference.steps import is_daily_or_longer
from app.files.reference.tables import UNNAMED
from app.files.reference.units import conversion, unit_named
from app.files.times.steps import DAY, MEAN_MONTH, Step
from solver.data.arrays import Floats
from solver.data.problem import station_ids
from solver.stages.wording import digits

_WEAK = 0.3  # A correlation below this suggests the wrong variable, place or year.


def how_it_was_matched(pairing: Pairing, source: str) -> Iterator[str]:
    field, variable = pairing.field, pairing.target.problem.variable
    what = source if field.name == UNNAMED else f"{quote(field.name)} in {source}"
    whose = f" for {quote(variable)}" if variable else ""
    ways = [pairing.track.siting, *_change_of_step(pairing), *_change_of_unit(pairing)]
    yield f"the reference{whose} is {what}: {'; '.join(ways)}"
    yield from _about_the_clock(pairing)


def _change_of_step(pairing: Pairing) -> Iterator[str]:
    data, reference = map(_spelled, pairing.steps)
    if data == reference:
        return
    how = {"mean": "averaged", "max": "its highest value taken", "min": "its lowest value taken"}
    if pairing.rule == "mean" and pairing.steps[0] < pairing.steps[1]:
        how["mean"] = "spread evenly"
    elif pairing.gives_amounts:
        how["mean"] = "summed"
    verb = how.get(pairing.rule, "interpolated") + " as a direction" * pairing.is_circular
    yield f"{verb} from steps of {reference} to steps of {data}"


def _change_of_unit(pairing: Pairing) -> Iterator[str]:
    source, target = pairing.match.unit, pairing.data_unit
    if conversion(source, target) and unit_named(source) != unit_named(target):
        is_guess = not (pairing.field.unit and pairing.target.problem.unit)
        yield f"converted from {source} to {target}" + " (a guess)" * is_guess


def _about_the_clock(pairing: Pairing) -> Iterator[str]:
    match, zone = pairing.match, pairing.target.zone
    if not is_daily_or_longer(pairing.steps[1]):
        if pairing.track.zone is None and zone not in (None, "UTC"):
            clock = zone if match.is_local else "UTC"
            yield f"the reference's times have no zone, and are taken as {clock}"
        elif pairing.track.zone is not None and zone is None:
            yield "the data's times have no zone; if its clock has summer time, set read.timezone"
    if match.lag:
        yield (
            f"the reference's times are moved {_spelled(abs(match.lag))} "
            f"{'later' if match.lag > 0 else 'earlier'}; read.reference_lag overrides this"
        )


def how_well(pairing: Pairing, covariate: Floats) -> tuple[str, bool]:
    """Return how well the reference agrees with the readings, and whether that is a warning."""
    readings, ids = pairing.target.readings, station_ids(pairing.target.problem)
    as_compared = as_vectors if pairing.is_circular else np.asarray
    rows = zip(readings[:, None], covariate[:, None], strict=True)
    each = np.concatenate([correlations(*map(as_compared, pair)) for pair in rows])
    if np.isnan(each).all():
        return "the reference and the readings overlap too little to be compared", True
    remark = f"the reference's correlation with the readings is {typical(each):.2f}"
    if np.count_nonzero(~np.isnan(each)) > 1:
        worst = int(np.nanargmin(each))
        remark += f" on average, and lowest at {quote(ids[worst])} ({each[worst]:.2f})"
    if abs(typical(each)) < _WEAK:
        return f"{remark}; check that it is the right variable, place and period", True
    if pairing.is_circular:
        angles = abs((covariate - readings + 180) % 360 - 180)
        return f"{remark}; it is off by {typical(angles):.0f}° on average", False
    if conversion(pairing.match.unit, pairing.data_unit) is None:
        return remark, False
    bias = typical(covariate - readings)
    size = f"{digits(abs(bias))} {pairing.data_unit} {'higher' if bias > 0 else 'lower'}"
    return f"{remark}; it is {size} on average, which the fill allows for", False


def what_it_lacks(pairing: Pairing, covariate: Floats) -> Iterator[str]:
    """Yield a warning for stations, and one for gaps, at which the reference has no value."""
    problem, lacking = pairing.target.problem, np.isnan(covariate)
    if (is_without := lacking.all(axis=1)).all():
        yield "the reference has no value at these stations and times"
        return
    if is_without.any():
        ids = np.array(station_ids(problem), object)[is_without]
        yield f"the reference has nothing for {count(len(ids), 'station')}: {listing(ids, 5)}"
    gaps = problem.unknown[~is_without]
    if (uncovered := int((gaps & lacking[~is_without]).sum())) > 0.05 * gaps.sum():
        yield f"the reference does not cover {uncovered:,} of the {gaps.sum():,} missing values"


def _spelled(length: int) -> str:
    is_monthly = length >= 28 * DAY
    return str(Step(round(length / MEAN_MONTH), in_months=True) if is_monthly else Step(length))
