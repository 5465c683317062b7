"""One table gives one result however it is saved, and what cannot be told is refused."""

import numpy as np
import pytest

from app.files import AmbiguousInput
from solver import InputError

PLAIN = """\
time,007,Liège
2024-01-13 00:00,1.5,-0.25
2024-01-13 01:00,,1012.5
2024-01-13 02:00,3,1.125
"""
SERIES = {"007": [1.5, None, 3], "Liège": [-0.25, 1012.5, 1.125]}
LINES = PLAIN.splitlines()
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
SAVED = {
    **{
        name: PLAIN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"separator {sign!r}": PLAIN.replace(",", sign) for sign in (";", "\t", "|", " , ", ",\t")},
    **{
        f"ending {end!r}": PLAIN.replace("\n", end).encode()
        for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n")
    },
    **{
        f"marker {marker}": PLAIN.replace(",,", f",{marker},")
        for marker in ("NA", "NAN", "M", "mq", "-", "-999", "-9999.0", "#N/A", "///", " ", "9999.9")
    },
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1012,5", "1.012,5"),
    "thousands with a space": GERMAN.replace("1012,5", "1\u202f012,5"),
    "quoted thousands": PLAIN.replace("1012.5", '"1,012.5"'),
    "typeset minus": PLAIN.replace("-0.25", "−0.25"),
    "exponents": PLAIN.replace("1.5", "+1.5E+00"),
    "quoted": "\n".join(", ".join(f'"{cell}"' for cell in line.split(",")) for line in LINES),
    "title": f'Report of 13/01/2024, "draft\nStations: 2,,\n\n{PLAIN}',
    "separator line": f"sep=;\n{GERMAN}",
    "units": "\n".join([LINES[0], ",°C,°C", *LINES[1:]]),
    "blank columns": "\n".join(f",{line.replace(',', ',,', 1)}," for line in LINES),
    "commented header": f"# {PLAIN}",
    "comment between rows": "\n".join([*LINES[:2], "# serviced", *LINES[2:]]),
    "footer": f"{PLAIN}\nMean,2.25,337.8\nSource: made up\n\x1a",
    "repeated header": "\n".join([*LINES[:2], LINES[0], *LINES[2:]]),
    "remarks": "\n".join(
        f"{line},{remark}"
        for line, remark in zip(LINES, ("note", "", '"wet,\nthen dry"', "ok"), strict=True)
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_the_same_table_saved_another_way(read, name):
    found = read(SAVED[name])
    assert (found.series, found.times[0]) == (SERIES, "2024-01-13T00:00:00")


def column(cells, separator=";"):
    rows = (f"2024-01-{day:02}{separator}{cell}" for day, cell in enumerate(cells, 1))
    return "\n".join([f"date{separator}A", *rows])


@pytest.mark.parametrize("mark", ".,")
def test_floats_are_rounded_correctly(read, mark):
    hard = ["0.1000000000000000055511151231257827", "9007199254740993.0", "2.2250738585072011e-308"]
    hard += ["1.00000000000000011102230246251565404236316680908203126", "0.30000000000000004"]
    found = read(column(text.replace(".", mark) for text in hard))
    assert found.series["A"] == [float(text) for text in hard]


@pytest.mark.parametrize(
    ("text", "thousands"),
    [
        (column(["1.013", "998"]), ","),
        (column(['"1,013"', '"1,009"'], ","), "."),
        (column(["1,013", "998"]), "."),
    ],
)
def test_a_mark_that_may_be_for_thousands_is_refused(read, text, thousands):
    with pytest.raises(AmbiguousInput, match="line 2") as refusal:
        read(text)
    assert refusal.value.option == "decimal"
    assert read(text, decimal=thousands).series["A"][0] == 1013


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([1003.2, 999.9, 999.9, 1001], [1003.2, 999.9, 999.9, 1001]),
        ([71, 99, 99, 85], [71, 99, 99, 85]),
        ([0, 99, 2, 0], [0, 99, 2, 0]),
        ([3.5, 999.9, -99.9, 4], [3.5, None, None, 4]),
        ([-5000, -999, 4, 2], [-5000, None, 4, 2]),
    ],
)
def test_nines_are_missing_only_far_from_the_rest(read, cells, expected):
    assert read(column(cells)).series["A"] == expected


def test_missing_marks_can_be_given(read):
    text = column([1, "Tr", -999, -1])
    with pytest.raises(InputError, match=r"line 3, column 'A': 'Tr' is not a number.*read.missing"):
        read(text)
    assert read(text, missing=["Tr", -1]).series["A"] == [1, None, -999, None]


def test_what_was_assumed_and_skipped_is_said(read):
    text = f"Title\n{GERMAN.replace(';;', ';mq;')}Mean;2;3\n".encode("cp1252")
    notes = read(text).notes
    for said in ("cp1252", "semicolons", "is a comma", "'mq'", "1 line of titles", "line 6"):
        assert said in notes


def test_an_encoding_can_be_given(read):
    text = PLAIN.replace("Liège", "Łódź").encode("cp1250")
    assert "Łódź" in read(text, encoding="cp1250").series
    with pytest.raises(AmbiguousInput, match="not valid utf-8"):
        read(text, encoding="utf-8")


def test_a_header_row_can_be_given(read):
    text = "\n".join([LINES[0], "when,North,South", *LINES[1:]])
    assert list(read(text).series) == ["007", "Liège"]
    assert list(read(text, header_row=2).series) == ["North", "South"]
    assert list(read(text, header_row=0, layout="wide").series) == ["column 2", "column 3"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"", "is empty"),
        ("time,A,B", "no rows"),
        (bytes(range(256)) * 4, "is not text"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as xlsx"),
        ("<html><body>Not found</body></html>", "HTML"),
        (PLAIN.replace("1.125", "1,125"), "line 4 has more cells"),
        (PLAIN.replace(".", ","), "more cells"),
        (PLAIN.replace(",1.5", ',"1.5'), "line 2: a quote is never closed"),
        (
            f"{PLAIN}time,Liège,007\n2024-01-13 03:00,1,2",
            "line 5 starts a table with other columns",
        ),
        ("date A B\n2024-01-01 1.5 2\n2024-01-02 13\n2024-01-03 1 2", "line 3 has 2 cells"),
        ("time,A\n2024-01-01,1\n" + ",2\n" * 9, "line 3 is the first of 9 rows"),
        ("a,b\n1,2\n3,4", "no column that reads as times"),
    ],
)
def test_a_broken_file_is_refused_with_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_quirks_far_below_the_first_rows_are_seen(read):
    times = np.datetime64("2024-01-01T00:00") + np.arange(3000)
    cells = ["NA;7"] * 2997 + ["2,5;7", "3", "1,5;x2"]
    text = "time;A;B\n" + "\n".join(
        f"{time};{cell}" for time, cell in zip(times, cells, strict=True)
    )
    with pytest.raises(InputError, match="line 3001, column 'B'"):
        read(text)
    assert read(text, missing=["x2"]).series["A"][-4:] == [None, 2.5, 3, 1.5]


@pytest.mark.parametrize(("name", "encoding"), [("Москва", "cp1251"), ("東京タワー", "cp932")])
def test_a_code_page_of_another_script_is_not_guessed(read, name, encoding):
    text = PLAIN.replace("Liège", name).encode(encoding)
    with pytest.raises(AmbiguousInput) as refusal:
        read(text)
    assert encoding in refusal.value.choices
    assert name in read(text, encoding=encoding).series


def test_a_stray_byte_does_not_spoil_the_rest_of_utf8(read):
    assert read(b"In \xb0C\n" + PLAIN.encode()).series == SERIES
