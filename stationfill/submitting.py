"""Make the solver's problems from a table of data and the tables beside it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from app.commands.paths import LIMITS
from app.files import read_station_list
from app.files.errors import listing
from app.submission import JointSubmission, Origin, Submission
from solver import InputError, Options, Problem, Stations
from solver.data.arrays import Floats
from solver.data.spacing import check_even
from stationfill.arguments import as_upload, check_variables
from stationfill.labels import UNNAMED, Matrices, is_from, matrices_of


def job_of(data: Matrices) -> JointSubmission:
    """Return the table's variables as if they had been read from files."""
    if data.times is not None:
        check_even(data.times, "; add the absent times, as asfreq or resample does")
    stations = data.places or Stations.unplaced(data.ids)
    members = {}
    for key, matrix in data.variables.items():
        named: dict[str, Any] = {"variable": matrix.name, "unit": matrix.unit}
        problem = Problem(
            matrix.values, stations=stations, times=data.times, timezone=data.zone, **named
        )
        origin = Origin(format="memory", timezone=data.zone, assumed=data.notes, **named)
        members[key] = Submission(problem, Options(), origin)
    return JointSubmission(members)


def with_stations(job: JointSubmission, given: Any) -> JointSubmission:
    """The coordinates in a table of stations replace those that came with the data."""
    known = job.first.problem.stations
    assert known is not None
    with as_upload(given, "stations") as upload:
        if upload is None:
            return job
        stations, notes = read_station_list(upload, known.ids, LIMITS)
    is_listed = ~np.isnan(stations.latitude)
    stations = Stations(
        known.ids,
        np.where(is_listed, stations.latitude, known.latitude),
        np.where(is_listed, stations.longitude, known.longitude),
        np.where(np.isnan(stations.altitude), known.altitude, stations.altitude),
    )
    return job.with_each(
        lambda _, each: replace(
            each,
            problem=replace(each.problem, stations=stations),
            origin=replace(each.origin, assumed=[*each.origin.assumed, *notes]),
        )
    )


def with_names(job: JointSubmission, variable: str | None, unit: Any) -> JointSubmission:
    if len(job.variables) > 1 and (variable is not None or isinstance(unit, str)):
        field = "unit" if variable is None else "variable"
        reason = f"applies to one variable, and the data has {listing(job.variables)}"
        raise InputError(field, f"{reason}; select one, or give units as a dict by variable")
    if isinstance(unit, Mapping):
        check_variables(unit, job.variables, "unit")

    def named(key: str, each: Submission) -> Submission:
        own = unit.get(key) if isinstance(unit, Mapping) else unit
        names: dict[str, Any] = {
            "variable": variable or each.origin.variable,
            "unit": own or each.origin.unit,
        }
        problem, origin = replace(each.problem, **names), replace(each.origin, **names)
        return replace(each, problem=problem, origin=origin)

    return job.with_each(named)


def with_covariates(
    job: JointSubmission, data: Matrices, covariates: Any, confidence: Any
) -> JointSubmission:
    """Add the covariates and the confidence, which are matched to the data by their labels."""
    added, weights = _covariates(covariates, data), _confidence(confidence, data)

    def extended(key: str, each: Submission) -> Submission:
        problem = each.problem
        assert isinstance(problem, Problem)
        own = weights.get(key, weights.get(UNNAMED))
        if own is not None and problem.confidence is not None:
            own = own * problem.confidence
        problem = replace(
            problem,
            covariates={**problem.covariates, **added},
            confidence=problem.confidence if own is None else own,
        )
        return replace(each, problem=problem)

    return job.with_each(extended)


def _covariates(given: Any, data: Matrices) -> dict[str, Floats]:
    if given is None:
        return {}
    if not (isinstance(given, Mapping) or is_from("pandas", given) or is_from("xarray", given)):
        raise InputError("covariates", 'must be a table, or a dict of them, as {"humidity": frame}')
    found = {}
    for name, table in given.items() if isinstance(given, Mapping) else [(None, given)]:
        field = "covariates" if name is None else f"covariates.{name}"
        matrices = matrices_of(table, field, None if name is None else "stations")
        if name is None and is_from("pandas", table) and set(matrices.ids).isdisjoint(data.ids):
            matrices = matrices_of(table, field, "variables")  # Each column serves all stations.
        for key, matrix in matrices.variables.items():
            own = matrix.name or "covariate"
            label = own if name is None else f"{name} {own}" if matrices.is_several else str(name)
            found[label] = matrices.laid_out_as(data, key, field)
    return found


def _confidence(given: Any, data: Matrices) -> dict[str, Floats]:
    """Return each variable's confidence, or one for all. What the table lacks counts as 1."""
    if given is None:
        return {}
    given = given * 1.0 if is_from("pandas", given) or is_from("xarray", given) else given
    table = matrices_of(given, "confidence")
    if table.is_several:
        check_variables(table.variables, data.variables, "confidence")
    return {
        key if table.is_several else UNNAMED: np.nan_to_num(
            table.laid_out_as(data, key, "confidence"), nan=1, posinf=np.inf, neginf=-np.inf
        )
        for key in table.variables
    }
