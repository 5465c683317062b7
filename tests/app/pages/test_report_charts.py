"""A report opened from a file, in a browser."""

import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from app.pages.report import series
from benchmarks.generated import generated_quantity
from benchmarks.networks import hide, random_gaps
from solver import Evaluation, Problem
from tests.app.pages.samples import MARKUP, filled, named, network, predicted, with_every_flag

FILLED, SUSPECT, TOO_LONG = (10, 111, 208), (242, 154, 0), (17, 17, 17)


def pixels(page, chart, colour):
    """How many pixels of a chart have this colour."""
    return page.locator(f"#{chart} canvas").evaluate(
        """(canvas, colour) => {
          const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
          let found = 0;
          for (let at = 0; at < data.length; at += 4)
            found += [...colour, 255].every((level, channel) => data[at + channel] === level);
          return found;
        }""",
        list(colour),
    )


def pick(page, station):
    page.get_by_role("combobox", name="Station").select_option(label=station)
    expect(page.locator("#station-facts")).to_contain_text(station)


def test_the_keyboard_reaches_each_gap_and_reads_the_true_values(open_report):
    problem, result = with_every_flag(network())
    page = open_report(problem, result, unit="°C", timezone="Europe/Brussels")
    readout, next_gap = page.locator("#series-readout"), page.get_by_role("button", name="Next gap")
    pick(page, "0000")
    next_gap.press("Enter")
    expect(readout).to_have_text("2024-01-03 03:00: suspect 99.5 °C")
    assert pixels(page, "series-chart", SUSPECT) > 0
    page.locator("#series-chart").press("ArrowRight")
    expect(readout).to_have_text(f"2024-01-03 04:00: observed {problem.values[0, 51]:g} °C")
    next_gap.press("Enter")
    expect(readout).to_contain_text("2024-01-03 13:00: replaced −40.25 °C, filled")

    page.locator("#summary").get_by_role("link", name="0001").press("Enter")
    expect(page.locator("#station-facts")).to_contain_text("228 observed, 12 filled")
    next_gap.press("Enter")
    for _ in range(4):
        page.locator("#series-chart").press("ArrowRight")
    expect(readout).to_have_text(re.compile("2024-01-05 09:00: filled .*, disturbed period"))
    shown = re.findall(r"−?[\d.]+", readout.inner_text().partition("filled")[2])
    truth = [layer[1, 104] for layer in (result.values, result.lower, result.upper)]
    assert [float(each.replace("−", "-")) for each in shown] == pytest.approx(truth, abs=0.06)


def test_the_picture_shows_the_flags_and_picks_a_station_and_a_time(open_report):
    page = open_report(*with_every_flag(network()))
    too_long, filled_cells = (pixels(page, "flag-picture", each) for each in (TOO_LONG, FILLED))
    assert too_long / filled_cells == pytest.approx(40 / 14, rel=0.1)
    picture = page.locator("#flag-picture .u-over")
    box = picture.bounding_box()

    def spot(station, step):
        return {"x": box["width"] * (step + 0.5) / 240, "y": box["height"] * (station + 0.5) / 6}

    picture.hover(position=spot(2, 160))
    expect(page.locator("#flag-readout")).to_have_text(
        "0002, 2024-01-07 16:00: empty: gap too long"
    )
    picture.drag_to(picture, source_position=spot(2, 90), target_position=spot(2, 120))
    assert pixels(page, "flag-picture", TOO_LONG) == 0
    assert pixels(page, "flag-picture", FILLED) > 5 * filled_cells
    page.get_by_role("button", name="Show all").click()
    assert pixels(page, "flag-picture", TOO_LONG) == too_long
    picture.click(position=spot(4, 10))
    expect(page.locator("#station-facts")).to_contain_text("0004")


def test_a_thinned_series_still_shows_a_lone_spike_and_a_lone_gap(open_report, monkeypatch):
    monkeypatch.setattr(series, "MOST_POINTS_OF_A_STATION", 100)
    problem = network(steps=2400)
    problem.values[0, [1000, 1001, 1002]] = 77.5, np.nan, -66.5
    page = open_report(*filled(problem))
    expect(page.locator("#thinned")).to_contain_text("a point stands for 24 steps (1 d)")
    pick(page, "0000")
    page.get_by_role("button", name="Next gap").click()
    expect(page.locator("#series-readout")).to_contain_text(
        "from 2024-02-11 00:00: observed −66.5 to 77.5, filled"
    )


def test_a_map_across_the_date_line_keeps_west_on_the_left(open_report):
    problem = network()
    problem.stations.longitude[:] = 179, 179.6, 179.8, -179.8, -179.6, -179
    problem.stations.latitude[:] = -17
    page = open_report(*filled(problem))
    chart = page.locator("#map .u-over")
    box = chart.bounding_box()
    for share, station in ((0.055, "0000"), (0.945, "0005")):
        chart.click(position={"x": share * box["width"], "y": box["height"] / 2})
        expect(page.locator("#station-facts")).to_contain_text(station)


@pytest.mark.parametrize(
    ("first", "unit", "labels"),
    [
        # The clocks go forward in the data's zone, but not in the reader's.
        ("2024-03-29T00", "h", {"30 Mar", "31 Mar", "1 Apr", "2 Apr"}),
        ("1890-01", "M", {"1892", "1900", "1908"}),
    ],
)
def test_ticks_follow_the_clock_of_the_data(open_report, first, unit, labels):
    times = (np.datetime64(first, unit) + np.arange(240)).astype("datetime64[s]")
    page = open_report(*filled(replace(network(), times=times)), timezone="Europe/Lisbon")
    page.evaluate(
        """() => {
          window.written = [];
          document.querySelector("#series-chart canvas").getContext("2d").fillText =
            text => written.push(text);
        }"""
    )
    page.get_by_role("button", name="Show all").click()
    assert labels <= set(page.evaluate("written"))


def test_names_stay_text_and_fit_a_phone(open_report):
    problem, result = with_every_flag(named(network(), *MARKUP, "W" * 100))
    script, image, comment = MARKUP
    page = open_report(problem, result, width=360, files=[script], variable=image, unit=comment)
    pick(page, image)
    expect(page.locator(".subject")).to_have_text(f"{script} · {image} ({comment})")
    expect(page.locator("#suspects a")).to_have_text(script)
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 3)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def no_coordinates_or_times():
    return filled(Problem(network().values), method="gr-rtrmc", rank=2)


def one_step():
    problem = network().columns(105, 106)
    return filled(problem)


def monthly():
    times = (np.datetime64("1890-01") + np.arange(240)).astype("datetime64[s]")
    return filled(replace(network(), times=times))


DENSE = {"flag-picture", "series-chart"}


@pytest.mark.parametrize(
    ("make", "charts"),
    [
        (no_coordinates_or_times, DENSE | {"gap-chart", "convergence-chart"}),
        (monthly, DENSE | {"map", "gap-chart"}),
        (one_step, DENSE | {"map"}),
        (lambda: filled(Problem(np.array([[2.0]])), method="linear"), DENSE),
        (lambda: filled(Problem(np.array([[0, np.nan, 0], [np.nan] * 3])), method="auto"), DENSE),
        (
            lambda: filled(network(), evaluation=Evaluation(methods=("linear", "idw"), folds=1)),
            DENSE | {"map", "gap-chart", "distributions"},
        ),
        (predicted, {"histogram", "convergence-chart"}),
    ],
    ids=["bare", "monthly", "one step", "one cell", "constant", "evaluation", "sparse"],
)
def test_each_kind_of_job_gets_the_charts_that_apply(open_report, make, charts):
    page = open_report(*make())
    drawn = page.locator("div:has(> .uplot)").evaluate_all("all => all.map(each => each.id)")
    assert set(drawn) == charts
    expect(page.locator("#no-charts")).to_be_hidden()
    assert not re.search(r"\b(None(?!\.)|nan|NaN|undefined)\b", page.locator("body").inner_text())


@pytest.mark.parametrize("name", ["precipitation", "direction"])
def test_rain_and_directions_are_drawn_and_rain_has_its_filled_share(name, open_report):
    problem = hide(generated_quantity(name, 4, 200), random_gaps((4, 200), 2, 9)).problem
    page = open_report(*filled(problem, quantity=name))
    assert pixels(page, "series-chart", FILLED) > 0
    expect(page.locator("#summary")).to_contain_text(f"The quantity is {name}.")
    has_totals = name == "precipitation"
    assert ("of its total" in page.locator("#station-facts").inner_text()) == has_totals
    assert ("Filled share of total" in page.locator("#stations").inner_text()) == has_totals


def test_an_outage_of_the_whole_network_has_an_expected_error_of_its_own(open_report):
    problem = network()
    problem.values[:, 60:70] = np.nan
    problem, result = filled(problem)
    row = open_report(problem, result).get_by_role("row", name="No station reports")
    expect(row).to_contain_text(f"{result.diagnostics.validation.without_neighbours.share:.1%}")
