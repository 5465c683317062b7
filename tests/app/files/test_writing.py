"""Results keep their ids, times and values in every format, and read back."""

from functools import partial

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from app.files import FORMATS, write_result
from app.submission import Origin
from solver import InputError, Stations
from solver.data.result import Cells

AWKWARD_IDS = [
    "007", "7", "=1+1", "'=x", "-5", "1.234", "a,b", 'q"q', "a;b", "NA", "lat", "lon", "temp",
    "station", "<r>x</r>", "2024-01-01", "#1", "Zürich", "a  b", "_x0041_",
]  # fmt: skip
IDS = st.sampled_from(AWKWARD_IDS) | st.text(
    st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=6
)
VALUES = st.floats(-1e100, 1e100) | st.sampled_from([np.nan, -999.0, 1.234, 0.1 + 0.2])
HOURS = np.datetime64("2024-10-27T00:00:00") + np.arange(3) * np.timedelta64(1, "h")


def write(folder, format, values, ids=None, times=HOURS, **origin):
    values = np.array(values, float)
    cells = Cells(values, np.ones(values.shape, np.uint8), values - 1, values + 2)
    path = folder / f"result{FORMATS[format].suffix}"
    stations = ids and Stations.unplaced(tuple(ids))
    write_result(format, path, cells=cells, stations=stations, times=times, origin=Origin(**origin))
    return path


@st.composite
def results(draw):
    ids = draw(st.lists(IDS, min_size=1, max_size=4, unique=True))
    values = draw(arrays(float, (len(ids), draw(st.integers(1, 5))), elements=VALUES))
    values[0, 0] = draw(st.floats(-1e100, 1e100))
    start = np.datetime64(
        draw(st.sampled_from(["1850-01-01", "2024-10-27T00:40", "2024-03-31"])), "s"
    )
    times = start + np.arange(values.shape[1]) * draw(st.sampled_from([1, 420, 3600, 86400]))
    zone = draw(st.sampled_from([None, "UTC", "Europe/Brussels", "-03:30"]))
    return ids, values, draw(st.sampled_from([times, times, None])), zone


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize("format", FORMATS)
@given(result=results())
@example(result=(AWKWARD_IDS, np.ones((len(AWKWARD_IDS), 3)), HOURS, "Europe/Brussels"))
def test_a_result_reads_back_bit_for_bit(read, tmp_path_factory, format, layout, result):
    ids, values, times, zone = result
    folder = tmp_path_factory.getbasetemp()
    problem = read(write(folder, format, values, ids, times, layout=layout, timezone=zone)).problem
    assert list(problem.stations.ids) == ids
    np.testing.assert_array_equal(problem.values, values)
    np.testing.assert_array_equal(problem.times, times)


@pytest.mark.parametrize(("format", "load"), [("csv", pd.read_csv), ("parquet", pd.read_parquet)])
def test_flags_and_intervals_are_columns(tmp_path, format, load):
    wide = load(write(tmp_path, format, [[1, 2, 3]], ["A"]))
    assert wide.iloc[1, 1:].to_dict() == {"A": 2, "A_flag": 1, "A_lower": 1, "A_upper": 4}
    long = load(write(tmp_path, format, [[1, 2, 3]], ["A"], layout="long", variable="t"))
    assert long.drop(columns="time").iloc[1].to_dict() == {
        "station": "A",
        "t": 2,
        "flag": 1,
        "lower": 1,
        "upper": 4,
    }


def test_a_station_named_like_a_formula_stays_text(tmp_path):
    book = openpyxl.load_workbook(write(tmp_path, "xlsx", [[1, 2, 3]], ["=1+1"]))
    assert (book["values"]["B1"].value, book["values"]["B1"].data_type) == ("=1+1", "s")
    assert [book[name]["B3"].value for name in ("values", "flags", "lower", "upper")] == [
        2,
        1,
        1,
        4,
    ]
    assert write(tmp_path, "csv", [[1, 2, 3]], ["=1+1"]).read_text().startswith("time,'=1+1,")


def test_netcdf_follows_the_conventions(tmp_path):
    path = write(tmp_path, "netcdf", [[1, np.nan, 3]], ["A"], variable="Temp (°C)", unit="°C")
    with netCDF4.Dataset(path) as file:
        assert (file.featureType, file["station"].cf_role) == ("timeSeries", "timeseries_id")
        assert netCDF4.num2date(file["time"][1], file["time"].units).isoformat() == str(HOURS[1])
        assert file["Temp_C"][0].tolist() == [1, None, 3]
        assert len(file["flag"].flag_meanings.split()) == len(file["flag"].flag_values)


@pytest.mark.parametrize(
    ("shape", "layout"), [((16384, 1), "wide"), ((2, 2**19), "long"), ((545, 52_560), "wide")]
)
def test_a_result_too_large_for_a_worksheet_is_refused(tmp_path, shape, layout):
    cells = Cells(*[np.broadcast_to(0, shape)] * 4)
    with pytest.raises(InputError, match="csv, parquet or netcdf"):
        write_result(
            "xlsx",
            tmp_path / "a",
            cells=cells,
            stations=None,
            times=None,
            origin=Origin(layout=layout),
        )


@pytest.mark.parametrize("format", FORMATS)
def test_a_sparse_result_lists_its_cells(tmp_path, format):
    values, path = np.array([3.5, 4.0]), tmp_path / "result"
    cells = Cells(values, np.ones(2, np.uint8), values - 1, values + 1)
    positions = np.array([5, 0]), np.array([1, 9])
    write_result(
        format, path, cells=cells, stations=None, times=None, origin=Origin(), positions=positions
    )
    loaders = {
        "csv": pd.read_csv,
        "xlsx": partial(pd.read_excel, engine="openpyxl"),
        "parquet": pd.read_parquet,
    }
    table = loaders.get(format, netCDF4.Dataset)(path)
    assert [list(table[name][:]) for name in ("row", "column", "value")] == [
        [5, 0],
        [1, 9],
        [3.5, 4],
    ]
