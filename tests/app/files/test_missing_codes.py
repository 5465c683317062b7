"""Codes for a missing value become gaps, and readings that look like them do not."""

import json
import re

import numpy as np
import pytest

from app.files import ReadOptions, blank_missing_codes
from solver import InputError

N = None


def daily(cells, name="A", above=""):
    rows = (f"2024-01-{day:02},{cell}\n" for day, cell in enumerate(cells, 1))
    return f"{above}date,{name}\n{''.join(rows)}"


def judged(values, **read):
    matrix = np.array(values, float)
    remarks = blank_missing_codes(matrix, {}, ReadOptions(**read))
    return np.where(np.isnan(matrix), None, matrix).tolist(), "\n".join(remarks)


@pytest.mark.parametrize(
    ("cells", "codes"),
    [
        ([0, 1.5, -99.9, 240.2, 0], [-99.9]),
        ([31, 900, -99, 4100, 55], [-99]),
        ([0, -9.9, 14.2, -9.9, 80], [-9.9]),
        ([-0.4, 0, 810, -99.99, 420], [-99.99]),
        ([2, 4, 997, 998, 999, 11], [997, 998, 999]),
        ([7.5, 8, -9999, -99.9, 999.9, 9999, 6], [-9999, -99.9, 999.9, 9999]),
        ([1.2, 1.3, -3047.6952, -3047.6952, 1.1], [-3047.6952]),
        ([5.5, 6, float(np.float32(1e20)), 4], [float(np.float32(1e20))]),
        ([5.5, 6, 9.96921e36, 4], [9.96921e36]),
        ([5.5, 6, float(np.float32(-999.9)), 4], [float(np.float32(-999.9))]),
    ],
)
def test_files_and_matrices_lose_the_same_codes(read, cells, codes):
    expected = [None if cell in codes else cell for cell in cells]
    found = read(daily(cells))
    assert found.series["A"] == judged(cells)[0] == expected
    assert found.notes.count("marks a missing value") == len(codes)


@pytest.mark.parametrize(
    "cells",
    [
        [-60, -99, -99, -85, -72],
        [-120, -99, 30, 45],
        [2.5, -9.9, -9.9, 6, 1],
        [998, 999, 997, 999],
        [1004, 999, 999, 1012],
        [9999, 9999, 3000, 9999, 8000],
        [-1010, -999, -995, 400, -1002],
        [0, 0, 998, 12, 3],
        [1e25, 2e25, 3e25],
        [4, 1e23, 5],
    ],
)
def test_readings_that_look_like_codes_are_kept(cells):
    assert judged(cells)[0] == cells


@pytest.mark.parametrize(("name", "cell"), [("visibility", 9999), ("pressure", 999), ("rh", 99)])
def test_a_steady_reading_of_nines_is_known_by_its_name(read, name, cell):
    assert read(daily([cell] * 4, name), variable=name).series["data"] == [cell] * 4
    with pytest.raises(InputError, match="no values"):
        read(daily([cell] * 4, "snow"), variable="snow")


def test_a_station_of_nothing_but_nines_has_no_values_though_others_come_near():
    rising = list(range(50, 800, 50))
    assert judged([rising, [999.9] * 15])[0] == [rising, [N] * 15]
    values, remarks = judged([*rising, 999.9, 999.9, 999.9])
    assert (values[-1], "kept: 999.9 (3 cells)" in remarks) == (999.9, True)


def test_fog_does_not_make_a_code_of_clear_sight(read):
    cells = [9999, 9999, 200, 600, 9999]
    assert read(daily(cells, "visibility")).series["data"] == cells


@pytest.mark.parametrize("size", [50, 300_000])
def test_rare_codes_are_found_behind_common_ones(size):
    values = np.random.default_rng(0).normal(10, 3, (2, size))
    values[0, ::2], values[1, 7], values[1, 12] = -9999, -99.9, 999.9
    expected = np.where(abs(values) > 99, np.nan, values)
    blank_missing_codes(values, {}, None)
    np.testing.assert_array_equal(values, expected)


@pytest.mark.parametrize("odd", [-555.5, 4321, 0])
def test_a_repeated_value_far_from_the_rest_is_reported_with_safe_advice(odd):
    cells = [281.5, odd, 283, -9999, odd, 280.25, 282]
    values, remarks = judged(cells)
    assert values == [N if cell == -9999 else cell for cell in cells]
    advised = json.loads(re.search(r"read.missing to (\[.*\])", remarks)[1])
    assert judged(cells, missing=advised)[0] == [281.5, N, 283, N, N, 280.25, 282]


def test_a_text_mark_leaves_the_guesses_on_and_an_empty_list_does_not(read):
    assert read(daily([4, "Eqp", -9999, 5]), missing=["Eqp"]).series["A"] == [4, N, N, 5]
    kept = read(daily([4, 6, -9999, 5]), missing=[])
    assert kept.series["A"] == [4, 6, -9999, 5]
    assert "kept: -9999" in kept.notes


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("# nodata = -77", -77),
        ("Missing value code: 0", 0),
        ("_FillValue,-1", -1),
        ("FILE FORMAT (MISSING VALUE CODE IS -88):", -88),
        ("A value of -5 means that data are missing.", -5),
        ("Fehlwert: -77.0", -77),
        ("A: flow in l/s, missing = 99", 99),
        ("missing_value = gone", "gone"),
    ],
)
def test_a_code_that_the_header_declares(read, line, code):
    assert read(daily([-150, code, 300, 20], above=f"{line}\n")).series["A"] == [-150, N, 300, 20]


@pytest.mark.parametrize(
    ("line", "cell"),
    [
        ("Q_A: 0 valid, 1 suspect, 9 missing", 9),
        ("Number of missing values: 99", 99),
        ("Missing values: 12", 12),
        ("Months with more than 2 days missing are left out", 2),
        ("Missing values are 99, 999 or 9999, by the column's width", 99),
        ("B: missing = 99", 99),
        ("Missing from 2023-11-05", -11),
    ],
)
def test_other_numbers_in_the_header_are_no_codes(read, line, cell):
    text = f"{line}\ndate,A,B\n2024-01-01,-150,1\n2024-01-02,{cell},1\n2024-01-03,300,1"
    assert read(text, variable="A").series["data"] == [-150, cell, 300]
