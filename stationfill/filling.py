"""The one call that fills a table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from app.commands.outcome import Outcome
from app.commands.paths import LIMITS
from app.files import with_reference
from solver import InputError
from solver.data.progress import Monitor
from stationfill.arguments import as_upload, options_for, read_options
from stationfill.filled import Filled
from stationfill.labels import Columns, matrices_of
from stationfill.reading import Readings
from stationfill.submitting import job_of, with_covariates, with_names, with_stations

Data = TypeVar("Data")
_OF_THE_REFERENCE = ("reference_variable", "reference_lag")


def fill(
    data: Data,
    stations: Any = None,
    *,
    reference: Any = None,
    covariates: Any = None,
    confidence: Any = None,
    variable: str | None = None,
    unit: str | Mapping[str, str] | None = None,
    columns: Columns | None = None,
    monitor: Monitor | None = None,
    **options: Any,
) -> Filled[Data]:
    """Fill the gaps in station data. The data itself is not changed.

    Parameters
    ----------
    data
        A Series or a DataFrame with evenly spaced times in its index, a DataArray, a Dataset, a
        dict of these by variable, an array with a row for each station, or what `read` returned.
        NaN is a gap. Several variables are filled together.
    stations
        The stations' latitude, longitude and altitude: a DataFrame, a file's path, or a dict
        from each id to those numbers. xarray's coordinates are used without this.
    reference
        A reanalysis or a model's series, as a table or a file's path. It may have another step,
        unit and name than the data, and may be a grid.
    covariates
        Other measurements that may help, as a dict of tables on the data's times.
    confidence
        A table of weights that is labelled as the data is. A reading with 0 is replaced.
    variable, unit
        What the values measure, if their labels do not say. Several units are given as a dict.
    columns
        Whether a DataFrame's columns are "stations" or the "variables" of one station. By
        default they are stations, unless most are named after different quantities.
    monitor
        It is called often, as `monitor(fraction, stage)`. Raise from it to stop the fill.
    **options
        The fields of `solver.Options`, such as `max_gap="3h"`, `bounds=(0, None)` or `draws=50`,
        and `reference_variable` and `reference_lag`. A dict gives each variable its own value.

    Returns
    -------
    Filled
        Its `values`, `flags`, `lower` and `upper` are of the data's kind, and have its labels.

    Raises
    ------
    InputError
        If the data or an argument is at fault. The message says what to do.
    FillError
        If no fill can be made.
    """
    if columns not in (None, "stations", "variables"):
        raise InputError("columns", 'must be "stations" or "variables"')
    read = read_options({name: options.pop(name) for name in _OF_THE_REFERENCE if name in options})
    if isinstance(data, Readings):
        job, matrices = data._as_they_stand()
    else:
        job = job_of(matrices := matrices_of(data, "data", columns))
    job = with_covariates(with_names(job, variable, unit), matrices, covariates, confidence)
    job = with_stations(job, stations).with_each(
        lambda name, each: replace(each, options=options_for(options, name, matrices.variables))
    )
    with threadpool_limits(1):  # As in the service, so that the two give the same bits.
        with as_upload(reference, "reference") as upload:
            job = with_reference(job, upload, read, LIMITS)
        outcome = Outcome.of(job, monitor, is_joint=matrices.is_several)
    return Filled(outcome, matrices.label)
