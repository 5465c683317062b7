"""A real browser, and tabs in it that fail a test on any console error or outside request."""

import os

import pytest
from playwright.sync_api import expect

from app.pages import render_report
from app.submission import Origin
from benchmarks.browser import chromium, find_chromium

PATIENCE = 60_000  # milliseconds; only a failing test waits this long


@pytest.fixture(scope="module")
def browser():
    """Not for the whole run: while it is open, Playwright holds this thread's event loop."""
    if find_chromium() is None and not os.environ.get("CI"):
        pytest.skip("install chromium to run the tests in a browser")
    expect.set_options(timeout=PATIENCE)
    with chromium() as running:
        yield running


@pytest.fixture
def complaints():
    """What the browser objected to. A test takes out those that it expects."""
    found = []
    yield found
    assert found == []


@pytest.fixture
def visit(browser, complaints):
    """A function that opens an address in a new browser profile, far from the data's time zone."""
    contexts = []

    def open_tab(url, width=1100):
        context = browser.new_context(
            viewport={"width": width, "height": 800}, locale="en-GB", timezone_id="Asia/Kathmandu"
        )
        contexts.append(context)
        context.set_default_timeout(PATIENCE)
        home = url if url.startswith("file:") else "/".join(url.split("/")[:3]) + "/"

        def check_request(request):
            if not request.url.removeprefix("blob:").startswith((home, "data:")):
                complaints.append(f"outside request: {request.url}")

        def check_message(message):
            if message.type == "error":
                complaints.append(message.text)

        context.on("request", check_request)
        context.on("console", check_message)
        context.on("weberror", lambda failure: complaints.append(failure.error.stack))
        page = context.new_page()
        page.goto(url)
        return page

    yield open_tab
    for context in contexts:
        context.close()


@pytest.fixture
def open_report(visit, tmp_path):
    """A function that writes a report to a file and opens it, as one that came by mail."""

    def write_and_open(problem, result, width=1100, **origin):
        path = tmp_path / "report.html"
        path.write_text(render_report(problem, result, Origin(**origin)), encoding="utf-8")
        page = visit(path.as_uri(), width)
        page.wait_for_selector("body.ready")
        return page

    return write_and_open
