"""How large a report is, and how long it takes to build and to open."""

import tempfile
import time
import tracemalloc
from pathlib import Path
from statistics import median

import numpy as np
from playwright.sync_api import Browser

from app.pages import render_report
from app.submission import Origin
from benchmarks.browser import chromium
from benchmarks.networks import generated_network, random_gaps, real_case
from solver import Options, Problem, fill

OPENINGS = 3


def year_of_a_network() -> Problem:
    problem = generated_network(545, 52_560)
    problem.values[random_gaps(problem.shape, 6, 12, share=0.05)] = np.nan
    problem.values[random_gaps(problem.shape, 144, 432, share=0.05, seed=1)] = np.nan
    return problem


def seconds_to_open(browser: Browser, path: Path) -> float:
    """From the start of loading until the frame after the last chart is drawn."""
    with browser.new_page() as page:
        page.goto(path.as_uri(), wait_until="commit")
        page.wait_for_selector("body.ready")
        after_a_frame = "new Promise(go => requestAnimationFrame(() => go(performance.now())))"
        return page.evaluate(after_a_frame) / 1000


def measure(name: str, problem: Problem, method: str, browser: Browser) -> None:
    result = fill(problem, Options(method=method))
    origin = Origin(unit="°C", timezone="UTC")
    started = time.perf_counter()
    report = render_report(problem, result, origin).encode()
    building = time.perf_counter() - started
    tracemalloc.start()
    render_report(problem, result, origin)
    extra = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    matrices = (problem.values, result.values, result.flags, result.lower, result.upper)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "report.html")).write_bytes(report)
        opening = median(seconds_to_open(browser, path) for _ in range(OPENINGS))
    thinned = "thinned" if b'id="thinned"' in report else "whole"
    print(
        f"{name}, {problem.shape[0]} x {problem.shape[1]}: {len(report) / 1e6:.1f} MB, {thinned}; "
        f"opens in {opening:.2f} s; built in {building:.2f} s with {extra / 1e6:.0f} MB "
        f"beside the {sum(each.nbytes for each in matrices) / 1e6:.0f} MB of its matrices"
    )


def main() -> None:
    with chromium() as browser:
        for scenario in ("block", "spread"):
            measure(f"amedas {scenario}", real_case("amedas", scenario).problem, "idw", browser)
        measure("a generated year", year_of_a_network(), "linear", browser)


if __name__ == "__main__":
    main()
