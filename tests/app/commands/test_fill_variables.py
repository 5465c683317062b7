"""`stationfill fill --variables`, from a file for each station to the same files, whole."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from app.cli import main
from tests.app.pages.samples import station_tables

TEMP, DEW, RAIN, SNOW = "TEMPERATURE, AIR (°C)", "dew point (°C)", "rain (mm)", "snow"


@pytest.fixture
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("raw").mkdir()
    for name, table in (tables := station_tables()).items():
        table.to_csv(f"raw/{name}.csv", index=False)
    return tables


def test_each_station_comes_back_whole_with_a_summary_and_a_report(tables, capsys):
    beside = ["--aggregates", "days.csv", "--period", "day", "--report", "report.html"]
    asked = ["--variables", "all", "--layout", "stations", "-o", "filled.zip"]
    assert main(["fill", "raw", *asked, *beside]) == 0
    with zipfile.ZipFile("filled.zip") as archive:
        assert archive.namelist() == [f"{name}.csv" for name in tables]
        for name, given in tables.items():
            found = pd.read_csv(archive.open(f"{name}.csv"))
            own = [TEMP, DEW, RAIN]
            assert found[own].notna().all(axis=None)
            assert found[own].where(given[own].notna()).equals(given[own])
            assert (found[DEW] <= found[TEMP]).all()
            assert (found[f"{SNOW}_flag"] == 3).all()
    days = pd.read_csv("days.csv")
    assert days[f"{RAIN}_sum"].sum() == pytest.approx(
        sum(each[RAIN].sum() for each in tables.values())
    )
    assert f"{TEMP}_mean" in days
    said = capsys.readouterr().out
    assert said.startswith("Read 4 variables at 3 stations and 240 steps of 1h")
    assert f"\n{SNOW}\nNot filled" in said
    assert said.count(f"'{DEW}' never exceeds '{TEMP}'") == 1
    assert said.count("There is no interval where fills enter") == 1
    assert "was not filled" in Path("report.html").read_text()


@pytest.mark.parametrize("names", [[TEMP, "rain"], [f"{TEMP},rain"], ["column 2,column 4"]])
def test_names_are_parted_by_blanks_or_by_bare_commas(tables, capsys, names):
    assert main(["fill", "raw", "--variables", *names, "--inspect"]) == 0
    assert list(json.loads(capsys.readouterr().out)["variables"]) == [TEMP, RAIN]


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        (["-o", "out.csv"], 4, "For example: --variables all"),
        (["-o", "out.csv", "--variable", "temprature"], 4, f"For example: --variable '{TEMP}'"),
        (["-o", "out.csv", "--variables", "all", "--layout", "stations"], 2, "needs a .zip"),
        (["-o", "out.zip", "--variables", "all", "--layout", "wide"], 2, "leave out --layout"),
        (["-o", "out.zip", "--variables", SNOW], 3, "no values in 'snow'"),
    ],
)
def test_a_refusal_says_what_to_type(tables, capsys, arguments, code, cause):
    assert main(["fill", "raw", *arguments]) == code
    assert cause in capsys.readouterr().err


def test_one_model_fills_a_later_batch_of_all_its_variables(tables, capsys):
    Path("latest").mkdir()
    for name, table in tables.items():
        table[:-2].to_csv(f"raw/{name}.csv", index=False)
        latest = table[-2:].copy()
        latest.loc[239, DEW] = np.nan if name == "Alder" else latest.loc[239, DEW]
        latest.to_csv(f"latest/{name}.csv", index=False)
    assert main(["fill", "raw", "--variables", TEMP, DEW, SNOW, "--save-model", "air.model"]) == 0
    assert "the model leaves out 'snow'" in capsys.readouterr().out
    assert main(["fill", "latest", "--model", "air.model", "-o", "out.csv"]) == 0
    found = pd.read_csv("out.csv").iloc[1]
    assert (found["station"], found[f"{DEW}_flag"], found[f"{TEMP}_flag"]) == ("Alder", 1, 0)
    assert found[DEW] == pytest.approx(tables["Alder"].loc[239, DEW], abs=1.5)
