"""A station, in requests and answers alike."""

from collections.abc import Mapping
from math import isnan

import numpy as np
from pydantic import Field, field_validator

from app.validation import Strict
from solver import Stations


class Station(Strict):
    """A row of the matrix."""

    id: str = Field(
        min_length=1, description="Unique text, such as 0042. A whole number becomes text."
    )
    latitude: float | None = Field(default=None, description="Degrees north.")
    longitude: float | None = Field(default=None, description="Degrees east.")
    altitude: float | None = Field(default=None, description="Metres.")
    other_ids: dict[str, str] | None = Field(
        default=None,
        max_length=20,
        description='Further ids by their kind, such as {"wmo": "06447"}. They come back with the '
        "result, and are left out of it if there are none.",
        exclude_if=lambda ids: not ids,
    )

    @field_validator("id", mode="before", json_schema_input_type=str | int)
    @classmethod
    def _whole_number_as_text(cls, id: object) -> object:
        return str(id) if type(id) is int else id


def gather_stations(stations: list[Station]) -> Stations:
    places = np.array([(s.latitude, s.longitude, s.altitude) for s in stations], float)
    return Stations(tuple(station.id for station in stations), *places.reshape(-1, 3).T)


def show_stations(
    stations: Stations, other_ids: Mapping[str, dict[str, str]] | None = None
) -> list[Station]:
    others = other_ids or {}
    latitudes, longitudes, altitudes = (
        [None if isnan(number) else number for number in column.tolist()]
        for column in (stations.latitude, stations.longitude, stations.altitude)
    )
    return [
        Station(id=id, latitude=north, longitude=east, altitude=up, other_ids=others.get(id))
        for id, north, east, up in zip(stations.ids, latitudes, longitudes, altitudes, strict=True)
    ]
