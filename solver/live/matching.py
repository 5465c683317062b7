"""Match a batch to a model's history: its stations by id, its time step, its options."""

from dataclasses import replace

import numpy as np

from solver.data.arrays import Floats, Integers, Times
from solver.data.errors import InputError
from solver.data.options import Options
from solver.data.problem import Problem, Stations, station_ids
from solver.quantities.units import known_unit
from solver.quantities.vocabulary import variables_in
from solver.stages.check import check_batch

_OF_A_BATCH = ("max_gap", "limit_area", "decimals", "replace_suspect", "detect_faults")
_SECOND = np.timedelta64(1, "s")


def aligned(history: Problem, new: Problem) -> Problem:
    """Return the batch with its rows in their order, and then the history's other stations.

    Those have no values. Raise `InputError` if the batch does not suit the history.
    """
    check_batch(new)
    _check_step(history.times, new.times)
    _check_names(history, new)
    known = history.stations or Stations.unplaced(station_ids(history))
    if new.stations is None and new.shape[0] != history.shape[0]:
        raise InputError(
            "stations", f"give the ids, or all {history.shape[0]} rows in the model's order"
        )
    given = new.stations or known
    if not set(given.ids) & set(known.ids):
        raise InputError(
            "stations", f"none is the model's, whose ids begin {', '.join(known.ids[:3])}"
        )
    ids = tuple(dict.fromkeys((*given.ids, *known.ids)))
    in_model, in_batch = rows_of(ids, known.ids), rows_of(ids, given.ids)
    places = [
        np.where(in_model >= 0, getattr(known, axis)[in_model], getattr(given, axis)[in_batch])
        for axis in ("latitude", "longitude", "altitude")
    ]

    def padded(matrix: Floats) -> Floats:
        return np.vstack([matrix, np.full((len(ids) - len(matrix), matrix.shape[1]), np.nan)])

    return Problem(
        padded(new.values),
        stations=Stations(ids, *places),
        times=new.times,
        confidence=None if new.confidence is None else padded(new.confidence),
        covariates={name: padded(values) for name, values in new.covariates.items()},
        companions={
            name: Problem(
                padded(np.where(each.unknown, np.nan, each.values)),
                stations=Stations(ids, *places),
                times=new.times,
            )
            for name, each in new.companions.items()
        },
        role=history.role,
        variable=new.variable,
        unit=new.unit,
        timezone=history.timezone,  # The model's cycles are on that clock, whatever a batch's is.
    )


def rows_of(ids: tuple[str, ...], among: tuple[str, ...]) -> Integers:
    """Return the index of each id among the others, or -1 if it is not there."""
    places = {each: row for row, each in enumerate(among)}
    return np.array([places.get(each, -1) for each in ids], int)


def batch_options(fitted: Options, asked: Options | None) -> Options:
    """Return the fit's options, with those that a batch has stated in their place."""
    changes = {}
    for name in sorted(asked.stated) if asked is not None else ():
        value = getattr(asked, name)
        if name in _OF_A_BATCH:
            changes[name] = value
        elif value not in (getattr(Options, name), getattr(fitted, name)):
            raise InputError(
                f"options.{name.rstrip('_')}",
                f"was settled by the fit. A batch may set {', '.join(_OF_A_BATCH)}",
            )
    return replace(fitted, **changes) if changes else fitted


def _check_names(history: Problem, new: Problem) -> None:
    """Refuse a batch that plainly names another variable or unit than the history did."""
    for field, meanings in (("variable", _variables_named), ("unit", _units_named)):
        fitted, sent = getattr(history, field), getattr(new, field)
        if not fitted or not sent or fitted == sent:
            continue
        known, given = meanings(fitted), meanings(sent)
        if known and given and known.isdisjoint(given):
            raise InputError(field, f"is {sent!r}, but the model was fitted on {fitted!r}")


def _variables_named(name: str) -> set[str]:
    return {variable.name for variable in variables_in(name)} - {"highest", "lowest"}


def _units_named(unit: str) -> set[str]:
    return {key} if (key := known_unit(unit)) else set()


def _check_step(fitted: Times | None, new: Times | None) -> None:
    if fitted is None:
        return
    if new is None:
        raise InputError("times", "are needed, since the model was fitted with times")
    usual, steps = float(np.median(np.diff(fitted) / _SECOND)), np.diff(new) / _SECOND
    slack = 0.12 if usual >= 86_400 else 1e-3
    wrong = abs(steps / usual - 1) > slack
    # Readings that keep to a local clock have a short or a long step when that clock changes.
    is_change = np.isin(abs(steps - usual), (1800, 3600)) & (usual > 3600)
    if 2 * is_change.sum() <= len(steps) + 1:
        wrong &= ~is_change
    if wrong.any():
        apart = _spelled(steps[wrong.argmax()])
        raise InputError("times", f"are {apart} apart, but the model's step is {_spelled(usual)}")


def _spelled(seconds: float) -> str:
    units = (("d", 86_400), ("h", 3600), ("min", 60))
    name, size = next((unit for unit in units if seconds % unit[1] == 0), ("s", 1))
    return f"{seconds / size:g} {name}"
