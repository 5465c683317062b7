"""The report of several variables: an overview, and then each of them."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from playwright.sync_api import expect

from app.pages import render_variables_report
from app.pages.report import series
from app.submission import Origin
from solver.data.diagnostics import Relation
from tests.app.pages.samples import MARKUP, filled, network

NAMES = ("temperature", f'{MARKUP[0]} id="map')
RULE = Relation(kind="at_most", variables=NAMES[::-1], share_of_readings=0.995)


def load(index):
    problem = network()
    problem, result = filled(replace(problem, values=problem.values - 100 * index))
    diagnostics = replace(
        result.diagnostics,
        relations=[RULE],
        notes=[f"A note on {NAMES[1 - index]}."],
    )
    origin = Origin(unit="°C", assumed=["the decimal mark is a comma", f"guess {index}"])
    return problem, replace(result, diagnostics=diagnostics), origin, None


def render():
    variables = {name: partial(load, index) for index, name in enumerate(NAMES)}
    return render_variables_report(variables, {"snow": "nothing is observed"})


@pytest.fixture
def page(visit, tmp_path):
    (path := tmp_path / "report.html").write_text(render(), encoding="utf-8")
    page = visit(path.as_uri())
    page.wait_for_selector("body.ready")
    return page


def test_the_overview_says_once_what_the_variables_share(page):
    overview = page.locator("#overview").inner_text()
    assert overview.count("never exceeds 'temperature', as in 99.5% of the readings") == 1
    assert overview.count("The decimal mark is a comma.") == 1
    assert "'temperature': guess 0." in overview
    assert "snow was not filled. Nothing is observed." in overview
    summary = page.locator("#summary").inner_text()
    assert f"A note on {NAMES[1]}." in summary


def test_each_variable_has_charts_of_its_own(page):
    def first_value():
        page.locator("#series-chart").press("ArrowRight")
        return float(page.locator("#series-readout").inner_text().split()[-2].replace("−", "-"))

    warm = first_value()
    page.locator("#overview").get_by_role("link", name=NAMES[1]).click()
    expect(page.locator("#summary")).to_contain_text(f"A note on {NAMES[0]}.")
    expect(page.locator("article:visible #map canvas")).to_have_count(1)
    assert first_value() == pytest.approx(warm - 100, abs=0.01)
    page.get_by_role("combobox", name="Variable").select_option(label=NAMES[0])
    expect(page.locator("#summary")).to_contain_text(f"A note on {NAMES[1]}.")
    expect(page.locator("#series-chart canvas")).to_have_count(1)
    assert page.locator("img").count() == 0


def test_the_variables_share_the_pages_size(monkeypatch):
    rng = np.random.default_rng(0)
    problem = network(steps=2000)
    problem, result = filled(replace(problem, values=problem.values + rng.random(problem.shape)))
    loaders = {str(name): lambda: (problem, result, Origin(), None) for name in range(4)}
    monkeypatch.setattr(series, "MOST_BYTES", 100_000)
    assert "are thinned" not in render_variables_report({"0": loaders["0"]}, {})
    assert render_variables_report(loaders, {}).count("are thinned") == 4
