"""Several variables, reference series and single series, on fixed gaps or on moved ones."""

import argparse
import json
import time
from dataclasses import dataclass, replace
from statistics import geometric_mean

import numpy as np
import pandas as pd

from benchmarks.networks import Case, hide, real_network, shared_folder
from solver import Options, Result, fill
from solver.several import Variable, fill_variables


@dataclass(frozen=True)
class Station:
    """Each variable's case, and its quantity."""

    cases: dict[str, Case]
    quantities: dict[str, str]

    def error(self, name: str, values: np.ndarray) -> float:
        """Return the RMSE, or the mean angle of a direction."""
        case = self.cases[name]
        if self.quantities[name] != "direction":
            return case.rmse(values)
        return float(np.mean(abs((values - case.truth + 180) % 360 - 180)[case.scored]))

    def coverage(self, name: str, result: Result) -> float:
        case = self.cases[name]
        if self.quantities[name] != "direction":
            return case.coverage(result.lower, result.upper)
        inside = (case.truth - result.lower) % 360 <= (result.upper - result.lower) % 360
        return float(inside[case.scored].mean())


def station_case(network: str, scenario: str, seed: int | None = None) -> Station:
    """With a seed, the gaps of all variables move together to other stations and times.

    Constants are chosen on those, where no fixed gap lies, so that the fixed gaps stay a fair test.
    """
    folder = shared_folder() / "variables" / network
    about = json.loads((folder / "case.json").read_text())["variables"]
    gaps, cases = pd.read_csv(folder / f"{scenario}.csv", dtype={"station": str}), {}
    for name, known in about.items():
        problem = replace(real_network(network, name), variable=name, unit=known["unit"])
        if (folder / f"reference_{name}.csv.gz").exists():
            reference = real_network(network, f"reference_{name}").values
            problem = replace(problem, covariates={"reference": reference})
        fixed = np.zeros(problem.shape, bool)
        for _, station, first, steps in gaps[gaps.variable == name].to_numpy():
            fixed[problem.stations.ids.index(station), first : first + steps] = True
        if seed is None:
            cases[name] = hide(problem, fixed)
        else:
            rng = np.random.default_rng(seed)
            moved = np.roll(rng.permutation(fixed), rng.integers(fixed.shape[1]), axis=1)
            cases[name] = replace(case := hide(problem, moved), scored=case.scored & ~fixed)
    return Station(cases, {name: known["quantity"] for name, known in about.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*")
    parser.add_argument("--seed", type=int, help="move the gaps")
    arguments = parser.parse_args()
    peers = pd.read_csv(shared_folder() / "variables" / "peers.csv")
    peers = peers[~peers.method.isin(["apart", "by_hand", "prototype"])]
    print("network      gaps     error over: best peer  apart   coverage  time over apart")
    for (network, scenario), rivals in peers.groupby(["case", "scenario"]):
        if arguments.networks and network not in arguments.networks:
            continue
        station = station_case(network, scenario, arguments.seed)
        started = time.process_time()
        apart = {name: fill(case.problem) for name, case in station.cases.items()}
        between = time.process_time()
        joint = fill_variables(
            {n: Variable(it.problem, Options()) for n, it in station.cases.items()}
        )
        slower = (time.process_time() - between) / (between - started)
        best = rivals.groupby("variable").error.min()
        errors = {name: station.error(name, each.values) for name, each in joint.items()}
        over_peer = geometric_mean(errors[name] / best[name] for name in errors)
        over_apart = geometric_mean(errors[n] / station.error(n, apart[n].values) for n in errors)
        coverage = np.mean([station.coverage(name, each) for name, each in joint.items()])
        print(
            f"{network:13}{scenario:9}{over_peer if arguments.seed is None else np.nan:21.3f}"
            f"{over_apart:7.3f}{coverage:11.1%}{slower:17.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
