"""What humidity does for temperature, and what a covariate of pure noise does."""

from dataclasses import replace
from statistics import geometric_mean

import numpy as np

from benchmarks.networks import SCENARIOS, read_variable, real_case
from solver import fill


def main() -> None:
    print("network  gaps      RMSE  with humidity  with noise")
    ratios = []
    for network in ("molene", "vlinder", "swiss"):
        for scenario in SCENARIOS:
            case = real_case(network, scenario)
            table = read_variable(network, "humidity").reindex(columns=case.problem.stations.ids)
            noise = np.random.default_rng(0).normal(size=case.problem.shape)
            alone, humid, noisy = (
                case.rmse(fill(replace(case.problem, covariates=covariates)).values)
                for covariates in ({}, {"humidity": table.to_numpy(float).T}, {"noise": noise})
            )
            ratios.append(humid / alone)
            print(
                f"{network:9}{scenario:8}{alone:6.3f}{humid / alone - 1:+15.1%}"
                f"{noisy / alone - 1:+12.1%}",
                flush=True,
            )
    print(f"geometric mean with humidity: {geometric_mean(ratios) - 1:+.1%}")


if __name__ == "__main__":
    main()
