"""The upload page and Swagger UI, in a browser and against a real service."""

import csv
import json
import re
import zipfile

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.app.pages.samples import MARKUP, station_tables

STATIONS = ("north", MARKUP[1], "south")


@pytest.fixture(scope="module")
def open_service(browser, start_service):
    return start_service()


def table(times):
    """Three stations on straight lines; the first lacks its third value, 12."""
    rows = [[time, *(10 * row + step for row in (1, 2, 3))] for step, time in enumerate(times)]
    rows[2][1] = ""
    return "\n".join(",".join(map(str, row)) for row in [["time", *STATIONS], *rows])


HOURLY = table([f"2024-03-01T{hour:02}:00Z" for hour in range(24)])


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def choose(page, **texts):
    files = [
        {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
        for name, text in texts.items()
    ]
    with page.expect_file_chooser() as chooser:
        button(page, "Choose files").press("Enter")
    chooser.value.set_files(files)


def submit(page):
    button(page, "Fill the gaps").click()
    expect(page.locator("#reading-status")).to_contain_text("Sent")
    return page.locator("#jobs li").first


def report_of(job):
    with job.page.context.expect_page() as tab:
        job.get_by_role("link", name="Open the report").click()
    tab.value.wait_for_selector("body.ready")
    return tab.value


def download(job, format):
    job.get_by_label("Format to download").select_option(format)
    with job.page.expect_download() as saved:
        button(job, "Download").click()
    return saved.value


def fill_and_look(page):
    """From a file to its report and its CSV."""
    choose(page, **{f"{MARKUP[1]}.csv": HOURLY})
    expect(page.locator("#preview")).to_contain_text("2024-03-01 00:00 to 2024-03-01 23:00 (UTC)")
    expect(page.locator("#preview thead th")).to_have_text(["First stations", *STATIONS])
    page.get_by_text("Change how the gaps are filled").click()
    page.get_by_role("combobox", name="Method").select_option("linear")
    page.get_by_role("spinbutton", name="Draws").fill("3")
    job = submit(page)
    expect(job.locator(".name")).to_have_text(f"{MARKUP[1]}.csv")

    report = report_of(job)
    expect(report.locator("#summary")).to_contain_text("The method linear filled 1 value")
    expect(report.locator("#figures .notice")).to_contain_text("need 19 draws. With 3,")
    report.get_by_role("combobox", name="Station").select_option(label=MARKUP[1])
    expect(report.locator("#station-facts")).to_contain_text(f"{MARKUP[1]}: 24 observed")
    assert page.locator("img").count() + report.locator("img").count() == 0
    report.close()

    saved = download(job, "csv")
    assert saved.suggested_filename.endswith("-filled.csv")
    rows = list(csv.DictReader(saved.path().read_text("utf-8-sig").splitlines()))
    assert (float(rows[2]["north"]), rows[2]["north_flag"]) == (pytest.approx(12), "1")
    return job


def test_a_file_is_filled_looked_at_downloaded_found_again_and_deleted(open_service, visit):
    page = visit(open_service.url)
    expect(page.get_by_label("API key")).to_be_hidden()
    job = fill_and_look(page)
    page.reload()
    assert json.loads(download(job, "json").path().read_bytes())["flags"][0][2] == 1
    assert download(job, "netcdf").suggested_filename.endswith(".nc")
    assert "Gap-filling report" in download(job, "report").path().read_text("utf-8")
    page.once("dialog", lambda dialog: dialog.accept())
    button(job, "Delete").click()
    expect(page.locator("#jobs")).not_to_contain_text(MARKUP[1])
    kept = open_service.client.get("/v1/jobs").json()["jobs"]
    assert f"{MARKUP[1]}.csv" not in [each["file_name"] for each in kept]


def test_all_of_it_works_with_an_api_key(browser, start_service, visit, complaints):
    page = visit(start_service(api_keys="the-right-key").url)
    page.get_by_label("API key").fill("the-right-key")
    button(page, "Use this key").click()
    expect(page.locator("#key-status")).to_contain_text("accepted")
    fill_and_look(page)
    assert complaints == []

    page.get_by_label("API key").fill("a-wrong-key")
    button(page, "Use this key").click()
    expect(page.locator("#key-status")).to_contain_text("not valid")
    expect(page.locator("#refusal")).to_contain_text("not valid")
    expect(page.locator("#jobs li")).to_have_count(0)
    complaints[:] = [each for each in complaints if "401" not in each]


def test_an_ambiguous_file_is_settled_with_a_click(open_service, visit, complaints):
    page = visit(open_service.url, width=360)
    choose(page, **{"days.csv": table([f"03/04/2024 {hour:02}:00" for hour in range(24)])})
    expect(page.locator("#refusal")).to_contain_text("Please settle: date order")
    expect(button(page, "Fill the gaps")).to_be_disabled()
    button(page, "day first").click()
    expect(page.locator("#preview")).to_contain_text("2024-04-03 00:00 to 2024-04-03 23:00")
    expect(submit(page)).to_contain_text("Done")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert "422" in complaints.pop()


def test_dropped_files_find_their_parts_and_a_bad_one_is_explained(open_service, visit, complaints):
    page = visit(open_service.url)
    files = {"hours.csv": HOURLY, "stations.csv": "id,lat,lon\nnorth,51,4\nsouth,50,4"}
    dropped = page.evaluate_handle(
        """files => {
          const transfer = new DataTransfer();
          for (const name in files) transfer.items.add(new File([files[name]], name));
          return transfer;
        }""",
        files,
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": dropped})
    expect(page.get_by_label("What stations.csv holds")).to_have_value("stations")
    expect(page.locator("#preview")).to_contain_text("3; 2 with coordinates")
    choose(page, **{"hours.csv": "%PDF-1.7"})
    expect(page.locator("#refusal")).to_contain_text("hours.csv is a PDF document")
    assert "422" in complaints.pop()


def test_the_example_shows_a_spike_and_a_running_job_can_be_cancelled(open_service, visit):
    page = visit(open_service.url)
    button(page, "Try the example (made-up data)").click()
    expect(page.locator("#preview")).to_contain_text("16; all with coordinates")
    report = report_of(submit(page))
    expect(report.locator("#suspects")).to_contain_text(re.compile(r"Orchard\s+spike"))
    report.close()

    page.get_by_text("Change how the gaps are filled").click()
    page.get_by_label("Also compare the methods").check()
    job = submit(page)
    expect(job).to_contain_text("Running")
    expect(job.get_by_role("progressbar")).to_be_visible()
    button(job, "Cancel").click()
    expect(job).to_contain_text("Cancelled")
    assert open_service.client.get("/v1/jobs").json()["jobs"][0]["status"] == "cancelled"


def test_the_example_runs_in_swagger_ui(open_service, visit):
    page = visit(f"{open_service.url}/docs")
    operation = page.locator(".opblock-post").filter(has=page.locator('[data-path="/v1/jobs"]'))
    operation.locator(".opblock-summary-control").click()
    button(operation, "Try it out").click()
    button(operation, "Execute").click()
    answer = operation.locator(".live-responses-table .response")
    expect(answer.locator(".response-col_status")).to_contain_text("202")
    job = json.loads(answer.locator(".highlight-code pre").inner_text())
    assert open_service.ended(job["id"])["status"] == "succeeded"


def test_swagger_uis_upload_form_sends_no_placeholder(open_service, visit, tmp_path):
    (path := tmp_path / "data.csv").write_text("date,a\n2024-01-01,1\n2024-01-02,\n2024-01-03,3")
    page = visit(f"{open_service.url}/docs")
    operation = page.locator(".opblock-post").filter(has=page.locator('[data-path="/v1/jobs"]'))
    operation.locator(".opblock-summary-control").click()
    button(operation, "Try it out").click()
    operation.get_by_label("Request content type").select_option("multipart/form-data")
    files = operation.locator('[data-property-name="data"]')
    if not files.locator("[type=file]").count():
        files.locator(".json-schema-form-item-add").click()
    files.locator("[type=file]").set_input_files(path)
    button(operation, "Execute").click()
    answer = operation.locator(".live-responses-table .response")
    expect(answer.locator(".response-col_status")).to_contain_text("202")
    job = json.loads(answer.locator(".highlight-code pre").inner_text())
    assert (job["model"], job["file_name"]) == (None, "data.csv")


def test_only_the_pages_own_files_are_served(open_service):
    assert open_service.client.get("/assets/main.js").status_code == 200
    for name in ("routes.py", "..%2Froutes.py", "absent.js"):
        assert open_service.client.get(f"/assets/{name}").status_code == 404


def test_quality_codes_are_typed_as_lines(visit, open_service):
    page = visit(open_service.url)
    choose(page, **{"data.csv": "date,temp,qc\n2024-01-01,1,ok\n2024-01-02,2,bad\n2024-01-03,3,ok"})
    page.get_by_text("Change how the files are read").click()
    page.locator("[name=quality]").fill("bad = 0.5")
    page.locator("[name=quality]").blur()
    expect(page.locator("#preview")).to_contain_text("'bad' × 1 (confidence 0.5)")
    expect(page.locator("#preview")).to_contain_text("quality: bad = 0.5")


def test_a_dropped_folder_keeps_the_names_of_its_partitions(open_service, visit, tmp_path):
    for station in "AB":
        (folder := tmp_path / "export" / f"station={station}").mkdir(parents=True)
        rows = (f"2024-03-01T00:{minute}0,{minute % 2}" for minute in range(5))
        (folder / "part-0.csv").write_text("\n".join(["time,rain", *rows]))
    (tmp_path / "export" / "_SUCCESS").touch()
    page = visit(open_service.url)
    session = page.context.new_cdp_session(page)
    dragged = {"items": [], "files": [str(tmp_path / "export")], "dragOperationsMask": 1}
    for kind in "dragEnter", "dragOver", "drop":
        session.send("Input.dispatchDragEvent", {"type": kind, "x": 50, "y": 50, "data": dragged})
    expect(page.locator("#preview thead th")).to_have_text(["First stations", "A", "B"])
    page.get_by_text("Change how the files are read").click()
    page.locator("[name=min_coverage]").fill("0.5")
    page.locator("[name=step]").fill("30min")
    page.keyboard.press("Tab")
    expect(page.locator("#preview")).to_contain_text("has the sum of its readings")
    expect(page.locator("#preview tbody td")).to_have_text(["1"] * 4)


def test_variables_are_ticked_filled_together_and_downloaded(open_service, visit, complaints):
    page, tables = visit(open_service.url), station_tables()
    choose(page, **{f"{name}.csv": each.to_csv(index=False) for name, each in tables.items()})
    expect(page.locator("#refusal")).to_contain_text("Which variables should be filled?")
    assert "422" in complaints.pop()
    boxes = page.locator("#variables label")
    expect(boxes).to_have_text(["All variables", *tables["Alder"].columns[1:]])
    page.get_by_label("rain (mm)").check()
    expect(page.locator("#preview dd").filter(has_text="rain (mm)").first).to_be_visible()
    page.get_by_label("All variables").check()
    expect(page.locator("#preview tbody th")).to_have_count(4)
    page.get_by_label("dew point").uncheck()
    expect(page.locator("#preview tbody th")).to_have_count(3)
    job = submit(page)
    expect(job).to_contain_text("3 variables: TEMPERATURE, AIR (°C); rain (mm); snow")
    expect(job).to_contain_text("snow was not filled")

    with zipfile.ZipFile(download(job, "stations").path()) as archive:
        assert archive.namelist() == [f"{name}.csv" for name in tables]
    job.get_by_label("Variable to download").select_option("rain (mm)")
    summary = download(job, "summary")
    assert summary.suggested_filename == "Alder-rain_mm-sum-by-month.xlsx"
    totals = pd.read_excel(summary.path(), engine="openpyxl")["rain (mm)_sum"]
    assert totals[0] == pytest.approx(tables["Alder"]["rain (mm)"].sum())
    expect(report_of(job).locator("#overview tbody tr")).to_have_count(2)


def test_many_files_leave_the_question_in_sight(open_service, visit, complaints):
    page = visit(open_service.url)
    choose(page, **{f"site {number}.csv": "date,temp,rh\n2024-01-01,1,50" for number in range(40)})
    expect(page.get_by_label("All variables")).to_be_in_viewport()
    expect(page.locator("#file-count")).to_have_text("40 files of data")
    assert "422" in complaints.pop()
