"""With 50 draws: do aggregates' intervals hold, are draws as rough as the truth, and how slow?"""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.networks import Case, generated_network, hide, random_gaps, real_case
from benchmarks.ratings import in_fresh_process, peak_megabytes
from benchmarks.timing import in_turns
from solver import Options, Result, aggregate, estimate_memory, fill

DRAWN = Options(draws=50)
CASES = {
    "trentino_rain": ("month", "sum"),
    "trentino_tmax": ("month", "mean"),
    "brazil_wind": ("day", "max"),
}


def coverage(case: Case, result: Result, period: str, statistic: str) -> tuple[float, int]:
    """Over the periods that are at least half hidden, and whose truth is complete."""
    nothing = np.full(case.truth.shape, np.nan)
    exact = replace(result, values=case.truth, lower=nothing, upper=nothing, draws=None)
    truth, found = (aggregate(case.problem, it, period, statistic) for it in (exact, result))
    covered = (found.lower <= truth.values) & (truth.values <= found.upper)
    scored = truth.complete & (found.filled_share >= 0.5)
    return float(covered[scored].mean()), int(scored.sum())


def roughness(case: Case, values: np.ndarray) -> np.ndarray:
    """Within gaps: the changes' deviation and 99th percentile, and that of the values."""
    changes = np.diff(values)[case.scored[:, 1:] & case.scored[:, :-1]]
    tops = (np.quantile(each, 0.99) for each in (abs(changes), values[case.scored]))
    return np.array([changes.std(), *tops])


def slowdown(case: Case, rounds: int) -> float:
    plain, drawn = in_turns(
        [partial(fill, case.problem, it) for it in (None, DRAWN)], rounds=rounds
    )
    return drawn / plain


def long_series() -> str:
    network = generated_network(100, 20_000)
    case = hide(network, random_gaps(network.shape, 144, 432))
    ratio, result = slowdown(case, 1), fill(case.problem, DRAWN)
    estimate = estimate_memory(network.shape, DRAWN, gaps=int(case.scored.sum())) / 1e6
    return (
        f"generated, in {result.diagnostics.windows} windows: daily means covered "
        f"{coverage(case, result, 'day', 'mean')[0]:.1%}; time {ratio:.2f}; "
        f"peak {peak_megabytes():.0f} MB (estimated beforehand: {estimate:.0f} MB)"
    )


def main() -> None:
    print("Over the truth's: deviation of changes, 99th percentile of changes, and of values")
    for name, (period, statistic) in CASES.items():
        case = real_case(name, "block")
        result, truth = fill(case.problem, DRAWN), roughness(case, case.truth)
        drawn = [roughness(case, result.draw(it).values) / truth for it in range(DRAWN.draws)]
        smooth = roughness(case, result.values) / truth
        covered, periods = coverage(case, result, period, statistic)
        print(
            f"{name}: {statistic} by {period} covered {covered:.1%} of {periods}; "
            f"draws {np.mean(drawn, 0).round(2)} (from {np.min(drawn, 0).round(2)} to "
            f"{np.max(drawn, 0).round(2)}), best fill {smooth.round(2)}; "
            f"time {slowdown(case, 3):.2f} of a job without draws",
            flush=True,
        )
    print(in_fresh_process(long_series))


if __name__ == "__main__":
    main()
