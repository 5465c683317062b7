"""Stations, confidence and edges are joined to the data by id, in any order."""

import json

import numpy as np
import pytest

from app.files import ConfidenceWindow, confidence_from_windows
from solver import InputError

DATA = """
    time,007,B,C
    2024-01-13T22:00+01:00,1,2,3
    2024-01-13T23:00+01:00,1,2,3
    2024-01-14T00:00+01:00,1,2,3
"""


@pytest.mark.parametrize(
    "table",
    [
        "id,lat,lon,alt\nX,0,0,0\nC,,,\n007,48.855,-3.25,1200",
        "Höhe;Länge;Breite;Name;Code\n1200;-3,25;48,855;Far Hill;007\n5;1;2;Low;B",
        "id;lat;lon;alt\n007;48,855;-3,25E+00;1.200",
        "STATION,LATITUDE,LONGITUDE,ELEVATION\n7,48°51'18\"N,3°15'W,1200 m",
        "name\tLatitude\tLongitude\tElevation (ft)\n007\tN 48 51.3\tW 3 15\t3937.00787",
        'Our network\n\nsite,x,y,z\nC,,,\n007,-3.25,48.855,"1,200"\nB,1.5,2.5,3',
        "id lat lon height\n007 485118N 0031500W 1200\nB 10:30:00 -0:30:00 3",
    ],
)
def test_a_station_list_in_any_spelling(read, table):
    found = read(DATA, stations=table)
    assert found.place("007") == pytest.approx((48.855, -3.25, 1200))
    assert np.isnan(found.place("C")).all()
    assert "no coordinates for" in found.notes


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("id,lat,lon\nX,1,2", "none of the data's stations"),
        ("id,lat,lon\nC,1,2\nB,1148939,2609372", "line 3: '1148939' is not a latitude"),
        ("id,lat,lon\nB,3°15'W,48°51'N", "swapped"),
        ("id,east,north\nB,1,2", "named latitude and longitude"),
        ("B,1,2\nC,3,4", "needs a header"),
    ],
)
def test_a_bad_station_list_is_refused(read, table, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(DATA, stations=table)
    assert refusal.value.field == "stations"


@pytest.mark.parametrize(
    "table",
    [
        "time,C,B\n2024-01-13T22:00Z,1,0.25\n2024-01-13T23:00Z,,0.25",
        "time (UTC),B\n2024-01-13 22:00,0.25\n2024-01-13 23:00,0.25",
        "station;time;confidence\nB;14.01.2024 00:00;0,25\nB;13.01.2024 23:00;0,25",
        "from,to,stations,value\n2024-01-13 23:00,,B,0.25",
        "Value;Stations;From;To\n0,25;B;13/01/2024 23:00;14/01/2024\n1;007 C;;",
        'from,to,stations,value\n1,2,"B",0.25\n0,2,"007,B",1',
        json.dumps([{"from": "2024-01-13T22:00Z", "stations": ["B"], "value": 0.25}]),
    ],
)
def test_confidence_as_cells_or_as_windows(read, table):
    assert read(DATA, confidence=table).problem.confidence.tolist() == [
        [1, 1, 1],
        [1, 0.25, 0.25],
        [1, 1, 1],
    ]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("from,to,stations,value\n0,1,B,1\n0,1,Z,0", "line 3, column stations: 'Z' is not in"),
        ("from,to,value\n2025-01-01,2025-01-02,0", "line 2: covers no step"),
        ("from,to,value\n2024-01-13,2024-01-14,-1", "line 2, column value"),
        ("time,B\n2030-01-01,0.5", "none of the data's stations and times"),
        ('[{"form": 1, "value": 0}]', r"confidence\[0\].form"),
    ],
)
def test_bad_confidence_is_refused(read, table, cause):
    with pytest.raises(InputError, match=cause):
        read(DATA, confidence=table)


def test_a_window_to_a_date_includes_that_day():
    times = np.datetime64("2024-01-01T00:00:00") + np.arange(4) * np.timedelta64(12, "h")
    windows = [ConfidenceWindow.model_validate({"to": "2024-01-01", "value": 0})]
    assert confidence_from_windows(windows, ["A"], times, 4, None).tolist() == [[0, 0, 1, 1]]


@pytest.mark.parametrize(
    ("table", "weights"),
    [
        ("source,target,weight\nC,B,2\n007,B,0.5", [0.5, 2]),
        ("weight;from;to\n2;B;C\n0,5;007;B\n0,5;B;007\n1;B;X\n1;B;B", [0.5, 2]),
        ("007,B,0.5\nB,C,2", [0.5, 2]),
        ("from,to\nb,7\nB,c", [1, 1]),
        ("from,to\nB,007\nB,C", [1, 1]),
        ("B C\nB 007", [1, 1]),
        ("id,007,B,C\n007,1,0.5,0\nB,0.5,1,2\nC,0,2,1", [0.5, 2]),
    ],
)
def test_edges_as_a_list_or_a_matrix(read, table, weights):
    graph = read(DATA, edges=table).problem.row_graph
    assert (graph.source.tolist(), graph.target.tolist()) == ([0, 1], [1, 2])
    assert graph.weight.tolist() == weights


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("source,target,weight\nB,C,1\nC,B,2", "line 3: .* weights 1.0 and 2.0"),
        ("source,target,weight\n007,C,n/a\nB,C,1", "line 2: the weight"),
        ("source,target,weight\nB,C,-1", "line 2: the weight"),
        ("source,target\nX,Y", "only edges to 2 stations not in the data"),
    ],
)
def test_bad_edges_are_refused(read, table, cause):
    with pytest.raises(InputError, match=cause):
        read(DATA, edges=table)


@pytest.mark.parametrize(
    "header",
    [
        "dec_lat_va,dec_long_va,elev_m", "LATDD,LONGDD,ELEV", "GPS_Lat,GPS_Long,Altura",
        "y_wgs84,x_wgs84,masl", "緯度,経度,標高", "decimalLatitude,decimalLongitude,elevation",
    ],
)  # fmt: skip
def test_more_names_of_the_coordinates(read, header):
    assert read(DATA, stations=f"id,{header}\nB,48.5,-3.25,120").place("B") == (48.5, -3.25, 120)


def test_decimal_degrees_are_preferred_and_the_usgs_measures_in_feet(read):
    table = "site_no,lat_va,long_va,dec_lat_va,dec_long_va,alt_acy_va,alt_va\n"
    table += "B,483000,0031500,48.5,-3.25,1,100"
    assert read(DATA, stations=table).place("B") == pytest.approx((48.5, -3.25, 30.48))


def test_the_columns_of_coordinates_can_be_named(read):
    table, names = "id,east,north,up\nB,-3.25,48.5,120", ["north", "east", "up"]
    assert read(DATA, stations=table, coordinate_columns=names).place("B") == (48.5, -3.25, 120)
    rows = "site,date,north,east,up,t\nB,2024-01-01,48.5,-3.25,120,1"
    assert read(rows, coordinate_columns=names).place("B") == (48.5, -3.25, 120)
    for stations in (table, None):
        with pytest.raises(InputError, match="'nord'"):
            read(DATA, stations=stations, coordinate_columns=["nord", "east"])


def test_an_altitude_that_went_unused_is_reported(read):
    found = read(DATA, stations="id,lat,lon,ELEVNAVD88\nB,48.5,-3.25,120")
    assert "'ELEVNAVD88' may hold an altitude" in found.notes


@pytest.mark.parametrize("joint", ["", "-"])
def test_an_id_over_several_columns(read, joint):
    ids = [joint.join(parts) for parts in (("06", "037", "0002"), ("06", "101", "1002"))]
    table = "Site,Name,State,County,lat,lon\n2,Oak,06,37,34,-118\n1002,Elm,06,101,39,-121"
    found = read(f"date,{','.join(ids)}\n2024-01-01,1,2", stations=table)
    assert [found.place(station)[0] for station in ids] == [34, 39]


@pytest.mark.parametrize(
    "cell", ["48.5, -3.25", "POINT (-3.25 48.5)", "48°30'N 3°15'W", "Lat 48.5 Lon -3.25"]
)
def test_both_coordinates_in_one_cell(read, cell):
    assert read(DATA, stations=f"id;where;alt\nB;{cell};120\nC;;").place("B") == (48.5, -3.25, 120)
