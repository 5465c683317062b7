"""The header is found among whatever stands above a table, and the rest is put to use."""

import unicodedata

import pytest

from app.files import AmbiguousInput

ROWS = "2024-01-01 00:00,1.5,80\n2024-01-01 01:00,2.5,81\n"


@pytest.mark.parametrize(
    "preamble",
    [
        "Site,Oakford,North bank\nOperator,River board,Lowlands",
        "Station name:,Oakford,\nStart date:,2024-01-01,\nTime step:,hourly,mean",
        "Station,Oakford,Basin,Upper Oak,Owner,River board",
        "Start time,2024-01-01 00:00,local\nSensor,probe,mast",
        "[logger]\nname = Oakford\ngains = 1, 1, 0.5\nserial = 20, 21, 22\n[data]",
    ],
)
def test_a_preamble_as_wide_as_the_table_or_wider(read, preamble):
    found = read(f"{preamble}\nTimestamp,Level,RH\n{ROWS}", variable="Level")
    assert list(found.series.values()) == [[1.5, 2.5]]


@pytest.mark.parametrize("name", ["Date", "Observed"])
def test_pairs_above_a_table_of_two_columns(read, name):
    text = f"Station ID,0042\nLatitude,50.5\nLongitude,4.5\nDatum,NAP\nTimezone,UTC\n{name},Stage\n"
    found = read(f"{text}2024-01-01,1.5\n2024-01-02,2", variable="Stage")
    assert (found.series, found.place("0042")[:2]) == ({"0042": [1.5, 2]}, (50.5, 4.5))


@pytest.mark.parametrize("between", [",", " "])
def test_a_line_of_settings_may_list_the_columns(read, between):
    rows = ROWS.replace(" ", "T").replace(",", between)
    names = between.join(["timestamp", "TA", "RH"])
    text = f"# station_id = OAK\n# fields = {names}\n# scale = 1 1 1\n# [DATA]\n{rows}"
    assert read(text, variable="RH").series == {"OAK": [80, 81]}


SPLIT = {
    "two lines, lined up": """
                              Air    Max    Min   Soil
              Date   Time    Temp   Temp   Temp   Temp   Rain
        ----------------------------------------------------
        2024-01-01  00:00     1.5    2.0    1.0    6.0    0.0
        2024-01-01  01:00     2.5    3.0    2.0    6.1    0.2
    """,
    "three lines": """
        ,Air,Soil,Wind
        ,Temp,Temp,Speed
        Time,Avg,Avg,Avg
        ,°C,°C,m/s
        2024-01-01 00:00,1.5,6,3
        2024-01-01 01:00,2.5,7,4
    """,
    "no word twice": f",Air,Rel\nTime,Temp,Hum\n{ROWS}",
    "one word under all": f",Air,Soil\nTime,Temp,Temp\n{ROWS}",
}


@pytest.mark.parametrize("name", SPLIT)
def test_names_split_over_lines(read, name):
    variable = "Air Temp Avg" if name == "three lines" else "Air Temp"
    assert read(SPLIT[name], variable=variable).series == {"data": [1.5, 2.5]}


@pytest.mark.parametrize("name", ["two lines, lined up", "three lines", "one word under all"])
def test_the_halves_of_names_are_not_taken_for_stations(read, name):
    with pytest.raises(AmbiguousInput, match="'Air Temp"):
        read(SPLIT[name], variable="Temp")


@pytest.mark.parametrize("stations", [1, 2, 12])
def test_three_rows_of_station_variable_and_flag(read, stations):
    ids = [f"Snow Lake {letter}" for letter in "ABCDEFGHIJKL"[:stations]]
    rows = [
        ["", *(station for station in ids for _ in range(3))],
        ["time", *["temp"] * 3 * stations],
        [""] * (1 + 3 * stations),
        ["", *["", "quality", "series"] * stations],
        ["2024-01-01", *["1.5", "8", "1"] * stations],
        ["2024-01-02", *["2.5", "5", "1"] * stations],
    ]
    found = read("\n".join(map(",".join, rows)), variable="temp", quality={"5": 0.5})
    assert list(found.series.values()) == [[1.5, 2.5]] * stations
    assert found.problem.confidence.tolist() == [[1, 0.5]] * stations


@pytest.mark.parametrize("colon", [":", ""])
def test_a_label_is_not_taken_for_an_id(read, colon):
    def well(number):
        facts = {"Site": "Long Lat Farm", "Station name": "Well", "Station number": number}
        above = "".join(f"{key}{colon};{value}\n" for key, value in facts.items())
        return f"{above}date;level\n2024-01-01;{number}\n2024-01-02;3"

    assert read({"a.csv": well(17), "b.csv": well(18)}).series == {"17": [17, 3], "18": [18, 3]}


@pytest.mark.parametrize(
    "lines",
    [
        "Lat 48.5 Long -3.25, 120m amsl",
        "Latitude:48.5 ,Longitude: -3.25\nStation Height: 120 M",
        "Location: 301200E 101300N, Latitude 48°30'N Longitude 3°15'W Elevation 120 metres",
        "Oak Hill (48.5N, 3.25W), 120 m above sea level\nSensor height 2 m",
        "# lat=48.5 lon=-3.25 alt=393.7008 ft",
    ],
)
def test_coordinates_in_a_line_of_text(read, lines):
    found = read(f"{lines}\ntime,temp,rh\n{ROWS}", variable="temp")
    assert found.place(*found.series) == pytest.approx((48.5, -3.25, 120))


@pytest.mark.parametrize("other", ["ORLÉANS", unicodedata.normalize("NFD", "Orléans")])
def test_ids_that_differ_in_case_or_unicode_form(read, other):
    text = f"station,date,t,rh\nOrléans,2024-01-01,1,80\n{other},2024-01-02,2,81\n"
    found = read(text, variable="t", covariates=["rh"])
    assert found.series == {"Orléans": [1, 2]}
    assert found.problem.covariates["rh"].tolist() == [[80, 81]]
    apart = read(f"{text}{other},2024-01-01,5,80", variable="t")
    assert apart.series == {"Orléans": [1, None], other: [5, 2]}
    assert "spelled alike" in apart.notes


def test_flags_and_remarks_may_be_absent_from_the_end_of_a_row(read):
    text = """
        2024/01/01 01:00 0.21 G M
        2024/01/01 02:00 0.22 D01,D02
        2024/01/01 03:00 0.23 G M revised later
        2024/01/01 04:00 0.24 G M
    """
    found = read(text, variable="column 3", quality={"D01,D02": 0})
    assert found.series == {"data": [0.21, 0.22, 0.23, 0.24]}
    assert found.problem.confidence.tolist() == [[1, 0, 1, 1]]


def test_a_legend_gives_the_unit_and_corrects_a_misleading_name(read):
    text = """
    RH = Uursom van de neerslag (in 0.1 mm) (-1 voor <0.05 mm) / Precipitation amount (in 0.1 mm)
    T  = Temperatuur (in 0.1 graden Celsius) / Temperature (in 0.1 degrees Celsius) at 1.50 m

    STN,YYYYMMDD,T,RH
    260,20000101,49,0
    260,20000102,50,-1
    260,20000103,52,12
    """
    air, rain = read(text, variables="all").values()
    assert (air.problem.variable, air.origin.unit) == ("T", "0.1 degrees Celsius")
    assert (rain.origin.variable, rain.origin.unit) == ("RH", "0.1 mm")
    assert (rain.problem.variable, rain.series) == ("Precipitation amount", {"260": [0, 0, 12]})
