"""What a report says and holds, with no script run: as a mail preview shows it."""

import base64
import hashlib
import html
import json
import re
import tracemalloc
import zlib
from dataclasses import replace

import numpy as np
import pytest

from app.pages import render_report
from app.pages.report import network as network_module
from app.pages.report import series
from app.pages.report.bundle import uplot_file
from app.pages.report.timeline import Timeline
from app.submission import Origin
from app.wording import figure, percent
from benchmarks.generated import generated_quantity
from benchmarks.networks import generated_network, random_gaps
from solver import Evaluation, Flag, Options, Problem, Result, fill
from solver.data.diagnostics import Diagnostics, MethodScore, Timings
from tests.app.pages.samples import filled, network, predicted, with_every_flag


def words(problem, result, **origin):
    page = render_report(problem, result, Origin(**origin))
    markup = re.sub(r"<(script|style)\b.*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def drawn(page):
    return json.loads(re.search(r'id="drawn">(.*?)</script>', page)[1])


def unpacked(text, dtype):
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype)


def bare_result(values):
    """Every missing value filled with 0 ± 1, and diagnostics that hold only what they must."""
    missing = np.isnan(values)
    timings = Timings(solve_seconds=0, total_seconds=0)
    return Result(
        np.nan_to_num(values),
        missing.astype(np.uint8),
        np.where(missing, -1.0, np.nan),
        np.where(missing, 1.0, np.nan),
        diagnostics=Diagnostics(method="linear", parameters={}, timings=timings),
    )


def test_the_summary_says_what_was_filled_what_was_not_and_how_well():
    problem, result = with_every_flag(network())
    text = words(problem, result, unit="°C", timezone="Europe/Brussels", assumed=["-99 is missing"])
    assert "6 stations, every 1 h, from 2024-01-01 01:00 to 2024-01-11 00:00" in text
    assert "filled 14 values in 2 gaps, which is 1% of the record" in text
    assert "The longest of them lasts 12 h, at 0001 from 2024-01-05 05:00" in text
    assert "Fills replaced 1 value" in text
    assert "including 1 flagged as suspect" in text
    assert "(max_gap, 1 d) stay empty: 40 values" in text
    assert "stays empty rather than guessed: 1 value" in text
    assert f"off by {result.diagnostics.validation.rmse:#.3g} °C" in text
    assert result.diagnostics.warnings[0] in text
    assert "How the input was read -99 is missing." in text
    assert "0000 spike 2024-01-03 03:00 1 h" in text
    assert "2024-01-05 09:00 4 h 3.20" in text
    assert "thinned" not in text


def test_the_report_opens_with_a_verdict_and_the_worst_station():
    problem = generated_network(8, 720, step_minutes=60)
    problem.values[1, 100:300] = np.nan
    assert "Can the fills be relied on? Yes. They were tested" in words(
        *filled(problem, method="auto")
    )
    problem.values[3, 400:] += 5
    problem.values[6, 500:560], problem.values[6, 560:600] = -30, np.nan
    problem, result = filled(problem, method="auto")
    text = words(problem, result, unit="°C")
    assert re.search(
        r"Yes, but check the stations below\..* 2 stations need a look "
        r"0006 : It has 60 suspect values \(stuck\)\. For 2 d 12 h from 2024-01-21 20:00 "
        r"it read −30.0 °C where \S+ °C was expected\. 0003 : Its level rose by [45]\.\d\d °C at",
        text,
    )
    assert text.index("need a look") < text.index("What was filled") < text.index("Lasting shifts")
    assert drawn(render_report(problem, result, Origin()))["series"]["firstStation"] == 6
    rough = replace(result.diagnostics.validation, coverage=0.5)
    doubted = replace(result, diagnostics=replace(result.diagnostics, validation=rough))
    assert "Only with caution. The intervals covered only 50%" in words(problem, doubted)


def test_one_broken_station_does_not_set_the_headline_error():
    problem = generated_network(8, 720, step_minutes=60)
    problem.values[2] += np.random.default_rng(0).normal(0, 10, 720)
    problem.values[random_gaps(problem.shape, 6, 24)] = np.nan
    problem, result = filled(problem, method="auto")
    assert result.diagnostics.validation.rmse > 2
    assert re.search(r" 0\.\d+ expected error without 0002", words(problem, result))
    assert any("0002 are far less sure" in each for each in result.diagnostics.warnings)


def test_blank_nights_are_no_gaps():
    sunny = generated_quantity("solar")
    sunny.values[sunny.values == 0] = np.nan
    sunny.values[2, 106:110] = np.nan
    problem, result = filled(sunny, method="auto")
    text = words(problem, result)
    flags = unpacked(drawn(render_report(problem, result, Origin()))["series"]["flags"], np.uint8)
    assert 4 <= np.sum(flags == 1 << Flag.FILLED) < 100
    assert "Blank nights are no gaps" in text and "needs a look" not in text
    assert int(re.search(r"filled ([\d,]+) values in", text)[1].replace(",", "")) < 100


def test_the_parameters_shown_repeat_the_run():
    problem, result = filled(network(), method="gr-rtrmc", rank=2)
    shown = re.search(r"with these options \. (\{.*?\})", words(problem, result))[1]
    again = fill(problem, Options.from_dict(json.loads(shown)))
    np.testing.assert_array_equal(again.values, result.values)


def test_an_evaluation_lists_its_methods_best_first_and_says_why_one_did_not_run():
    evaluation = Evaluation(methods=("linear", "idw"), folds=2)
    problem, result = filled(network(), evaluation=evaluation)
    unfit = MethodScore(method="grals", rmse=None, mae=None, seconds=None, note="It needs a graph.")
    linear, idw = result.diagnostics.evaluation.methods
    result.diagnostics.evaluation.methods.insert(0, unfit)
    rows = rf"idw {idw.rmse:#.3g} .* linear {linear.rmse:#.3g} .* grals Did not run. It needs a"
    assert re.search(rows, words(problem, result))


def test_a_sparse_job_is_told_in_its_own_terms():
    text = words(*predicted())
    assert "30 rows and 40 columns, with 600 values" in text
    assert "Of 50 cells asked for, 50 were predicted" in text
    assert "Station by station" not in text


def test_a_name_that_is_not_unicode_can_still_be_written():
    page = render_report(*filled(network()), Origin(files=["caf\udce9.csv"]))
    assert b"caf?.csv" in page.encode()


def test_thinning_fits_the_budget_and_keeps_every_gap_and_extreme(monkeypatch):
    monkeypatch.setattr(series, "MOST_BYTES", 30_000)
    problem = generated_network(5, 20_011)
    problem.values[0, [777, 20_010]] = 55.5, -44.5
    problem.values[1, 12_345] = np.nan
    result = bare_result(problem.values)
    result.flags[2, 9] = Flag.SUSPECT
    packed = drawn(render_report(problem, result, Origin()))["series"]
    stride = packed["stride"]
    assert stride > 1 and 144 % stride == 0
    assert sum(map(len, packed["records"])) < 30_000
    flags = unpacked(packed["flags"], np.uint8).reshape(5, -1)
    assert np.argwhere(flags != 1 << Flag.OBSERVED).tolist() == [
        [1, 12_345 // stride],
        [2, 9 // stride],
    ]
    highest, lowest = unpacked(packed["records"][0], "<f4").reshape(2, -1)
    assert (highest[777 // stride], lowest[-1]) == (55.5, -44.5)
    assert f"thinned to keep this file small: a point stands for {stride} steps" in words(
        problem, result
    )


def test_no_copy_of_a_matrix_is_made(monkeypatch):
    monkeypatch.setattr(series, "MOST_POINTS", 50_000)
    values = np.tile(np.sin(np.arange(20_000.0)), (300, 1))
    result = bare_result(values)
    tracemalloc.start()
    render_report(Problem(values), result, Origin())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 3


def test_of_a_vast_network_the_stations_with_most_gaps_are_shown(monkeypatch):
    monkeypatch.setattr(network_module, "MOST_STATIONS", 2)
    problem, result = filled(network())
    shown = drawn(render_report(problem, result, Origin()))["network"]
    assert shown["ids"] == ["0001", "0002"]
    assert np.isin(shown["links"], [0, 1]).all()
    assert "only the 2 stations with the most gaps" in words(problem, result)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([178, -179, 179.5], [178, 181, 179.5]),
        ([-3, 2, 0], [-3, 2, 0]),
        ([357, 2, np.nan], [-3, 2, np.nan]),
        ([-120, -75], [-120, -75]),
    ],
)
def test_a_network_stays_in_one_piece_on_the_map(given, expected):
    np.testing.assert_allclose(network_module.unwrap(np.array(given, float)), expected)


@pytest.mark.parametrize(
    ("unit", "steps", "label", "duration"),
    [
        ("M", 24, "2023-03-01", "2 years"),
        ("M", 1, "2023-03-01", "1 month"),
        ("D", 40, "2023-01-03", "40 d"),
        ("m", 90, "2023-01-01 00:02", "1 h 30 min"),
        ("s", 5, "2023-01-01 00:00:02", "5 s"),
    ],
)
def test_times_are_as_exact_as_the_grid(unit, steps, label, duration):
    times = (np.datetime64("2023-01", unit) + np.arange(30)).astype("datetime64[s]")
    timeline = Timeline(30, times, None)
    assert (timeline.label(2), timeline.duration(steps).split()) == (label, duration.split())


def test_numbers_are_not_rounded_into_a_falsehood():
    assert [percent(share) for share in (0, 1e-6, 0.9, 0.99999, 1)] == [
        *("0%", "under 0.1%", "90%", "over 99.9%", "100%")
    ]
    assert [figure(each) for each in (0.000012345, -0.5, 12345.6)] == [
        "1.23e−05",
        "−0.500",
        "12,346",
    ]


def test_figures_side_by_side_can_be_told_apart():
    assert [figure(426.524, beside=426.671), figure(3.0, beside=30.0)] == ["426.52", "3.00"]


def test_the_chart_library_is_the_published_uplot_and_keeps_its_licence():
    digest = hashlib.sha256(uplot_file("uplot.iife.min.js").encode()).hexdigest()
    # Of dist/uPlot.iife.min.js in uPlot 1.6.31.
    assert digest == "2d27e8ad3d228164525ce213f9dc716f39b4e3aee0cc773fb3491c96cf4921a2"
    problem = replace(network(), stations=None)
    page = render_report(problem, bare_result(problem.values), Origin())
    assert re.search(r"Leon Sorokin\. MIT License:\s+Permission is hereby granted", page)
