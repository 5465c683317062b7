"""Faulty sensors: spikes found, the error that they add, false alarms and frozen periods."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.networks import SCENARIOS, read_variable, real_case, real_network
from solver import Options, Problem, fill
from solver.screening import Findings, Screening
from solver.stages.recognise import recognise

TEMPERATURES = ("molene", "vlinder", "bern", "swiss", "amedas")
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


def print_flags_as_given() -> None:
    print(f"{'as given':24}{'spike':>7}{'stuck':>7}{'of cells':>10}{'ms':>7}")
    networks = [
        (name, real_network(name)) for name in (*TEMPERATURES, "metr_la", "aqi36", "netatmo")
    ]
    for name, problem in (*networks, *other_variables()):
        started = time.process_time()
        faults = recognised_faults(problem)
        spent = time.process_time() - started
        share = faults.suspect[~np.isnan(problem.values)].mean()
        print(
            f"{name:24}{faults.spike.sum():7}{faults.stuck.sum():7}{share:10.3%}{1e3 * spent:7.0f}"
        )


def print_frozen() -> None:
    problem = real_network("vlinder_frozen")
    stuck = recognised_faults(problem).stuck
    print("\nvlinder_frozen, cells flagged as stuck")
    for (first, last), steps in zip(FROZEN_PERIODS, frozen_steps(problem), strict=True):
        print(f"  {first} to {last}: {stuck[:, steps].mean():.1%}")
    print(f"  vlinder05: {stuck[problem.stations.ids.index('vlinder05')].mean():.1%}")


def print_spiked(networks: tuple[str, ...] = TEMPERATURES) -> None:
    print("\nRMSE without detection on clean data, and the change with it on clean and spiked data")
    print(f"{'':24}{'RMSE':>7}{'clean':>8}{'spiked':>8}{'found':>8}{'others':>8}")
    for network in networks:
        for scenario in SCENARIOS:
            case = real_case(network, scenario)
            problem, spiked = with_spikes(case.problem)
            found = recognised_faults(problem).spike
            unscreened = clean = case.rmse(fill(case.problem, Options(detect_faults=False)).values)
            if recognised_faults(case.problem).suspect.any():  # or else it is the same fill
                clean = case.rmse(fill(case.problem).values)
            dirty = case.rmse(fill(problem).values)
            print(
                f"{network + ' ' + scenario:24}{unscreened:7.3f}{clean / unscreened - 1:+8.1%}"
                f"{dirty / unscreened - 1:+8.1%}{found[spiked].mean():8.1%}{found[~spiked].sum():8}"
            )


def main() -> None:
    print_flags_as_given()
    print_frozen()
    print_spiked()


if __name__ == "__main__":
    main()
