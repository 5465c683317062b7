"""The pages' commands and code run as they are printed, and print what the pages say."""

import re
import zipfile

import pandas as pd
import pytest

from app.cli import main
from benchmarks.processes import ROOT, Service
from docs.examples import run_page

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(scope="module")
def url():
    with Service() as service:
        yield service.url


def without_figures(text):
    """Fills improve between releases, and differ in their last digits between machines."""
    return [" ".join(re.sub(r"\d[\d.,]*", "#", line).split()) for line in text.splitlines()]


def run(page, folder, url):
    examples = list(run_page(page, folder, url))
    for example in (each for each in examples if each.quoted is not None):
        absent = set(without_figures(example.quoted)) - set(without_figures(example.printed))
        assert example.quoted and not absent, f"run python -m docs.examples for\n{example.code}"
    return examples


def test_the_readme(tmp_path, url):
    *_, fetched = run("README.md", tmp_path, url)
    assert pd.read_csv(tmp_path / "filled.csv")["temperature (°C)"].notna().all()
    assert pd.read_csv(tmp_path / "wide.csv").notna().all(axis=None)
    assert "Orchard" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.search(r"^1,1\d\.\d+,11.5,10.6,", fetched.printed, re.MULTILINE)


def test_the_tutorial(tmp_path, url):
    printed = "".join(each.printed for each in run("docs/tutorial.md", tmp_path, url))
    before, _, after, *_ = map(float, re.findall(r"RMSE ([\d.]+)", printed))
    assert after < 0.6 * before
    assert re.findall(r"^(\w+) drift 2024-04-0[89]", printed, re.MULTILINE) == ["Farm"]
    with zipfile.ZipFile(tmp_path / "filled.zip") as archive:
        farm = pd.read_csv(archive.open("Farm.csv"))
    assert len(farm) == 2207 and farm["Temperature (°C)"].between(-10, 30).all()
    assert (tmp_path / "farm.png").stat().st_size > 20_000


@pytest.mark.parametrize("page", ["library", "reference"])
def test_a_page_of_the_manual(page, tmp_path, url):
    assert any(each.quoted for each in run(f"docs/{page}.md", tmp_path, url))


def test_the_example_overwrites_no_file_of_the_user_s(tmp_path, capsys):
    assert main(["example", str(tmp_path)]) == main(["example", str(tmp_path)]) == 0
    (tmp_path / "stations.csv").write_text("mine")
    assert main(["example", str(tmp_path)]) == 2
    assert (tmp_path / "stations.csv").read_text() == "mine"
    assert "stations.csv exists" in capsys.readouterr().err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
            assert anchor in anchors, f"{path}#{anchor}"
