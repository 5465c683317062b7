"""A station, in requests and answers alike."""

from collections.abc import Mapping
from typing import Any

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
    return [Station(**each) for each in spell_stations(stations, other_ids or {})]


def spell_stations(
    stations: Stations, other_ids: Mapping[str, dict[str, str]]
) -> list[dict[str, Any]]:
    """Return the stations as the JSON of `Station`, which is quicker than making each one."""
    places = np.column_stack([stations.latitude, stations.longitude, stations.altitude])
    known = np.where(np.isnan(places), np.array(None), places).tolist()
    spelled = [
        {"id": id, "latitude": north, "longitude": east, "altitude": up}
        for id, (north, east, up) in zip(stations.ids, known, strict=True)
    ]
    for each in spelled if other_ids else ():
        if others := other_ids.get(each["id"]):
            each["other_ids"] = others
    return spelled
