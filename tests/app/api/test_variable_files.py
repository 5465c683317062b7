"""Several variables that come as files, or go back as files."""

import io
import json
import zipfile

import netCDF4
import numpy as np
import pandas as pd
import pytest

from tests.app.api.calls import hours, problem, result_of, run
from tests.app.api.weather import IDS, matrix, weather

WEATHER = {name: values for name, values in weather(144).items() if "wind" not in name}


def read_sheet(content):
    return pd.read_excel(content, engine="openpyxl")


def upload(span=slice(0, 120)):
    """A file for each station, with a column for each variable and one that is empty."""
    files = []
    for row, station in enumerate(IDS):
        columns = {name: values[row, span] for name, values in WEATHER.items()}
        table = pd.DataFrame({"time": hours(144)[span], **columns, "pressure": np.nan})
        files.append(("data", (f"{station}.csv", table.to_csv(index=False))))
    return files


@pytest.fixture(scope="module")
def job(client):
    read = json.dumps({"variables": [*WEATHER, "pressure"]})
    yield run(
        client, files=upload(), data={"read": read, "model": "files", "options": '{"draws": 2}'}
    )
    client.delete("/v1/models/files")


@pytest.fixture(scope="module")
def filled(client, job):
    return {name: matrix(each) for name, each in result_of(client, job)["variables"].items()}


def download(client, job, link="result", **query):
    answer = client.get(job["links"][link], params=query)
    assert answer.status_code == 200, answer.text
    return answer.headers["Content-Disposition"].split('"')[1], io.BytesIO(answer.content)


def test_the_question_of_which_variable_offers_all(client):
    question = problem(client.post("/v1/preview", files=upload()), 422)
    answer = {"read": json.dumps({question["option"]: question["choices"][0]})}
    assert (
        WEATHER.keys()
        <= client.post("/v1/preview", files=upload(), data=answer).json()["variables"].keys()
    )


@pytest.mark.parametrize(
    ("format", "read"),
    [("csv", pd.read_csv), ("parquet", pd.read_parquet), ("xlsx", read_sheet)],
)
def test_a_table_holds_all_variables(client, job, filled, format, read):
    name, content = download(client, job, format=format, layout="long")
    table = read(content)
    assert name == f"north-filled.{format}"
    for variable, values in filled.items():
        np.testing.assert_allclose(table[variable], values.ravel(), rtol=1e-14)
    assert (table["pressure"].isna().all(), set(table["pressure_flag"])) == (True, {3})


def test_each_station_can_have_a_table_of_its_own(client, job, filled):
    query = {"format": "csv", "layout": "stations", "stations": "east,north", "from": "10"}
    name, content = download(client, job, **query)
    with zipfile.ZipFile(content) as archive:
        assert (name, archive.namelist()) == ("north-filled.zip", ["east.csv", "north.csv"])
        table = pd.read_csv(archive.open("east.csv"))
    np.testing.assert_allclose(table["dew_point"], filled["dew_point"][2, 10:], rtol=1e-14)


def test_netcdf_holds_all_variables(client, job, filled):
    with netCDF4.Dataset(
        "result.nc", memory=download(client, job, format="netcdf")[1].read()
    ) as file:
        for variable, values in filled.items():
            np.testing.assert_array_equal(file[variable][:], values)


def test_a_download_of_one_variable_is_named_for_it(client, job, filled):
    name, content = download(client, job, format="csv", layout="wide", variable="dew_point")
    assert name == "north-dew_point-filled.csv"
    np.testing.assert_allclose(pd.read_csv(content)[IDS].T, filled["dew_point"], rtol=1e-14)
    form = {"read": '{"variable": "temperature"}', "options": '{"method": "linear"}'}
    alone = run(client, files=upload(), data=form)
    assert alone["variable"] == "temperature"
    assert download(client, alone, format="csv")[0] == "north-temperature-filled.csv"


def test_a_summary_holds_all_variables(client, job, filled):
    name, content = download(client, job, "aggregates", format="xlsx")
    assert name == "north-summary-by-month.xlsx"
    table = read_sheet(content)
    for variable, values in filled.items():
        np.testing.assert_allclose(table[f"{variable}_mean"], values.mean(axis=1))


@pytest.mark.parametrize(("format", "read"), [("csv", pd.read_csv), ("parquet", pd.read_parquet)])
def test_a_batch_of_files_needs_no_list_of_the_variables(client, job, format, read):
    query = {"format": format, "layout": "long"}
    answer = client.post("/v1/models/files/fill", files=upload(slice(120, None)), params=query)
    table = read(io.BytesIO(answer.raise_for_status().content))
    assert len(table) == 24 * len(IDS)
    assert (table["dew_point"] <= table["temperature"]).all()


def test_a_download_is_named_for_what_the_uploads_names_share(client):
    files = [
        (part, (f"INMET_S_A8{at}_{name}", text)) for at, (part, (name, text)) in enumerate(upload())
    ]
    form = {"read": '{"variables": ["dew_point"]}', "options": '{"method": "linear"}'}
    assert (
        download(client, run(client, files=files, data=form), format="csv")[0]
        == "INMET_S-filled.csv"
    )
