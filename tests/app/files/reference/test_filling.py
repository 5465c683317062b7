"""Ten-minute stations are filled from an hourly grid in kelvin, by the command and the service."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from app.cli import main
from tests.app.api.calls import result_of, run
from tests.app.files.reference.weather import (
    HOURS,
    STATIONS,
    celsius,
    era5,
    on_grid,
    table,
    wander,
)

STEPS = np.arange(6 * 24 * 14) / 6
HISTORY, OUTAGE, BATCH = slice(6 * 24 * 12), slice(800, 1088), slice(6 * 24 * 12, None)
BIAS = np.array([[1.5], [-0.8], [0.3]])
TRUTH = celsius(STEPS) + BIAS + np.random.default_rng(0).normal(0, 0.1, (3, len(STEPS)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The network is down for two days, and the model's clock is two hours behind."""
    folder, values = tmp_path_factory.mktemp("reference"), TRUTH.copy()
    values[:, OUTAGE] = np.nan
    table(
        folder / "air.csv", dict(zip(STATIONS.ids, values[:, HISTORY], strict=True)), STEPS[HISTORY]
    )
    # The batch has one station, with readings for an hour, and no coordinates.
    lone = np.where(np.arange(len(STEPS)) < BATCH.start + 6, TRUTH[0], np.nan)
    table(folder / "batch.csv", {"West": lone[BATCH]}, STEPS[BATCH])
    era5(folder / "era5.nc", HOURS - 2, t2m=(on_grid(celsius) + 273.15, "K"))
    table(folder / "noise.csv", {"value": wander(HOURS, 30)})
    places = {"id": STATIONS.ids, "lat": STATIONS.latitude, "lon": STATIONS.longitude}
    pd.DataFrame(places).to_csv(folder / "stations.csv", index=False)
    return folder


def error(values, steps):
    return np.sqrt(np.mean((np.array(values, float) - TRUTH[:, steps]) ** 2))


def fill(data, *flags):
    assert main(["fill", data, "-o", "out.csv", *flags]) == 0
    return pd.read_csv("out.csv")[list(STATIONS.ids)].to_numpy().T


def test_the_command_fills_an_outage_and_its_model_a_batch(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    alone = fill("air.csv", "--stations", "stations.csv", "--reference", "noise.csv")
    assert "The reference was dropped" in capsys.readouterr().out
    flags = "--stations", "stations.csv", "--reference", "era5.nc"
    helped = fill("air.csv", *flags, "--save-model", "model")
    said = capsys.readouterr().out
    assert "from steps of 1h to steps of 10min" in said and "moved 2h later" in said
    assert "The reference was used" in said
    assert error(helped[:, OUTAGE], OUTAGE) < 0.3 and error(alone[:, OUTAGE], OUTAGE) > 1
    assert error(fill("batch.csv", "--model", "model", "--reference", "era5.nc"), BATCH) < 0.5
    assert error(fill("batch.csv", "--model", "model"), BATCH) > 1
    assert "covariate reference, which was not sent" in capsys.readouterr().out


def test_the_service_takes_it_as_a_part_of_a_job_and_of_a_batch(folder, start_service):
    def parts(**names):
        return {part: (name, Path(folder, name).read_bytes()) for part, name in names.items()}

    client = start_service().client
    files = parts(data="air.csv", stations="stations.csv", reference="era5.nc")
    result = result_of(client, run(client, files=files, data={"model": "air"}))
    assert error(np.array(result["values"])[:, OUTAGE], OUTAGE) < 0.5
    assert any("'t2m' in era5.nc" in each for each in result["diagnostics"]["reading"]["assumed"])
    answer = client.post("/v1/models/air/fill", files=parts(data="batch.csv", reference="era5.nc"))
    assert error(answer.json()["values"], BATCH) < 0.5
    refusal = client.post("/v1/jobs", files=parts(data="air.csv", reference="era5.nc"))
    assert refusal.status_code == 422 and "need a latitude" in refusal.json()["detail"]
