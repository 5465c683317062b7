"""GHCN-Daily, SMET, and the workbooks other than xlsx."""

import io
import zipfile
from datetime import datetime

import pytest
import xlwt

from app.files import AmbiguousInput, LimitExceeded, ReadLimits
from solver import InputError


def month(station, when, element, values, flags=()):
    cells = [f"{value:5} {dict(flags).get(day, ' ')}E" for day, value in enumerate(values, 1)]
    return f"{station}{when}{element}" + "".join(cells) + "-9999   " * (31 - len(cells)) + "\n"


FIRST, SECOND = "XXE00000001", "XXM00000002"
DAILY = (
    month(FIRST, 202402, "TMAX", range(-10, 19), {2: "I"})
    + month(FIRST, 202402, "PRCP", [0] * 29)
    + month(FIRST, 202403, "TMAX", [-9999, 12345])
)


@pytest.mark.parametrize("text", [DAILY, DAILY.replace("   \n", "\r\n"), f"\ufeff{DAILY}\n"])
def test_ghcn_daily(read, text):
    found = read(text.encode(), variable="TMAX", quality={"I": 0})
    assert found.series == {FIRST: [*range(-10, 19), None, 12345, *[None] * 29]}
    assert (found.times[28][:10], found.origin.unit) == ("2024-02-29", "0.1 °C")
    assert found.problem.confidence[0, :3].tolist() == [1, 0, 1]


def test_ghcn_files_with_their_list_of_stations(read):
    listed = (
        f"{FIRST}  48.5000 -123.2500  120.0 BC OAK HILL 2 NE                  GSN     71001\n"
        f"{SECOND}  -8.1000    4.0000 -999.9    BAY\n"
    )
    files = {"a.dly": DAILY, "b.dly": month(SECOND, 202402, "PRCP", [5] * 29)}
    found = read(files, stations=listed, variable="PRCP")
    assert (found.series[SECOND], found.place(FIRST)) == ([5] * 29, (48.5, -123.25, 120))


def test_ghcn_needs_an_element_and_whole_lines(read):
    with pytest.raises(AmbiguousInput, match="'TMAX'\n  'PRCP'"):
        read(DAILY)
    with pytest.raises(InputError, match="line 3 is not a month"):
        read(DAILY[:-40], variable="TMAX")


SMET = """\
SMET 1.1 ASCII
[HEADER]
station_name = Oak Pass
station_id = OAK2 ; since 2020
latitude = 46.5
longitude = 9.25
altitude = 2100
nodata = -77
tz = 5.5
fields = timestamp TA HS
units_offset = 0 273.25 0
units_multiplier = 1 1 0.25
[DATA]
2024-01-01T00:00 -4 40 # serviced
2024-01-01T06:00\t-77\t44

2024-01-01T12:00:00 2 -77.0
"""


def test_smet_is_brought_to_its_si_units(read):
    found = read(SMET, variable="TA", covariates=["HS"])
    assert (found.series, found.origin.unit) == ({"OAK2": [269.25, None, 275.25]}, "K")
    assert found.problem.covariates["HS"][0, :2].tolist() == [10, 11]
    assert (found.place("OAK2"), found.times[0]) == (
        (46.5, 9.25, 2100),
        "2024-01-01T00:00:00+05:30",
    )


def test_smet_with_julian_dates(read):
    text = "SMET 1.1 ASCII\n[HEADER]\nfields = julian S1\n[DATA]\n2460310.5 1\n2460310.75 2\n"
    found = read(text)
    assert (found.series, found.times[1]) == ({"data": [1, 2]}, "2024-01-01T06:00:00")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("ASCII", "BINARY", "binary SMET"),
        ("fields", "feilds", "needs a line of fields"),
        ("1 1 0.25", "1 1", "a number for each field"),
        ("\t44", "", "line 15 has 2 values"),
        (" 2 -77", " two -77", "line 17, column 'TA'"),
    ],
)
def test_broken_smet_is_refused(read, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(SMET.replace(old, new), variable="TA")


def xls(cells):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    sheet = book.add_sheet("data")
    for (row, column), cell in cells.items():
        sheet.write(row, column, cell, *[dated] * isinstance(cell, datetime))
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def ods(cells):
    def spelled(cell):
        if isinstance(cell, str):
            return f'office:value-type="string"><text:p>{cell}</text:p>'
        if isinstance(cell, datetime):
            return f'office:value-type="date" office:date-value="{cell.isoformat()}">'
        return f'office:value-type="float" office:value="{cell}">'

    def blank(kind, axis, number, inside=""):
        tag = f'<table:table-{kind} table:number-{axis}-repeated="{number}">'
        return f"{tag}{inside}</table:table-{kind}>" * (number > 0)

    rows, last = "", -1
    for row in sorted({row for row, _ in cells}):
        rows += blank("row", "rows", row - last - 1, "<table:table-cell/>") + "<table:table-row>"
        last, before = row, -1
        for column in sorted(column for at, column in cells if at == row):
            rows += blank("cell", "columns", column - before - 1)
            rows += f"<table:table-cell {spelled(cells[row, column])}</table:table-cell>"
            before = column
        rows += blank("cell", "columns", 1000) + "</table:table-row>"
    rows += blank("row", "rows", 1_000_000, blank("cell", "columns", 1000))  # as offices pad it
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text"))
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="data">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return saved.getvalue()


ROWS = [["time", "007", "Łódź"], [datetime(2024, 1, 1), 1.234, 3], [datetime(2024, 1, 1, 1), 2]]
CELLS = {(row + 1, at + 1): cell for row, cells in enumerate(ROWS) for at, cell in enumerate(cells)}


@pytest.mark.parametrize("save", [xls, ods])
def test_another_workbook(read, save):
    found = read(save(CELLS))
    assert found.series == {"007": [1.234, 2], "Łódź": [3, None]}
    assert (found.times[1], found.origin.format) == ("2024-01-01T01:00:00", save.__name__)
    with pytest.raises(InputError, match="damaged or cut short"):
        read(save(CELLS)[:700])


@pytest.mark.parametrize("save", [xls, ods])
@pytest.mark.parametrize(
    ("cells", "limit"),
    [
        ({(60_000, 250): 1}, "max_cells"),
        ({(5, 0): "é" * 9000, (6, 0): "ł" * 9000} | {(7, at): "x" * 30_000 for at in range(40)},
         "max_unpacked_bytes"),
    ],
)  # fmt: skip
def test_a_workbook_is_measured_before_it_is_read(read, save, cells, limit):
    with pytest.raises(LimitExceeded) as refusal:
        read(save(CELLS | cells), limits=ReadLimits(max_cells=10**5, max_unpacked_bytes=10**6))
    assert refusal.value.limit == limit
