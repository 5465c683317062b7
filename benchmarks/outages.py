"""Where there is little to go on: do the intervals hold, and is the fill better than a plain rule?

The rule is each station's mean by hour (or month) plus its last departure from that, fading; for
a station installed late, the network's mean plus the station's offset while it reported.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.networks import hide, random_gaps, real_network
from solver import Problem, fill
from solver.numerics.gaps import nearest_known

HOURLY, DAILY = ("molene", "bern", "brazil_temperature"), ("trentino_tmax", "germany_pm10")
SCENARIOS = {
    "network": HOURLY + DAILY,
    "end": HOURLY + DAILY,
    "season": DAILY,
    "late": HOURLY + DAILY,
}
DRAWS = 4


def outage(scenario: str, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    out, steps = np.zeros(shape, bool), np.arange(shape[1])
    if scenario == "late":
        out[rng.permutation(shape[0])[: shape[0] // 5]] = steps < 0.95 * shape[1]
        return out
    length = {"network": rng.integers(6, 97), "end": rng.integers(3, 13), "season": 182}[scenario]
    stop = shape[1] if scenario == "end" else rng.integers(length + 70, shape[1] - 70)
    return out | ((stop - length <= steps) & (steps < stop))


def plain_rule(problem: Problem, scenario: str) -> np.ndarray:
    table = pd.DataFrame(problem.values.T, pd.DatetimeIndex(problem.times))
    if scenario == "late":
        offsets = table.iloc[-len(table) // 20 :].mean()
        return np.add.outer(offsets.to_numpy(), (table - offsets).mean(axis=1).to_numpy())
    hours = (table.index[1] - table.index[0]) / pd.Timedelta("1h")
    phases, memory = (table.index.hour, 18 / hours) if hours < 24 else (table.index.month, 3)
    cycle = table.groupby(phases).transform("mean").to_numpy().T
    departures, steps = np.nan_to_num(problem.values - cycle), np.arange(len(table))
    edges = np.array(nearest_known(~np.isnan(problem.values)))
    weights = np.exp(-abs(edges - steps) / memory) * (edges >= 0) * (edges < len(steps))
    at_edges = np.take_along_axis(departures[None], edges.clip(0, len(steps) - 1), 2)
    return cycle + (weights * at_edges).sum(0) / np.maximum(weights.sum(0), 1)


def main() -> None:
    rng = np.random.default_rng(7)
    for scenario, names in SCENARIOS.items():
        coverages, ratios = [], []
        for name in names:
            whole, squares = real_network(name), np.zeros(2)
            for draw in range(DRAWS):
                stop = int(whole.shape[1] * rng.uniform(0.7, 1))
                network = whole.columns(max(stop - 1500, 0), stop)
                out = outage(scenario, network.shape, rng)
                case = hide(
                    network, out | random_gaps(network.shape, 1, 30, share=0.015, seed=draw)
                )
                result, rule = fill(case.problem), plain_rule(case.problem, scenario)
                case = replace(case, scored=case.scored & out & ~np.isnan(rule + result.values))
                coverages.append(case.coverage(result.lower, result.upper))
                squares += np.square([case.rmse(result.values), case.rmse(rule)])
            ratios.append(np.sqrt(squares[0] / squares[1]))
        ratio = np.exp(np.log(ratios).mean())
        print(
            f"{scenario:8} covered {np.mean(coverages):.0%}, error {ratio:.2f} of the rule's",
            flush=True,
        )


if __name__ == "__main__":
    main()
