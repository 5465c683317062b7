"""The accuracy table: the default method beside GR-RTRMC alone and the best other tool."""

from statistics import geometric_mean

from benchmarks.networks import NETWORKS, SCENARIOS, best_peer, real_case
from solver import Options, fill


def print_table() -> None:
    print("network  gaps    best other tool   gr-rtrmc    auto   ratio  coverage  own estimate")
    ratios, first_stage_ratios = [], []
    for network in NETWORKS:
        for scenario in SCENARIOS:
            case, (peer, peer_error) = real_case(network, scenario), best_peer(network, scenario)
            alone = case.rmse(fill(case.problem, Options(method="gr-rtrmc")).values)
            result = fill(case.problem)
            error = case.rmse(result.values)
            ratios.append(error / peer_error)
            first_stage_ratios.append(alone / peer_error)
            print(
                f"{network:9}{scenario:8}{peer:11}{peer_error:5.3f}{alone:10.3f}{error:8.3f}"
                f"{ratios[-1]:8.3f}{case.coverage(result.lower, result.upper):10.3f}"
                f"{result.diagnostics.validation.rmse:14.3f}",
                flush=True,
            )
    print(
        f"geometric mean of error / best other tool's: auto {geometric_mean(ratios):.3f}, "
        f"gr-rtrmc {geometric_mean(first_stage_ratios):.3f}"
    )


def print_air_quality() -> None:
    case = real_case("aqi36", "published")
    for window in (None, 4000, 2000):
        result = fill(case.problem, Options(bounds=(0, None), window=window))
        print(
            f"aqi36 in {result.diagnostics.windows} window(s): MAE {case.mae(result.values):.2f}, "
            f"coverage {case.coverage(result.lower, result.upper):.3f}",
            flush=True,
        )


def main() -> None:
    print_table()
    print_air_quality()


if __name__ == "__main__":
    main()
