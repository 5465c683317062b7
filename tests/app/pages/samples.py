"""Small fills for the reports' tests."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.networks import generated_network
from solver import Flag, Options, SparseProblem, fill
from solver.data.diagnostics import DisturbedPeriod, Suspect

MARKUP = ("</script><script>alert(1)</script>", "<img src=x onerror=alert(1)>", "<!--<script>")


def network(stations=6, steps=240):
    """Hourly from 2024-01-01. Station 1 has a gap of 12 steps, and station 2 of 2 and of 40."""
    problem = generated_network(stations, steps, step_minutes=60)
    problem.values[1, 100:112] = problem.values[2, 30:32] = problem.values[2, 150:190] = np.nan
    return problem


def named(problem, *names):
    ids = (*names, *problem.stations.ids[len(names) :])
    return replace(problem, stations=replace(problem.stations, ids=ids))


def filled(problem, **options):
    return problem, fill(problem, Options(**{"method": "idw"} | options))


def with_every_flag(problem):
    """A fill in which station 0 has a suspect 99.5 at step 50 and a replaced value at step 60."""
    problem.values[0, [50, 60]] = 99.5, -40.25
    confidence = np.ones(problem.shape)
    confidence[0, 60] = 0
    problem, result = filled(replace(problem, confidence=confidence), max_gap=24)
    result.flags[0, 50] = Flag.SUSPECT
    result.flags[3, 7], result.values[3, 7] = Flag.NOTHING_TO_GO_ON, np.nan
    spike = Suspect(station=problem.stations.ids[0], first_step=50, last_step=50, reason="spike")
    period = DisturbedPeriod(first_step=104, last_step=107, severity=3.2)
    diagnostics = replace(result.diagnostics, suspects=[spike], disturbed_periods=[period])
    return problem, replace(result, diagnostics=diagnostics)


def ratings():
    """A sparse matrix of 30 by 40, with 600 values and 50 cells wanted."""
    rng = np.random.default_rng(0)
    truth = 3 + rng.normal(size=(30, 2)) @ rng.normal(size=(2, 40))
    rows, columns = np.divmod(rng.permutation(truth.size)[:650], 40)
    return SparseProblem(
        shape=truth.shape,
        rows=rows[:600],
        columns=columns[:600],
        values=truth[rows[:600], columns[:600]],
        predict_rows=rows[600:],
        predict_columns=columns[600:],
    )


def predicted():
    return filled(ratings(), method="gr-rtrmc", rank=2, lambda_=0.1, lambda_u=0, lambda_w=0)


def station_tables():
    """Three stations' tables. Alder's temperature has a gap, and no station measures snow."""
    problem, rng = generated_network(3, 240, step_minutes=60), np.random.default_rng(0)
    tables = {}
    for name, temperature in zip(("Alder", "Birch", "Cedar"), problem.values.round(1), strict=True):
        tables[name] = pd.DataFrame(
            {
                "time": problem.times,
                "TEMPERATURE, AIR (°C)": temperature,
                "dew point (°C)": (temperature - rng.uniform(0.2, 1.5, 240)).round(1),
                "rain (mm)": rng.exponential(1, 240).round(1) * (rng.random(240) < 0.2),
                "snow": np.nan,
            }
        )
    tables["Alder"].loc[100:117, "TEMPERATURE, AIR (°C)"] = np.nan
    return tables
