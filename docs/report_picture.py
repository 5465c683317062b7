"""Make report.png from the upload page's example. Run it as `python -m docs.report_picture`."""

import tempfile
from pathlib import Path

from app.files import ReadLimits, ReadOptions, Upload, read_uploads
from app.pages import render_report
from app.pages.upload.example import example_files
from benchmarks.browser import chromium
from solver import Options, fill

# The headline and the two charts in time, without the words and controls between them.
EXCERPT = """
  body { padding: 1.25rem 1.5rem 0; }
  section, footer, #summary > :not(.headline), main h2, .controls, .readout, main .quiet {
    display: none;
  }
  #summary, #flags, #series { display: block; margin: 0.5rem 0 0; padding: 0; border: 0; }
  #flags { padding-top: 0.25rem; }
  #station-facts { max-width: none; margin: 0; font-size: 0.875rem; }
"""


def write_report(folder: Path) -> Path:
    uploads = []
    for name, text in example_files().items():
        (folder / name).write_text(text, encoding="utf-8")
        uploads.append(Upload(name, folder / name))
    data, stations = uploads
    given = read_uploads(
        data=[data], stations=stations, read=ReadOptions(), options=Options(), limits=ReadLimits()
    )
    report = render_report(given.problem, fill(given.problem), given.origin)
    (path := folder / "report.html").write_text(report, encoding="utf-8")
    return path


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        page = browser.new_page(viewport={"width": 1024, "height": 600})
        page.goto(write_report(Path(folder)).as_uri())
        page.wait_for_selector("body.ready")
        page.select_option("#station", label="Orchard")  # It has a long gap, and a spike.
        page.wait_for_selector("#station-facts:has-text('Orchard,')")
        page.add_style_tag(content=EXCERPT)
        page.screenshot(path=Path(__file__).with_name("report.png"), full_page=True)


if __name__ == "__main__":
    main()
