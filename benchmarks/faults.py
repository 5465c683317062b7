"""Faulty sensors: the harm that they do to fills, how many are found, and false alarms."""

import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from timeit import repeat

import numpy as np
import pandas as pd

from benchmarks.failures import BESIDE_A_GAP, with_failures
from benchmarks.networks import (
    generated_network,
    random_gaps,
    read_variable,
    real_case,
    real_network,
    shared_folder,
)
from solver import Flag, Options, Problem, fill
from solver.screening import Findings, Screening
from solver.several import Variable, plan, with_companions
from solver.stages.recognise import recognise

TEMPERATURES = ("molene", "vlinder", "bern", "swiss", "amedas")
FAILING = (
    "swiss",
    "bern",
    "trentino_tmax",
    "germany_pm10",
    "brazil_temperature",
    "brazil_humidity",
    "brazil_wind",
    "brazil_radiation",
)
OTHERS = (
    "metr_la",
    "aqi36",
    "france_flow",
    "swiss_groundwater",
    "finland_snow",
    "brazil_rain",
    "goias_rain",
    "trentino_rain",
    "india_solar_power",
)
OTHER_VARIABLES = {
    "molene": ("humidity", "precipitation", "wind_speed"),
    "vlinder": ("humidity", "precipitation", "wind_speed"),
    "swiss": ("humidity", "wind_speed"),
}
FROZEN_PERIODS = (
    ("2022-09-07T07:05", "2022-09-08T14:05"),
    ("2022-09-09T00:40", "2022-09-09T09:00"),
)


def recognised_faults(problem: Problem) -> Findings:
    return Screening.fit(problem, recognise(problem, Options())[0])[1]


def with_spikes(problem: Problem, *, seed: int = 0) -> tuple[Problem, np.ndarray]:
    """Add 10-20 of either sign to 0.5% of the observed cells, and say which."""
    rng = np.random.default_rng(seed)
    spiked = (rng.random(problem.shape) < 0.005) & ~np.isnan(problem.values)
    sizes = rng.uniform(10, 20, problem.shape) * rng.choice([-1, 1], problem.shape)
    return replace(problem, values=problem.values + spiked * sizes), spiked


def other_variables() -> Iterator[tuple[str, Problem]]:
    for network, variables in OTHER_VARIABLES.items():
        for variable in variables:
            yield f"{network} {variable}", Problem(read_variable(network, variable).to_numpy().T)


def frozen_steps(problem: Problem) -> list[np.ndarray]:
    return [
        (np.datetime64(first) <= problem.times) & (problem.times <= np.datetime64(last))
        for first, last in FROZEN_PERIODS
    ]


def print_failures(networks: tuple[str, ...] = FAILING, seed: int = 7) -> None:
    """The seed is not among those on which the screening's constants were chosen."""
    rows = []
    for network in networks:
        sound = real_network(network)
        quantity = recognise(sound, Options())[0]
        failures, options = (
            with_failures(sound, quantity, seed=seed),
            Options(quantity=quantity.name),
        )
        problem = failures.case.problem
        result, best = fill(problem, options), fill(failures.without_the_wrong, options)
        unscreened = fill(problem, replace(options, detect_faults=False))
        for number, kind in enumerate(BESIDE_A_GAP):
            case = replace(failures.case, scored=failures.beside == number)
            gross = failures.gross & (failures.wrong == number)
            rows.append(
                {
                    "kind": kind,
                    "unscreened": np.log(case.rmse(unscreened.values) / case.rmse(best.values)),
                    "harm": np.log(case.rmse(result.values) / case.rmse(best.values)),
                    "covered": case.coverage(result.lower, result.upper),
                    "found": np.mean(result.flags[gross] == Flag.SUSPECT)
                    if gross.any()
                    else np.nan,
                }
            )
    table = pd.DataFrame(rows).groupby("kind", sort=False).mean()
    table[["unscreened", "harm"]] = np.exp(table[["unscreened", "harm"]])
    print("Error beside planted failures, over that with the wrong readings left out")
    print(table.round(2))


def print_verdicts() -> None:
    print(f"\n{'by their owners':24}{'rejected, found':>17}{'accepted, flagged':>19}")
    for folder in sorted(each.parent for each in shared_folder().glob("faults/*/rejected.csv")):
        problem = real_network(f"../faults/{folder.name}")
        rejected, doubtful = np.zeros((2, *problem.shape), bool)
        for cells, name in ((rejected, "rejected.csv"), (doubtful, "doubtful.csv")):
            for station, first, steps in pd.read_csv(folder / name, dtype={"station": str}).values:
                cells[problem.stations.ids.index(station), first : first + steps] = True
        suspect = fill(problem, Options(quantity="continuous")).flags == Flag.SUSPECT
        found, flagged = (
            suspect[each & ~problem.unknown].mean() for each in (rejected, ~rejected & ~doubtful)
        )
        print(f"{folder.name:24}{found:17.0%}{flagged:19.1%}")


def print_flags_as_given() -> None:
    print(f"\n{'as given':24}{'stuck':>7}{'other':>7}{'of cells':>10}{'shifts':>8}")
    for name in dict.fromkeys((*TEMPERATURES, *FAILING, *OTHERS)):
        problem = real_network(name)
        faults = recognised_faults(problem)
        stuck, share = faults.because("stuck", "blocked"), faults.suspect[~problem.unknown].mean()
        other = np.sum(faults.suspect & ~stuck)
        print(f"{name:24}{stuck.sum():7}{other:7}{share:10.3%}{len(faults.shifts.rows):8}")


def print_frozen() -> None:
    problem = real_network("vlinder_frozen")
    stuck = recognised_faults(problem).because("stuck")
    print("\nvlinder_frozen, cells flagged as stuck")
    for (first, last), steps in zip(FROZEN_PERIODS, frozen_steps(problem), strict=True):
        print(f"  {first} to {last}: {stuck[:, steps].mean():.1%}")


def print_spikes_and_cost() -> None:
    print(f"\n{'':24}{'spikes found':>14}{'share of a job':>16}")
    for network in TEMPERATURES:
        problem = real_case(network, "block").problem
        spiky, spiked = with_spikes(problem)
        found, quantity = (
            recognised_faults(spiky).suspect[spiked].mean(),
            recognise(problem, Options())[0],
        )
        seconds = [
            min(repeat(work, timer=time.process_time, number=1, repeat=3))
            for work in (partial(Screening.fit, problem, quantity), partial(fill, problem))
        ]
        print(f"{network:24}{found:14.1%}{seconds[0] / seconds[1]:16.0%}")


def print_witnesses() -> None:
    """Count the sound readings that are flagged alone, and with the other variables' help."""
    network, files = real_network("swiss"), ("values", "humidity", "wind_speed")
    flagged = np.zeros((len(files), 2), int)
    for seed in (7, 8, 9):
        gaps, variables = random_gaps(network.shape, 12, 72, share=0.2, seed=seed), {}
        for name in files:
            values = np.where(gaps, np.nan, read_variable("swiss", name).to_numpy(float).T)
            variables[name] = Variable(replace(network, values=values))
        planned = plan(variables)
        for counts, name in zip(flagged, files, strict=True):
            problems = variables[name].problem, with_companions(name, variables, planned)
            counts += [recognised_faults(each).suspect.sum() for each in problems]
    print(f"\n{'swiss, with gaps':24}{'flagged alone':>15}{'with the others':>17}")
    for name, (alone, together) in zip(files, flagged, strict=True):
        print(f"{name:24}{alone:15}{together:17}")


def print_long_series() -> None:
    print(f"\n{'one series of':24}{'seconds':>9}{'MB':>6}")
    for steps in (250_000, 1_000_000):
        problem = generated_network(1, steps)
        problem.values[random_gaps(problem.shape, 1, 100)] = np.nan
        work = partial(Screening.fit, problem, recognise(problem, Options())[0])
        seconds = min(repeat(work, timer=time.process_time, number=1, repeat=2))
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{steps:<24,}{seconds:9.2f}{peak / 1e6:6.0f}")


def main() -> None:
    print_failures()
    print_verdicts()
    print_flags_as_given()
    print_frozen()
    print_witnesses()
    print_spikes_and_cost()
    print_long_series()


if __name__ == "__main__":
    main()
