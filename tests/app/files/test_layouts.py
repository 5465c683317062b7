"""Wide, long, transposed, or a file per station; and which variable is meant."""

import numpy as np
import pytest

from app.files import AmbiguousInput, Feed
from solver import InputError

SERIES = {"A": [1.5, 2], "B": [3, None]}
SHAPES = {
    "wide": "time,A,B\n2024-01-01,1.5,3\n2024-01-02,2,",
    "long": "ID,Date,Value\nA,2024-01-01,1.5\nB,2024-01-01,3\nA,2024-01-02,2",
    "long, with unknown names": "wann,wieviel,wo\n2024-01-01,1.5,A\n2024-01-02,2,A\n2024-01-01,3,B",
    "long, with a row number": "id,site,date,t\n1,A,2024-01-01,1.5\n2,A,2024-01-02,2\n"
    "3,B,2024-01-01,3",
    "long, with no header": "A,2024-01-01,1.5\nB,2024-01-01,3\nA,2024-01-02,2",
    "transposed": "station,lat,lon,2024-01-01,2024-01-02\nA,50,4,1.5,2\nB,51,5,3,",
    "wide, with coordinates": "id,A,B\nlat,50.1,51\nlon,4.5,5\n2024-01-01,1.5,3\n2024-01-02,2,",
}
VARIABLES = """
    station,time,temp,rh
    A,2024-01-01,1.5,80
    A,2024-01-02,2,
    B,2024-01-01,3,82
"""


def one_station(*values, header="temp", year=2024):
    return f"date,{header}\n" + "".join(
        f"{year}-01-0{day},{value}\n" for day, value in enumerate(values, 1)
    )


@pytest.mark.parametrize("name", SHAPES)
def test_every_layout_gives_the_same_matrix(read, name):
    assert read(SHAPES[name]).series == SERIES


@pytest.mark.parametrize("name", ["transposed", "wide, with coordinates"])
def test_coordinates_beside_the_values(read, name):
    assert read(SHAPES[name]).place("B")[:2] == (51, 5)


@pytest.mark.parametrize(
    "names", [("A.csv", "B.csv"), ("x/A/data.csv", "x/B/data.csv"), ("A_2024.txt", "B_2024.txt")]
)
@pytest.mark.parametrize("header", ["temp", "xyz"])
def test_a_file_per_station(read, names, header):
    files = (one_station(1.5, 2, header=header), one_station(3, header=header))
    assert read(dict(zip(names, files, strict=True))).series == SERIES


def test_a_station_may_have_a_file_per_year(read):
    files = {"A_2023.csv": "date,temp\n2023-12-31,7", "A_2024.csv": one_station(1.5)}
    assert read(files).series == {"A": [7, 1.5]}


def test_a_file_is_named_by_the_listed_id_in_its_name(read):
    files = {"hourly_A_qc.csv": one_station(1.5, 2), "hourly_B_qc.csv": one_station(3)}
    found = read(files, stations="id,lat,lon\nB,51,5\nA,50,4")
    assert (found.series, found.place("B")[:2]) == (SERIES, (51, 5))


def test_a_file_is_named_and_placed_by_its_preamble(read):
    found = read("# Station ID: 0042\n# Latitude: 50.5\n# Longitude: 4.25\n" + one_station(1, 2))
    assert found.place("0042")[:2] == (50.5, 4.25)


def test_a_column_per_month(read):
    text = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Annual\n"
    text += "".join(
        f"{2020 + n}," + ",".join(map(str, range(12 * n, 12 * n + 13))) + "\n" for n in (0, 1)
    )
    found = read(text)
    assert (found.series["data"], found.times[13]) == (list(range(24)), "2021-02-01T00:00:00")


def test_a_column_per_day_leaves_out_days_that_a_month_lacks(read):
    text = "station,year,month," + ",".join(f"d{day}" for day in range(1, 32))
    text += "\nA,2023,2," + ",".join(["1"] * 28 + [""] * 3) + "\nA,2023,3," + ",".join(["2"] * 31)
    assert read(text).series == {"A": [1] * 28 + [2] * 31}


def test_numbered_columns_may_be_hours_or_stations(read):
    numbers = ",".join(map(str, range(1, 25)))
    text = f"date,{numbers}\n2024-01-01,{numbers}\n2024-01-02,{numbers}"
    with pytest.raises(AmbiguousInput, match="stations or hours"):
        read(text)
    assert read(text, layout="wide").problem.shape == (24, 2)
    assert read(text, layout="transposed").times[-1] == "2024-01-03T00:00:00"


@pytest.mark.parametrize(
    "header",
    ["Temperature,Humidity", "tmin,tmax", "a (°C),b (%)", "T,RH", "Lämpötila,Paine", "temp,zzz"],
)
def test_variables_side_by_side_are_not_taken_for_stations(read, header):
    text = f"time,{header}\n2024-01-01,1.5,1013\n2024-01-02,2,1011"
    with pytest.raises(AmbiguousInput) as refusal:
        read(text)
    assert (refusal.value.option, refusal.value.choices) == (
        "variable",
        ["all", *header.split(",")],
    )
    assert read(text, variable=header.split(",")[1]).series == {"data": [1013, 1011]}
    assert read(text, layout="wide").problem.shape == (2, 2)


@pytest.mark.parametrize(
    "header",
    [
        "ALT,BER,PRE,VIS,LON", "Station 1,Station 2", "temp_a,temp_b", "Windsor,Leeds,York",
        "P,Q,R,S,T,U", "Tempelhof,Regensburg", "HH,HB,B", "Q1,Q2,1,2", "TZ,IND,Zone 1",
    ],
)  # fmt: skip
def test_stations_may_have_names_like_other_things(read, header):
    cells = ",".join(["3"] * len(header.split(",")))
    found = read(f"date,{header}\n2024-01-01,{cells}\n2024-01-02,{cells}")
    assert list(found.series) == header.split(",")


def test_a_variable_may_only_label_a_wide_table(read):
    found = read(SHAPES["wide"], variable="temperature")
    assert (found.series, found.origin.variable) == (SERIES, "temperature")


@pytest.mark.parametrize("text", [VARIABLES, one_station(1, 2, header="humidity")])
def test_a_variable_that_is_not_there_is_refused(read, text):
    with pytest.raises(AmbiguousInput, match="has no variable 'pressure'"):
        read(text, variable="pressure")


@pytest.mark.parametrize(
    "data",
    [
        VARIABLES,
        "time,temp_A,temp_B,rh_A,rh_B\n2024-01-01,1.5,3,80,82\n2024-01-02,2,,,",
        {"temp.csv": SHAPES["wide"], "rh.csv": "time,B,C,A\n2023-12-31,1,1,1\n2024-01-01,82,1,80"},
        "station,time,parameter,value\nA,2024-01-01,temp,1.5\nA,2024-01-01,rh,80\n"
        "B,2024-01-01,rh,82\nA,2024-01-02,temp,2\nB,2024-01-01,temp,3",
    ],
)
def test_covariates_are_laid_out_as_the_values(read, data):
    found = read(data, variable="temp", covariates=["rh"])
    assert found.series == SERIES
    np.testing.assert_array_equal(found.problem.covariates["rh"], [[80, np.nan], [82, np.nan]])


def test_a_covariate_must_be_another_variable_of_the_data(read):
    with pytest.raises(AmbiguousInput, match="no covariate 'wind'") as refusal:
        read(VARIABLES, variable="temp", covariates=["wind"])
    assert refusal.value.choices == ["temp", "rh"]
    with pytest.raises(InputError, match="is a variable that is filled"):
        read(VARIABLES, variable="temp", covariates=["TEMP"])


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"t.csv": SHAPES["wide"], "u.csv": SHAPES["wide"].replace("1.5", "80")}, "other values"),
        (
            {"A.csv": one_station(1), "B.csv": one_station(1, header="humidity")},
            "different variables",
        ),
        (
            {"A.csv": one_station(1, header="t (°C)"), "B.csv": one_station(1, header="t (°F)")},
            "different units",
        ),
    ],
)
def test_tables_of_different_things_are_not_stacked(read, files, cause):
    with pytest.raises(InputError, match=cause):
        read(files)


def test_the_station_column_can_be_named(read):
    text = "station,mast,time,t\nX,A,2024-01-01,1.5\nX,A,2024-01-02,2\nY,B,2024-01-01,3"
    assert read(text, station_column="mast").series == SERIES


def test_namesakes_far_apart_are_not_merged(read):
    text = (
        "county,site,time,lat,lon,t\n"
        "03,010,2024-01-01,33,-86,1\n03,010,2024-01-02,33,-86,2\n73,010,2024-01-03,34,-87,3"
    )
    with pytest.raises(AmbiguousInput, match="'010' at places 1° apart"):
        read(text, variable="t")
    apart = read(text, variable="t", station_column="county + site")
    assert apart.series == {"03-010": [1, 2, None], "73-010": [None, None, 3]}
    assert read(text, variable="t", station_column="site").series == {"010": [1, 2, 3]}


def test_stations_may_be_known_only_by_their_coordinates(read):
    text = "time,lat,lon,t\n2024-01-01,50,4,1\n2024-01-01,51,5,2\n2024-01-02,50,4,3"
    assert read(text).series == {"50 4": [1, 3], "51 5": [2, None]}


def test_of_several_header_rows_the_listed_ids_name_the_stations(read):
    text = "Name,Uccle,Gent\nID,A,B\n2024-01-01,1.5,3\n2024-01-02,2,"
    assert read(text, stations="id,lat,lon\nA,50,4\nB,51,3").series == SERIES


def test_flags_and_means_beside_the_stations_are_left_out(read):
    found = read("time,A,A_qc,B,Mean\n2024-01-01,1.5,0,3,2.25\n2024-01-02,2,1,,2")
    assert found.series == SERIES
    assert "'A_qc', 'Mean'" in found.notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,A,B\n2024-01-01,1,9\n2024-01-02,2,9\n2024-01-02,3,9\n2024-01-03,2,8", "conflicting"),
        ("time,depth,t\n2024-01-01,5,1.5\n2024-01-01,10,2.5", "'depth' may or may not"),
        ("site,time,depth,value\nA,2024-01-01,5,1.5\nA,2024-01-01,10,2.5", "several variables"),
        ("time,A,time,B\n2024-01-01,1,2024-01-03,5\n2024-01-02,2,2024-01-04,6", "of their own"),
    ],
)
def test_a_layout_that_would_be_a_guess_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_batchs_columns_are_stations_if_its_feed_has_them(read):
    table = "time,Rhine,Brook\n2024-01-01 00:00,1800,2.5"
    with pytest.raises(AmbiguousInput, match="several variables"):
        read(table)
    assert read(table, feed=Feed(None, ("Brook", "Rhine"))).series == {
        "Rhine": [1800],
        "Brook": [2.5],
    }
