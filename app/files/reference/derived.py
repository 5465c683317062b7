"""What a model's output means, and the variables that stations measure but that it only implies."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from app.files.reference.fields import Field, Numbers, Track
from app.files.reference.units import conversion
from app.files.tables.names import without_unit
from app.files.times.steps import DAY, HOUR
from solver.several.humidity import magnus_exponent

# ERA5's short names. Its tables state no units, and its grids no standard names for most.
_ERA5 = {
    "t2m": ("air temperature", "K"),
    "mx2t": ("air temperature", "K"),
    "mn2t": ("air temperature", "K"),
    "skt": ("skin temperature", "K"),
    "sst": ("sea surface temperature", "K"),
    **{f"stl{layer}": ("soil temperature", "K") for layer in range(1, 5)},
    "d2m": ("dew point", "K"),
    "sp": ("surface pressure", "Pa"),
    "msl": ("sea level pressure", "Pa"),
    **dict.fromkeys(("u10", "v10", "u100", "v100"), ("a component of the wind", "m s-1")),
    **dict.fromkeys(("i10fg", "fg10"), ("wind gust", "m s-1")),
    "tcc": ("cloud cover", "1"),
    "sde": ("snow depth", "m"),
    "tp": ("precipitation", "m"),
    "sf": ("snowfall", "m"),
    "ssrd": ("global radiation", "J m-2"),
    "strd": ("longwave radiation", "J m-2"),
}
_ACCUMULATED = ("tp", "sf", "ssrd", "strd")
_EASTWARD = (
    (r"^(\d+m?_?)?u(?=(\d+[mn]?|as|grd.*|_?comp.*|_?wind.*)?( [(\[].*)?$)", r"\1v"),
    (r"eastward(?=.wind)", "northward"),
    (r"^x(?=_wind)", "y"),
)


def is_model_name(name: str) -> bool:
    return without_unit(name) in _ERA5


def with_derived(fields: list[Field]) -> list[Field]:
    """Describe ERA5's fields, turn the wind's components into speed and direction, add humidity."""
    fields = [_described(each) for each in fields]
    derived = []
    for eastward, northward in list(_components(fields)):
        fields = [each for each in fields if each not in (eastward, northward)]
        derived += [
            _derived("wind speed", eastward.unit, np.hypot, eastward, northward),
            _derived("wind direction", "degree", _whence, eastward, northward),
        ]
    named = {each.name: each for each in fields}
    if "t2m" in named and "d2m" in named:
        air, dew = named["t2m"], named["d2m"]
        humidity = partial(_relative_humidity, air.unit, dew.unit)
        derived.append(_derived("relative humidity", "%", humidity, air, dew))
    return fields + derived


def _described(field: Field) -> Field:
    if (name := without_unit(field.name)) not in _ERA5:
        return field
    description, unit = _ERA5[name]
    field = replace(field, name=name, unit=field.unit or unit, descriptions=[description])
    if field.name not in _ACCUMULATED:
        return field
    return replace(field, load=cache(lambda _, load=field.load: _per_step(load(False))))


def _per_step(track: Track) -> Track:
    """Return what came in each step, from one of the three ways in which ERA5 accumulates.

    ERA5 has the hour before each time, also if only some hours were ordered. ERA5-Land has the
    total since 00 UTC. Monthly means have the amount of a mean day.
    """
    step, values = track.step, track.values
    if step >= DAY:
        return replace(track, values=values * step / DAY)
    rises = np.diff(values, prepend=np.nan)
    rises[:, 1:][:, np.diff(track.times) != step] = np.nan
    restarts = (track.times - 1) % DAY < step
    noise = 1e-3 * np.nanmax(values, initial=0)  # Packing leaves a total a little uneven.
    falls, grows = (rises[:, ~restarts] < -noise).sum(), (rises[:, ~restarts] > noise).sum()
    is_running = falls < 0.01 * grows and (rises[:, restarts] < -noise).any()
    amounts = np.where(restarts, values, rises) if is_running else values * max(step / HOUR, 1)
    return replace(track, values=np.maximum(amounts, 0))


def _components(fields: list[Field]) -> Iterator[tuple[Field, Field]]:
    named = {each.name.lower(): each for each in fields}
    for name, eastward in named.items():
        for pattern, other in _EASTWARD:
            if (partner := re.sub(pattern, other, name)) != name and partner in named:
                yield eastward, named[partner]


def _derived(
    what: str,
    unit: str | None,
    formula: Callable[[Numbers, Numbers], Numbers],
    first: Field,
    second: Field,
) -> Field:
    def load(_: bool) -> Track:
        one, other = first.load(False), second.load(False)
        times, ours, theirs = np.intersect1d(one.times, other.times, return_indices=True)
        values = formula(one.values[:, ours], other.values[:, theirs])
        return replace(one, times=times, values=values)

    return Field(f"{what} from {first.name} and {second.name}", cache(load), unit, [what])


def _whence(eastward: Numbers, northward: Numbers) -> Numbers:
    """Return where the wind comes from, as a vector whose angle runs clockwise from north."""
    whence: Numbers = -(northward + 1j * eastward)
    return whence


def _relative_humidity(
    air_unit: str | None, dew_unit: str | None, air: Numbers, dew: Numbers
) -> Numbers:
    def log_saturation(values: Numbers, unit: str | None) -> Numbers:
        factor, offset = conversion(unit, "degC") or (1, 0)
        return magnus_exponent(factor * values + offset)

    deficit = log_saturation(air, air_unit) - log_saturation(dew, dew_unit)
    humidity: Numbers = 100 * np.exp(-np.maximum(deficit, 0))
    return humidity
