"""Real networks with their fixed gaps, and generated ones. Shared by benchmarks and tests."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from solver import Edges, Problem, Stations

NETWORKS = ("molene", "vlinder", "bern", "swiss", "metr_la", "amedas")
SCENARIOS = ("block", "spread")


def shared_folder() -> Path:
    default = Path(__file__).parents[2] / "shared"
    return Path(os.environ.get("STATIONFILL_TEST_SHARED", default))


@dataclass(frozen=True)
class Case:
    """A problem, the truth behind it, and the cells that are scored."""

    problem: Problem
    truth: np.ndarray
    scored: np.ndarray

    def rmse(self, values: np.ndarray) -> float:
        return float(np.sqrt(np.mean((values - self.truth)[self.scored] ** 2)))

    def mae(self, values: np.ndarray) -> float:
        return float(np.mean(abs(values - self.truth)[self.scored]))

    def coverage(self, lower: np.ndarray, upper: np.ndarray) -> float:
        return float(np.mean(((lower <= self.truth) & (self.truth <= upper))[self.scored]))


def hide(problem: Problem, hidden: np.ndarray) -> Case:
    given = replace(problem, values=np.where(hidden, np.nan, problem.values))
    return Case(given, problem.values, hidden & ~np.isnan(problem.values))


def network_folder(network: str) -> Path:
    folders = [shared_folder() / kind / network for kind in ("data", "quantities", "variables")]
    return next((folder for folder in folders if folder.exists()), folders[0])


def read_variable(network: str, variable: str = "values") -> pd.DataFrame:
    return pd.read_csv(network_folder(network) / f"{variable}.csv.gz", index_col=0)


def real_network(network: str, variable: str = "values") -> Problem:
    folder = network_folder(network)
    table = read_variable(network, variable)
    values = np.ascontiguousarray(table.to_numpy(float).T)
    times = pd.to_datetime(table.index, utc=True).tz_localize(None).to_numpy("datetime64[s]")
    ids = tuple(table.columns)
    if (folder / "stations.csv").exists():
        places = pd.read_csv(folder / "stations.csv", dtype={"station": str}, index_col="station")
        places = places.reindex(index=ids, columns=["latitude", "longitude", "altitude"])
        return Problem(values, times=times, stations=Stations(ids, *places.to_numpy(float).T))
    if not (folder / "edges.csv").exists():
        return Problem(values, times=times, stations=Stations.unplaced(ids))
    edges = pd.read_csv(folder / "edges.csv", dtype={"source": str, "target": str})
    ends = (table.columns.get_indexer(edges[end]) for end in ("source", "target"))
    graph = Edges(*ends, edges.iloc[:, 2].to_numpy(float))
    return Problem(values, times=times, stations=Stations.unplaced(ids), row_graph=graph)


def real_case(network: str, scenario: str) -> Case:
    """`scenario` is block or spread; aqi36 has only its published one."""
    problem = real_network(network)
    if scenario == "published":
        case = hide(problem, np.isnan(read_variable(network, "input").to_numpy(float).T))
        test_months = pd.DatetimeIndex(problem.times).month.isin([3, 6, 9, 12])
        return replace(case, scored=case.scored & test_months)
    hidden = np.zeros(problem.shape, bool)
    gaps = pd.read_csv(network_folder(network) / f"{scenario}.csv", dtype={"station": str})
    for station, first, steps in gaps.to_numpy():
        hidden[problem.stations.ids.index(station), first : first + steps] = True
    return hide(problem, hidden)


def peer_errors(network: str, scenario: str) -> dict[str, float]:
    """What other tools, and a prototype of this one, scored on the same gaps."""
    peers = pd.read_csv(shared_folder() / "data" / "peers.csv")
    rows = peers[(peers.case == network) & (peers.scenario == scenario)]
    return dict(zip(rows.method, rows.error, strict=True))


def best_peer(network: str, scenario: str) -> tuple[str, float]:
    errors = peer_errors(network, scenario)
    others = set(errors) - {"gr-rtrmc", "rtrmc", "prototype"}
    return min(((method, errors[method]) for method in others), key=lambda peer: peer[1])


def generated_network(
    stations: int, steps: int, *, step_minutes: int = 10, seed: int = 0
) -> Problem:
    """Made-up temperatures with no gaps: seasons, days, altitude, and weather at three scales."""
    rng = np.random.default_rng(seed)
    east, north = rng.uniform(0, 20 * np.sqrt(stations), (2, stations))  # km
    altitude = 400 + 300 * np.sin(east / 40) * np.cos(north / 55) + rng.normal(0, 30, stations)
    hours = np.arange(steps) * step_minutes / 60

    def wandering(count: int, memory_hours: float) -> np.ndarray:
        keep = np.exp(-step_minutes / 60 / memory_hours)
        shocks = rng.standard_normal((count, steps))
        shocks[:, 1:] *= np.sqrt(1 - keep**2)
        return lfilter([1], [1, -keep], shocks)

    values = np.outer(rng.normal(4, 0.7, stations), -np.cos(2 * np.pi * (hours - 3) / 24))
    values += 12 - 0.0065 * altitude[:, None]
    values -= 8 * np.cos(2 * np.pi * hours / 8766)
    for size, reach_km, memory_hours in ((2.5, 300, 60), (0.9, 40, 8)):
        waves = rng.normal(0, 1 / reach_km, (40, 2)) @ [east, north] + rng.uniform(0, 7, (40, 1))
        values += size * np.sqrt(2 / 40) * np.cos(waves).T @ wandering(40, memory_hours)
    for row in values:
        row += 0.35 * wandering(1, 2)[0] + rng.normal(0, 0.05, steps)
    ids = tuple(f"{number:04d}" for number in range(stations))
    return Problem(
        np.round(values, 2, out=values),
        stations=Stations(ids, 45 + north / 111, 4 + east / 78, altitude.round()),
        times=np.datetime64("2024-01-01", "s")
        + np.arange(steps) * np.timedelta64(step_minutes, "m"),
    )


def random_gaps(
    shape: tuple[int, int], shortest: int, longest: int, *, share: float = 0.1, seed: int = 0
) -> np.ndarray:
    """A mask of about `share` of the cells, in gaps of the given lengths."""
    rng = np.random.default_rng(seed)
    hidden = np.zeros(shape, bool)
    for _ in range(max(1, round(share * hidden.size * 2 / (shortest + longest)))):
        length = rng.integers(shortest, longest + 1)
        first = rng.integers(shape[1] - length + 1)
        hidden[rng.integers(shape[0]), first : first + length] = True
    return hidden


def own_case(network: str, scenario: str, seed: int) -> Case:
    """Random gaps as long as the fixed ones, scored only where no fixed gap lies.

    Constants are chosen on these cases, so that the fixed gaps remain a fair test. aqi36 keeps its
    published gaps, and is scored in the months that its test leaves out.
    """
    if scenario == "published":
        case = real_case(network, scenario)
        hidden = np.isnan(case.problem.values) & ~np.isnan(case.truth)
        return replace(case, scored=hidden & ~case.scored)
    problem, folder = real_network(network), network_folder(network)
    lengths = pd.read_csv(folder / f"{scenario}.csv").steps
    case = hide(problem, random_gaps(problem.shape, lengths.min(), lengths.max(), seed=seed))
    return replace(case, scored=case.scored & ~real_case(network, scenario).scored)
