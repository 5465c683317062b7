"""Workbooks, Parquet, NetCDF and archives, as other programs write them; and their limits."""

import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import zipfile
from datetime import date, datetime, time

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from app.files import AmbiguousInput, LimitExceeded, ReadLimits
from solver import InputError

CSV = b"time,A,B\n2024-01-01 00:00,1.234,3\n2024-01-01 01:00,2,\n"
SERIES = {"A": [1.234, 2], "B": [3, None]}
TIMES = ["2024-01-01T00:00:00", "2024-01-01T01:00:00"]
WIDE = pd.DataFrame(SERIES, pd.DatetimeIndex(TIMES))
LONG = WIDE.rename_axis("time").melt(ignore_index=False, var_name="station").reset_index()


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def with_repeated_text():
    with xlsxwriter.Workbook(saved := io.BytesIO()) as book:
        book.add_worksheet().write_column(0, 0, ["x" * 30_000] * 50)
    return saved.getvalue()


def netcdf(path, dimensions, **variables):
    """Each variable is its dimensions, its values and its attributes."""
    with netCDF4.Dataset(path, "w") as file:
        for name, size in dimensions.items():
            file.createDimension(name, size)
        for name, (axes, values, attributes) in variables.items():
            values = np.asarray(values)
            kind = str if values.dtype.kind == "U" else values.dtype
            variable = file.createVariable(name, kind, axes.split(), zlib=kind is not str)
            if values.size:
                variable[...] = values.astype(object) if kind is str else values
            variable.setncatts(attributes)
    return path


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_compressed_file(read, pack):
    assert read(pack(CSV)).series == SERIES


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_an_archive_with_a_readme_and_a_station_list(read, pack):
    members = {
        "README": b"Made-up values.\nAsk us, if in doubt.",
        "__MACOSX/._data.csv": bytes(50),
        "logo.png": b"\x89PNG" + bytes(50),
        "data/values.csv.gz": gzip.compress(CSV),
        "stations.csv": b"id,lat,lon\nB,51,5\nA,50,4",
    }
    found = read(pack(members))
    assert (found.series, found.place("B")[:2]) == (SERIES, (51, 5))
    assert "README" in found.notes


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_nothing_is_unpacked_to_a_path_that_an_archive_names(read, pack, tmp_path):
    target = tmp_path / "escaped.csv"
    assert read(pack({str(target): CSV, f"../../../../..{target}": CSV})).series == SERIES
    assert not target.exists()


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (gzip.compress(bytes(2_000_000)), "max_unpacked_bytes"),
        (
            zipped({"a.zip": zipped({"a": bytes(600_000)}), "b": bytes(600_000)}),
            "max_unpacked_bytes",
        ),
        (tarred({f"{index}.csv": CSV for index in range(31)}), "max_members"),
        (zipped({f"{index}.csv": CSV for index in range(31)}), "max_members"),
        (workbook(far=[["time"], *[[]] * 2000, {"XFD": 1}]), "max_cells"),
        (with_repeated_text(), "max_unpacked_bytes"),
        (pd.DataFrame({"A": np.zeros(200_000)}).to_parquet(), "max_cells"),
        (
            pd.DataFrame(
                0.0, pd.date_range("2024", periods=2000), map(str, range(60))
            ).to_parquet(),
            "max_cells",
        ),
    ],
    ids=["gzip", "nested", "tar", "zip", "xlsx", "xlsx text", "long parquet", "wide parquet"],
)
def test_a_small_file_that_holds_too_much_is_refused(read, content, limit):
    limits = ReadLimits(max_cells=100_000, max_unpacked_bytes=1_000_000, max_members=30)
    with pytest.raises(LimitExceeded) as refusal:
        read(content, limits=limits)
    assert pickle.loads(pickle.dumps(refusal.value)).limit == limit


def test_a_netcdf_file_that_declares_too_much_is_refused(read, tmp_path):
    path = netcdf(
        tmp_path / "huge.nc", {"station": 10**6, "time": 10**6}, t=("station time", [], {})
    )
    with pytest.raises(LimitExceeded, match="1,000,000,000,000 cells"):
        read(path)


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CSV),
        zipped({"a": CSV}),
        WIDE.to_parquet(),
        workbook(a=[[1]]),
        b"\x89HDF\r\n" * 9,
    ],
    ids=["gzip", "zip", "parquet", "xlsx", "netcdf"],
)
def test_a_file_cut_short_is_refused(read, content):
    with pytest.raises(InputError, match="damaged or cut short"):
        read(content[:-12])


@pytest.mark.parametrize(
    "rows",
    [
        [["time", "A", "B"], [datetime(2024, 1, 1), 1.234, 3], [datetime(2024, 1, 1, 1), 2]],
        [[], [None, "Title"], [None, "Date", "Time", "A", "B"],
         [None, date(2024, 1, 1), time(0), 1.234, "3,0"],
         [None, "2024-01-01", time(1), "2", "#N/A"]],
        [["date", "A", "B"], [45292, 1.234, 3], [45292 + 1 / 24, 2, None]],
    ],
)  # fmt: skip
def test_a_workbook(read, rows):
    found = read(workbook(data=rows, notes=[["Made up"]]))
    assert (found.series, found.times) == (SERIES, TIMES)


def test_a_sheet_per_station(read):
    sheets = {
        name: [["time", "temp"], *zip(TIMES, values, strict=True)]
        for name, values in SERIES.items()
    }
    assert read(workbook(**sheets)).series == SERIES
    assert read(workbook(**sheets), sheet="B").series == {"B": SERIES["B"]}


def test_a_sheet_per_variable(read):
    sheets = {
        name: [["time", 1, 2], [TIMES[0], n, n], [TIMES[1], n, n]]
        for n, name in enumerate(["t", "rh"])
    }
    with pytest.raises(AmbiguousInput) as refusal:
        read(workbook(**sheets))
    assert pickle.loads(pickle.dumps(refusal.value)).choices == ["all", "t", "rh"]
    assert read(workbook(**sheets), variable="rh").series == {"1": [1, 1], "2": [1, 1]}


@pytest.mark.parametrize(
    "frame",
    [
        WIDE,
        LONG,
        LONG.astype({"station": pd.CategoricalDtype(["Z", "B", "A"]), "value": "Float64"}),
        LONG.dropna().set_index(["station", "time"]),
        LONG.astype(str).iloc[[0, 2, 1]],
        LONG.assign(date=LONG.time.dt.date, time=LONG.time.dt.time),
        pd.concat({"temp": WIDE, "rh": WIDE + 1}, axis=1),
    ],
)
def test_parquet_from_pandas(read, frame):
    found = read(frame.to_parquet(), variable="temp")
    assert (found.series, found.times) == (SERIES, TIMES)


def test_parquet_keeps_its_zone(read):
    found = read(WIDE.tz_localize("Asia/Tokyo").to_parquet())
    assert (found.origin.timezone, found.times[0]) == ("Asia/Tokyo", "2024-01-01T00:00:00+09:00")


HOURS = {"units": "hours since 2024-1-1"}
IDS = ("station", ["A", "B"], {"cf_role": "timeseries_id"})
NAN = np.nan
NETCDF = {
    "from xarray": (
        {"time": 2, "site": 2},
        {"site": ("site", ["A", "B"], {}), "t": ("time site", [[1.234, 3], [2, NAN]], {}),
         "time": ("time", [0, 3600 * 10**9], {"units": "nanoseconds since 2024-01-01 00:00:00"})},
    ),
    "packed, with a level": (
        {"station": 2, "z": 1, "time": 2},
        {"id": IDS,
         "time": ("time", [0, 1 / 24], {"units": "days since 2024-01-01", "calendar": "noleap"}),
         "t": ("station z time", np.array([[[617, 1000]], [[1500, -1]]], "i2"),
               {"scale_factor": 0.002, "missing_value": np.int16(-1)})},
    ),
    "incomplete": (
        {"station": 2, "obs": 2},
        {"id": IDS, "time": ("station obs", [[1, 0], [0, NAN]], HOURS),
         "t": ("station obs", [[2, 1.234], [3, NAN]], {})},
    ),
    "contiguous ragged": (
        {"station": 2, "obs": 3},
        {"id": IDS, "row_size": ("station", [2, 1], {"sample_dimension": "obs"}),
         "time": ("obs", [0, 1, 0], HOURS), "t": ("obs", [1.234, 2, 3], {})},
    ),
    "indexed ragged": (
        {"station": 2, "obs": 3},
        {"id": IDS, "station_index": ("obs", [0, 1, 0], {"instance_dimension": "station"}),
         "time": ("obs", [0, 0, 1], HOURS), "t": ("obs", [1.234, 3, 2], {})},
    ),
    "a table of points": (
        {"index": 3},
        {"station": ("index", ["A", "B", "A"], {}), "time": ("index", [0, 0, 1], HOURS),
         "t": ("index", [1.234, 3, 2], {})},
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", NETCDF)
def test_each_layout_of_netcdf(read, tmp_path, name):
    dimensions, variables = NETCDF[name]
    found = read(netcdf(tmp_path / "data.nc", dimensions, **variables))
    assert (found.series, found.times) == (SERIES, TIMES)


def test_netcdf_of_one_station_in_months(read, tmp_path):
    path = netcdf(
        tmp_path / "uccle.nc",
        {"time": 3},
        time=("time", [0, 1, 3], {"units": "months since 2023-12-01"}),
        lat=("", 50.8, {}),
        lon=("", 4.4, {}),
        t=("time", [1.0, 2, 3], {"units": "K"}),
        rh=("time", [70, 80, 90], {}),
    )
    found = read(path, variable="t", covariates=["rh"])
    assert (found.series, found.times[2]) == ({"uccle": [1, 2, None, 3]}, "2024-02-01T00:00:00")
    assert (found.place("uccle")[:2], found.origin.unit) == ((50.8, 4.4), "K")
    assert found.problem.covariates["rh"][0, 3] == 90


def test_a_gridded_field_is_not_taken_for_stations(read, tmp_path):
    variables = {"time": ("time", [0, 1], HOURS), "t": ("time lat lon", np.ones((2, 2, 2)), {})}
    with pytest.raises(InputError, match="is it a grid"):
        read(netcdf(tmp_path / "grid.nc", {"time": 2, "lat": 2, "lon": 2}, **variables))
