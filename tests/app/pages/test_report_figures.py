"""The report's figures by day or month, with their error bars."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from app.pages import render_report
from app.pages.report import figures
from app.submission import Origin
from solver import aggregate
from tests.app.pages.samples import filled, network
from tests.app.pages.test_report_charts import pick, pixels
from tests.app.pages.test_report_text import drawn

ERROR_BAR, SUSPECT = (6, 49, 92), (242, 154, 0)


@pytest.fixture(scope="module")
def with_draws():
    return filled(network(), draws=19)


def test_the_figures_follow_the_station_and_are_the_aggregates(open_report, with_draws):
    page = open_report(*with_draws, unit="°C", timezone="Europe/Brussels")
    found = aggregate(*with_draws, "day", timezone="Europe/Brussels")
    page.get_by_text("Daily means as a table").click()
    rows = page.locator("#figures tbody tr")
    pick(page, "0002")
    expect(rows.nth(7)).to_contain_text("2024-01-08")
    value, interval, share, _ = rows.nth(7).locator("td").all_inner_texts()
    shown = [float(text.replace("−", "-")) for text in (value, *interval.split(" to "))]
    wanted = [each[2, 7] for each in (found.values, found.lower, found.upper)]
    assert shown == pytest.approx(wanted, abs=(wanted[2] - wanted[1]) / 20) and share == "95.8%"
    expect(rows.first).to_contain_text("incomplete: 95.8% of the period")
    assert pixels(page, "figures-chart", ERROR_BAR) > 0
    page.locator("#figures-chart .u-over").hover()
    expect(page.locator("#figures-readout")).to_contain_text("2024-01-06: ")
    pick(page, "0000")
    expect(rows.nth(7).locator("td").nth(1)).to_be_empty()
    assert pixels(page, "figures-chart", ERROR_BAR) == 0


def test_period_and_statistic_suit_the_series(with_draws, monkeypatch):
    def shown(problem, result):
        found = drawn(render_report(problem, result, Origin()))["figures"]
        return found and (found["period"], found["statistic"])

    problem, result = with_draws
    days = replace(problem, times=np.datetime64("2024-01-01", "s") + 86400 * np.arange(240))
    for statistic in ("sum", "mean"):
        told = replace(result.diagnostics, quantity="precipitation", statistic=statistic)
        assert shown(days, replace(result, diagnostics=told)) == ("month", statistic)
    assert shown(problem, replace(result, draws=None)) is None
    assert shown(replace(problem, times=None), result) is None
    monkeypatch.setattr(figures, "MOST_FIGURES", 50)
    assert shown(problem, result) == ("month", "mean")


def test_a_figure_with_suspect_values_is_marked_and_given_without_them(open_report):
    problem = network()
    problem.values[0, 50:60] = -60
    problem, result = filled(problem, method="auto", draws=19)
    page = open_report(problem, result)
    page.get_by_text("Daily means as a table").click()
    pick(page, "0000")
    remarks = page.locator("#figures tbody tr").nth(2).locator("td").last
    expect(remarks).to_contain_text("41.7% suspect")
    without = float(remarks.inner_text().split(", ")[1].split()[0].replace("−", "-"))
    assert without == pytest.approx(problem.values[0, np.r_[48:50, 60:72]].mean(), abs=0.06)
    assert pixels(page, "figures-chart", SUSPECT) > 0
    pick(page, "0003")
    assert pixels(page, "figures-chart", SUSPECT) == 0
