"""`stationfill.read`, and the files that a result writes."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import stationfill
from app.cli import main
from tests.library.tables import IDS, PLACES, gappy, straight


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = pd.concat({"temp (°C)": gappy().stack(), "rh (%)": 50 + gappy().stack()}, axis=1)
    rows.to_csv("data.csv")
    PLACES.to_csv("stations.csv", index_label="id")


def test_readings_are_a_frame_in_the_zone_that_is_asked_for():
    readings = stationfill.read(
        "data.csv", "stations.csv", variable="temp", timezone="Europe/Brussels"
    )
    assert_frame_equal(readings.values, gappy(), check_names=False, check_freq=False)
    assert_frame_equal(readings.stations, PLACES, check_names=False)
    assert readings.values.attrs == {"units": "°C"}
    assert repr(readings).startswith("Read temp (°C) at 4 stations and 120 steps")


def test_a_change_to_the_readings_is_filled():
    readings = stationfill.read([Path("data.csv")], variables="all")
    readings.values.loc[readings.values.index[3], ("rh (%)", "Ridge")] = np.nan
    result = stationfill.fill(readings, method="linear", at_most=[])
    assert_frame_equal(result.values, straight(readings.values))
    assert result.flags["rh (%)"].sum().tolist() == [0, 6, 1, 2]
    readings.values = readings.values[5:]
    with pytest.raises(stationfill.InputError, match="pass the DataFrame itself"):
        stationfill.fill(readings)


def test_a_doubt_names_the_option_and_its_choices():
    with pytest.raises(stationfill.AmbiguousInput) as doubt:
        stationfill.read("data.csv")
    assert doubt.value.option == "variable" and "rh (%)" in doubt.value.choices


def test_the_library_writes_what_the_command_writes():
    assert (
        main(
            ["fill", "data.csv", "--stations", "stations.csv", "--variable", "temp", "-o", "a.csv"]
        )
        == 0
    )
    result = stationfill.fill(stationfill.read("data.csv", PLACES, variable="temp"))
    result.write("b.csv")
    assert Path("b.csv").read_bytes() == Path("a.csv").read_bytes()
    with pytest.raises(stationfill.InputError, match=r"must end in one of \.csv"):
        result.write("b.txt")
    with pytest.raises(stationfill.InputError, match=r"needs a \.zip"):
        result.write("b.csv", layout="stations")


@pytest.mark.parametrize("data", [gappy(), {"air": gappy(), "soil": gappy() + 2}], ids=type)
def test_the_result_of_a_table_writes_its_report_and_a_file_that_reads_back(data):
    result = stationfill.fill(data, method="linear")
    result.write_report("report.html")
    assert all(station in Path("report.html").read_text(encoding="utf-8") for station in IDS)
    result.write("filled.nc")
    back = stationfill.read("filled.nc", variables="all").values
    np.testing.assert_allclose(back.iloc[:, :4], straight(gappy()))
    assert str(back.index.tz) == "Europe/Brussels"


def test_files_are_filled_without_pandas_and_xarray():
    script = """if True:
        import sys
        class Absent:
            def find_spec(name, *_):
                if name in ("pandas", "xarray"):
                    raise ModuleNotFoundError(name)
        sys.meta_path.insert(0, Absent)
        import stationfill
        result = stationfill.fill(stationfill.read("data.csv", variable="temp"), method="linear")
        result.write("filled.csv")
        result.values
    """
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install pandas" in run.stderr.splitlines()[-1]
    assert pd.read_csv("filled.csv")["flag"].sum() == 8
