"""Following a refusal's first choice loses no value."""

import numpy as np
import pytest

from app.files import AmbiguousInput


def refusal_of(read, text, **options):
    with pytest.raises(AmbiguousInput) as refusal:
        read(text, **options)
    return refusal.value


@pytest.mark.parametrize("others", [0, 30])
@pytest.mark.parametrize(("name", "keys"), [("POC", (1, 2)), ("Probe", ("east", "west"))])
def test_the_column_that_tells_rows_apart_is_named(read, name, keys, others):
    series = [("A", key) for key in keys] + [(f"B{site}", keys[0]) for site in range(others)]
    rows = [
        f"{site},2024-01-0{day},{60 + day + 7 * at},{key},{day + at / 2}"
        for at, (site, key) in enumerate(series)
        for day in range(1, 6)
    ]
    text = "\n".join([f"site,date,aqi,{name},pm25", *rows])
    refusal = refusal_of(read, text, variable="pm25")
    assert (refusal.option, refusal.choices) == ("station_column", [f"site + {name}"])
    found = read(text, variable="pm25", station_column=refusal.choices[0])
    assert np.isfinite(found.problem.values).sum() == len(rows)


@pytest.mark.parametrize("days", [1, 3])
def test_a_missed_column_of_the_time_is_named(read, days):
    rows = [f"A,2024-01-0{day + 1},{hour / 2},{hour}" for day in range(days) for hour in range(24)]
    text = "\n".join(["site,date,temp,slot", *rows])
    refusal = refusal_of(read, text, variable="temp")
    assert (refusal.option, refusal.choices) == ("time_columns", ["date + slot"])
    assert read(text, variable="temp", time_columns=refusal.choices).problem.shape == (1, 24 * days)


def test_many_conflicts_that_nothing_explains_are_not_to_be_dropped(read):
    rows = (f"2024-01-0{1 + row // 3},{row}" for row in range(12))
    assert refusal_of(read, "\n".join(["date,temp", *rows])).choices == ["mean"]


def test_a_measurement_is_not_offered_as_part_of_a_key(read):
    days = np.datetime64("2024-01-01") + np.arange(200) // 2
    cells = np.random.default_rng(0).integers(0, 24, (200, 2))
    rows = (
        f"{day},{first}.5,{first}.25,{second},0.5"
        for day, (first, second) in zip(days, cells, strict=True)
    )
    assert refusal_of(read, "\n".join(["date,A,B,C,D", *rows])).choices == ["mean"]


def test_a_rare_conflict_is_the_users_to_settle(read):
    rows = [f"2024-01-0{day},{day},{70 + day},final" for day in range(1, 9)]
    text = "\n".join(["date,temp,rh,release", *rows, "2024-01-03,9,60,draft"])
    refusal = refusal_of(read, text, variable="temp")
    assert (refusal.option, len(refusal.choices)) == ("duplicates", 4)
    assert "'release' tells the rows apart" in str(refusal)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Москва,Тверь", "cp1251"),
        ("札幌,横浜", "cp932"),
        ("서울,부산", "cp949"),
        ("乌鲁木齐,郑州", "gbk"),
        ("臺北,高雄,花蓮", "big5"),
        ("Αθήνα,Πάτρα,Άρτα", "cp1253"),
    ],
)
def test_the_encodings_that_are_offered_decode_the_file(read, names, encoding):
    content = f"date,{names}\n2024-01-01{',1' * len(names.split(','))}\n".encode(encoding)
    for given in (None, "utf-8"):
        choices = refusal_of(read, content, encoding=given).choices
        assert choices[0] == encoding
        assert all(content.decode(choice) for choice in choices)


def test_the_remarks_name_a_file_only_to_tell_it_from_others_and_only_once(read):
    plain = "time,temp\n2024-01-01,1\n2024-01-02,2"
    odd = "time;temp\n2024-01-01;1,5\n2024-01-02;NA"
    assert "odd.csv" not in read({"odd.csv": odd}).notes
    notes = read({"plain.csv": plain, "odd.csv": odd}).notes
    assert (notes.count("odd.csv"), notes.count("plain.csv")) == (1, 0)
    (line,) = (line for line in notes.splitlines() if line.startswith("odd.csv: "))
    assert "semicolons" in line and "The decimal mark is a comma" in line


def test_a_missing_code_is_a_warning_only_if_it_was_guessed(read):
    text = "time,temp\n2024-01-01,1\n2024-01-02,-999\n2024-01-03,2"
    assert "this is a guess" in read(text).origin.warnings[0]
    declared = read(f"# nodata = -999\n{text}")
    assert declared.origin.warnings == [] and "as the header says" in declared.notes
