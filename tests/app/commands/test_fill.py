"""`stationfill fill`, from files to a file."""

import json
import re
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest

import solver
from app.cli import main
from benchmarks.generated import generated_quantity
from tests.app.api.calls import wide_csv
from tests.worker.samples import history_and_batch

LINEAR = ("--options", '{"method": "linear"}')


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [
        f"{station},2024-01-01 {hour:02}:00,{hour + base},80"
        for station, base in (("007", 0), ("B", 5))
        for hour in range(24)
    ]
    del rows[3]
    path = tmp_path / "data.csv"
    path.write_text("\n".join(["station,time,temp,rh", *rows]))
    return path


def test_a_file_is_filled_in_the_layout_that_it_came_in(data):
    command = [
        sys.executable,
        "-m",
        "app",
        "fill",
        data,
        "--variable",
        "temp",
        *LINEAR,
        "-o",
        "out.csv",
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Filled 1 of 48 cells" in done.stdout
    result = pd.read_csv("out.csv", dtype={"station": str})
    assert result.loc[3, ["station", "temp", "flag"]].tolist() == ["007", 3, 1]
    np.testing.assert_array_equal(result.temp[24:], np.arange(5, 29))


def test_blank_nights_are_counted_apart_from_gaps(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sunny = generated_quantity("solar")
    sunny.values[sunny.values == 0] = np.nan
    sunny.values[2, 106:110] = np.nan
    Path("sun.csv").write_text(wide_csv(sunny.values, sunny.stations.ids, sunny.times))
    assert main(["fill", "sun.csv", "-o", "out.csv"]) == 0
    line = r"Filled ([\d,]+) of [\d,]+ cells; ([\d,]+) set to zero in blank nights"
    counts = re.search(line, capsys.readouterr().out).groups()
    gaps, nights = (int(each.replace(",", "")) for each in counts)
    assert 4 <= gaps < 100 and gaps + nights == np.isnan(sunny.values).sum()


def test_inspect_only_says_how_the_files_were_understood(data, capsys):
    assert main(["fill", str(data.parent), "--variable", "temp", "--inspect"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["shape"], facts["observed"], facts["stations"][1]["first"]) == ([2, 24], 47, 5)
    assert list(data.parent.iterdir()) == [data]


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        (["-o", "out.csv"], 4, "'temp' or 'column 3'"),
        (["-o", "./data.csv"], 2, "will not be overwritten"),
        (["-o", "out.csv", "--report", "data.csv"], 2, "will not be overwritten"),
        ([], 2, "give -o OUT"),
        (["-o", "o.csv", "--draws", "3", "--draw", "3"], 2, "from 0 to 2"),
        (["-o", "o.csv", "--period", "day"], 2, "need --aggregates"),
        (["--save-model", "data.csv"], 2, "will not be overwritten"),
        (["--save-model", "m", "--inspect"], 2, "--inspect makes none"),
        (["--save-model", "m", "--report", "r.html"], 2, "--report needs a fill"),
        (["--save-model", "m", "-o", "out.csv", "--variable", "temp", *LINEAR], 3, "model"),
        (["-o", "out.csv", "--model", "absent"], 2, "does not exist"),
        (["-o", "out.csv", "--model", "data.csv"], 3, "--model data.csv: "),
        (["-o", "out.txt"], 2, "must end in"),
        (["-o", "nowhere/out.csv"], 2, "cannot be written"),
        (["-o", "out.csv", "--stations", "absent.csv"], 2, "does not exist"),
        (["-o", "out.csv", "--read", "[]"], 2, "JSON object"),
        (["-o", "out.csv", "--read", '{"timezone": "Mars"}'], 2, "read.timezone: must be a zone"),
        (["-o", "out.csv", "--options", '{"rnak": 1}'], 2, "options.rnak: is not a known"),
        (["-o", "out.csv", "--quantity", "rain"], 2, "options.quantity: must be 'auto'"),
        (["-o", "out.csv", "--options", '{"rank": "3"}'], 2, "options.rank: must be a whole"),
        (["-o", "out.csv", "--options", '{"max_gap": true}'], 2, "options.max_gap: must be a"),
        (["-o", "out.csv", "--variable", "temp", "--options", '{"rank": 9}'], 3, "options.rank"),
    ],
)
def test_a_refusal_has_its_exit_code_and_writes_nothing(data, capsys, arguments, code, cause):
    before = data.read_text()
    assert main(["fill", "data.csv", *arguments]) == code
    assert cause in capsys.readouterr().err
    assert (list(data.parent.iterdir()), data.read_text()) == ([data], before)


def test_the_version_is_printed(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out.startswith("stationfill 1.")


def test_a_report_is_written_beside_the_result(data):
    arguments = ["--variable", "temp", *LINEAR, "-o", "out.nc", "--report", "report.html"]
    assert main(["fill", "data.csv", *arguments]) == 0
    assert "data.csv" in (data.parent / "report.html").read_text()


def test_a_missing_code_is_printed_once_and_as_a_warning(data, capsys):
    data.write_text(data.read_text().replace("05:00,5,", "05:00,-9999,"))
    assert main(["fill", "data.csv", "--variable", "temp", *LINEAR, "-o", "out.csv"]) == 0
    (line,) = (line for line in capsys.readouterr().out.splitlines() if "-9999" in line)
    assert line.startswith("  warning: '-9999' marks a missing value")


def test_a_saved_model_fills_a_later_batch_as_the_library_does(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    history, batch, _ = history_and_batch()
    ids, batch = history.stations.ids, batch.rows(np.arange(1, 5)).columns(23, 24)
    Path("history.csv").write_text(wide_csv(history.values, ids, history.times))
    Path("latest.csv").write_text(wide_csv(batch.values, ids[1:], batch.times))
    assert main(["fill", "history.csv", "--save-model", "air.model"]) == 0
    outputs = ["-o", "out.parquet", "--report", "report.html"]
    assert main(["fill", "latest.csv", "--model", "air.model", *outputs]) == 0
    assert "Filled 1 of 5 cells" in capsys.readouterr().out
    found = pd.read_parquet("out.parquet")[[*ids[1:], ids[0]]]
    np.testing.assert_array_equal(found.T, solver.Model.load("air.model").fill(batch).values)


def test_a_draw_is_written_alone_or_with_all_in_netcdf(data, capsys):
    command = ["fill", str(data), "--variable", "temp", *LINEAR]
    assert main([*command, "--draws", "3", "-o", "all.nc"]) == 0
    assert main([*command, "--draw", "2", "-o", "one.parquet"]) == 0
    assert main([*command, "--draw", "2", "-o", "one.nc"]) == 0
    with netCDF4.Dataset("all.nc") as every, netCDF4.Dataset("one.nc") as one:
        np.testing.assert_array_equal(every["temp_draws"][2], one["temp"][:])
        np.testing.assert_array_equal(
            pd.read_parquet("one.parquet")["temp"], one["temp"][:].ravel()
        )
        assert "realization" not in one.dimensions and one.title.endswith("draw 2")
    assert "warning: it holds none" not in capsys.readouterr().out
    assert main([*command, "--draws", "3", "-o", "best.csv"]) == 0
    assert "warning: it holds none of the draws" in capsys.readouterr().out


def test_aggregates_are_written_in_every_format(data, capsys):
    command = ["fill", str(data), "--variable", "temp", *LINEAR, "--statistic", "sum"]
    for name in ("a.parquet", "a.nc"):
        assert main([*command, "--period", "day", "--draws", "19", "--aggregates", name]) == 0
    table = pd.read_parquet("a.parquet")
    assert table[["station", "temp_sum"]].to_numpy().tolist() == [["007", 276], ["B", 396]]
    assert table["filled_share"].tolist() == [1 / 24, 0]
    with netCDF4.Dataset("a.nc") as file:
        assert file["temp_sum"].cell_methods == "time: sum"
        assert file["upper"][:, 0].tolist() == table["upper"].tolist()
    assert main([*command, "--aggregates", "a.xlsx", "--layout", "wide"]) == 0
    sheets = pd.read_excel("a.xlsx", None, engine="openpyxl")
    assert (sheets["values"].loc[0, "B"], sheets["complete"].loc[0, "B"]) == (396, 0)
    assert "options.draws" in sheets["legend"]["meaning"].iloc[-1]
    assert "warning: Incomplete: 2 of 2 figures" in capsys.readouterr().out


def test_a_saved_model_remembers_how_its_history_was_read(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    history, batch, _ = history_and_batch()
    for name, part in (("history.csv", history), ("latest.csv", batch)):
        coded = np.nan_to_num(part.values, nan=12.34)
        Path(name).write_text(wide_csv(coded, history.stations.ids, part.times))
    read = ["--read", '{"timezone": "+09:00", "missing": [12.34]}']
    assert main(["fill", "history.csv", "--save-model", "air.model", *read]) == 0
    command = ["fill", "latest.csv", "--model", "air.model", "-o", "out.csv"]
    assert main(command) == 0
    assert "Filled 6 of 120 cells" in capsys.readouterr().out
    assert pd.read_csv("out.csv").time[0].endswith("+09:00")
    assert main([*command, "--read", '{"timezone": null}']) == 3
    assert "these have no zone" in capsys.readouterr().err


def test_a_useless_covariate_is_said_to_be_dropped_and_errors_have_no_exponent(data, capsys):
    history, _, _ = history_and_batch()
    history.values[1, 50:60] = np.nan
    noise = np.random.default_rng(0).normal(size=history.shape)
    for name, values in (("flow", 1e4 * history.values), ("noise", noise)):
        Path(f"{name}.csv").write_text(wide_csv(values, history.stations.ids, history.times))
    read = json.dumps({"variable": "flow", "covariates": ["noise"]})
    assert main(["fill", "flow.csv", "noise.csv", "--read", read, "-o", "out.csv"]) == 0
    said = capsys.readouterr().out
    assert "  note: The covariate noise was dropped." in said
    assert re.search(r"Expected error: RMSE \d+,\d{3}, MAE", said)
