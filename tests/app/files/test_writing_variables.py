"""Several variables go into one file, a block at a time, and read back."""

import zipfile
from dataclasses import replace

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest

from app.files import FORMATS, OutputVariable, format_of, write_variable_aggregates, write_variables
from app.files.formats import netcdf_output, output
from app.submission import Origin
from solver import Options, Problem, Stations, aggregate, fill
from solver.data.result import Cells

RAIN, TEMP = "PRECIPITAÇÃO, HORÁRIO (mm)", "Air temp (°C)"
VALUES = {RAIN: np.arange(15.0).reshape(3, 5) % 4, TEMP: np.arange(15.0).reshape(3, 5) / 3}
HOURS = np.datetime64("2024-10-27T00:00:00") + np.arange(5) * np.timedelta64(1, "h")
STATIONS = Stations(("São José", "007", "C"), *np.array([[1.0, 2, 3], [4, 5, 6], [7, 8, np.nan]]))
ORIGIN = Origin(other_ids={"007": {"WMO code": "=A,1"}})


def variable(values):
    return OutputVariable.of(
        Cells(values, np.ones((3, 5), np.uint8), values - 1, values + 2), ORIGIN
    )


def write(folder, format, layout, variables=None, stations=STATIONS):
    path = folder / f"result{format_of(format, layout).suffix}"
    variables = variables or {name: variable(values) for name, values in VALUES.items()}
    write_variables(
        format, path, variables, shape=(3, 5), stations=stations, times=HOURS, layout=layout
    )
    return path


@pytest.mark.parametrize("most", [6, 20, 1000])
@pytest.mark.parametrize("layout", ["wide", "long", "stations"])
@pytest.mark.parametrize("format", FORMATS)
def test_variables_are_written_in_bounded_blocks_and_read_back(
    read, tmp_path, monkeypatch, format, layout, most
):
    monkeypatch.setattr(output, "BLOCK_CELLS", most)
    monkeypatch.setattr(netcdf_output, "BLOCK_CELLS", most)
    monkeypatch.setattr(netcdf_output, "CHUNK", (2, 3))
    sizes = []

    def watched(whole):
        def read_block(rows, steps):
            sizes.append((block := whole.read(rows, steps)).values.size)
            return block

        return replace(whole, read=read_block)

    variables = {name: watched(variable(values)) for name, values in VALUES.items()}
    found = read(write(tmp_path, format, layout, variables), variables="all")
    assert max(sizes) <= (most if format == "netcdf" else most / 2)
    assert len(found) == 2
    for each, values in zip(found.values(), VALUES.values(), strict=True):
        assert each.series == dict(zip(STATIONS.ids, values.tolist(), strict=True))
        if layout != "wide":
            assert each.place("007") == (2, 5, 8)


def test_each_station_has_a_table_under_the_columns_own_names(tmp_path):
    with zipfile.ZipFile(write(tmp_path, "csv", "stations")) as archive:
        assert archive.namelist() == ["São José.csv", "007.csv", "C.csv"]
        table = pd.read_csv(archive.open("007.csv"), dtype={"station": str})
    assert table.iloc[1].to_dict() == {
        **{"station": "007", "time": "2024-10-27T01:00:00", RAIN: 2, TEMP: 2},
        **{f"{name}_flag": 1 for name in VALUES},
        **{f"{name}_lower": 1 for name in VALUES},
        **{f"{name}_upper": 4 for name in VALUES},
        **{"WMO code": "'=A,1", "latitude": 2, "longitude": 5, "altitude": 8},
    }


def test_any_id_makes_a_file_and_a_sheet_of_its_own(tmp_path):
    stations = Stations.unplaced(("../a/b", "A_B", "Legend"))
    with zipfile.ZipFile(write(tmp_path, "csv", "stations", stations=stations)) as archive:
        assert archive.namelist() == ["a_b.csv", "A_B_2.csv", "Legend.csv"]
    book = openpyxl.load_workbook(write(tmp_path, "xlsx", "stations", stations=stations))
    assert book.sheetnames == [".._a_b", "A_B", "Legend_2", "stations", "legend"]


def test_a_workbook_lists_the_further_ids_as_text(tmp_path):
    sheet = openpyxl.load_workbook(write(tmp_path, "xlsx", "wide"))["stations"]
    assert (sheet["E1"].value, sheet["E3"].value, sheet["E3"].data_type) == (
        "WMO code",
        "=A,1",
        "s",
    )


def test_netcdf_names_the_flags_and_intervals_for_each_variable(tmp_path):
    names = [RAIN, "Größe", "気温", "湿度", "time", "Grosse flag"]
    path = write(tmp_path, "netcdf", None, dict.fromkeys(names, variable(VALUES[TEMP])))
    with netCDF4.Dataset(path) as file:
        own = [each for each in file.variables.values() if hasattr(each, "ancillary_variables")]
        assert [each.name for each in own] == [
            *("PRECIPITACAO_HORARIO_mm", "Grosse", "value", "value_2", "value_3", "Grosse_flag_2")
        ]
        assert own[1].long_name == "Größe"
        assert own[1].ancillary_variables == "Grosse_flag Grosse_lower Grosse_upper"
        assert file["Grosse_upper"][0, 0] == 2
        assert file["station_WMO_code"][:].tolist() == ["", "=A,1", ""]


def test_a_variable_that_was_not_filled_comes_back_with_its_gaps_flagged(tmp_path):
    problem = Problem(np.where(np.eye(3, 5), np.nan, 1))
    path = write(tmp_path, "csv", "long", {"snow": OutputVariable.unfilled(problem, ORIGIN)})
    table = pd.read_csv(path)
    assert (table.snow_flag[:2].tolist(), table.snow[:2].isna().tolist()) == ([3, 0], [True, False])


def test_the_aggregates_of_each_variable_have_its_own_statistic(tmp_path):
    found = {}
    for (name, values), quantity in zip(
        VALUES.items(), ["precipitation", "continuous"], strict=True
    ):
        problem = Problem(values, stations=STATIONS, times=HOURS)
        found[name] = aggregate(problem, fill(problem, Options(quantity=quantity)), "day"), ORIGIN
    write_variable_aggregates("csv", tmp_path / "days.csv", found, STATIONS, None)
    table = pd.read_csv(tmp_path / "days.csv")
    np.testing.assert_allclose(table[f"{RAIN}_sum"], VALUES[RAIN].sum(axis=1))
    np.testing.assert_allclose(table[f"{TEMP}_mean"], VALUES[TEMP].mean(axis=1))
    assert table[f"{TEMP}_mean_complete"].tolist() == [0, 0, 0]
