"""A whole default job: against scikit-learn, with its detectors off, and on many stations."""

import warnings
from functools import partial

from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

from benchmarks.networks import SCENARIOS, real_case, real_network
from benchmarks.ratings import in_fresh_process, peak_megabytes
from benchmarks.timing import in_turns
from solver import Options, Problem, estimate_memory, fill


def iterative_imputer(problem: Problem) -> None:
    with warnings.catch_warnings(action="ignore"):  # it does not converge in its default rounds
        IterativeImputer().fit_transform(problem.values.T)


def netatmo() -> tuple[float, float, float]:
    problem = real_network("netatmo")
    seconds = fill(problem).diagnostics.timings.total_seconds
    return seconds, peak_megabytes(), estimate_memory(problem.shape, Options()) / 1e6


def main() -> None:
    seconds, peak, estimate = in_fresh_process(netatmo)
    print(f"netatmo: {seconds:.1f} s, peak {peak:.0f} MB (estimated beforehand: {estimate:.0f} MB)")
    for scenario in SCENARIOS:
        bern, amedas = (real_case(network, scenario).problem for network in ("bern", "amedas"))
        default = partial(fill, bern)
        undetected = partial(fill, bern, Options(detect_faults=False, detect_storms=False))
        with_detectors, without = in_turns([default, undetected], rounds=7)
        ours, theirs, large = in_turns(
            [default, partial(iterative_imputer, bern), partial(fill, amedas)], rounds=3
        )
        print(
            f"{scenario}: bern {ours:.2f} s, {ours / theirs:.2f} of IterativeImputer's "
            f"{theirs:.2f} s; the detectors add {with_detectors / without - 1:.0%}; "
            f"amedas {large:.1f} s, {large / ours:.1f} times bern",
            flush=True,
        )


if __name__ == "__main__":
    main()
