"""A whole default job: against scikit-learn, with its detectors off, and on many stations."""

import time
import warnings
from statistics import median

from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

from benchmarks.networks import SCENARIOS, real_case, real_network
from benchmarks.ratings import in_fresh_process, peak_megabytes
from solver import Options, Problem, estimate_memory, fill


def job_seconds(problem: Problem, options: Options | None = None, repeats: int = 3) -> float:
    return median(fill(problem, options).diagnostics.timings.total_seconds for _ in range(repeats))


def imputer_seconds(problem: Problem) -> float:
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):  # it does not converge in its default rounds
        IterativeImputer().fit_transform(problem.values.T)
    return time.perf_counter() - started


def netatmo() -> tuple[float, float, float]:
    problem = real_network("netatmo")
    seconds = job_seconds(problem, repeats=1)
    return seconds, peak_megabytes(), estimate_memory(problem.shape, Options()) / 1e6


def main() -> None:
    seconds, peak, estimate = in_fresh_process(netatmo)
    print(f"netatmo: {seconds:.1f} s, peak {peak:.0f} MB (estimated beforehand: {estimate:.0f} MB)")
    for scenario in SCENARIOS:
        bern = real_case("bern", scenario).problem
        ours, theirs = job_seconds(bern), imputer_seconds(bern)
        bare = job_seconds(bern, Options(detect_faults=False, detect_storms=False))
        large = job_seconds(real_case("amedas", scenario).problem, repeats=1)
        print(
            f"{scenario}: bern {ours:.2f} s, {ours / theirs:.2f} of IterativeImputer's "
            f"{theirs:.2f} s; the detectors add {ours / bare - 1:.0%}; "
            f"amedas {large:.1f} s, {large / ours:.1f} times bern",
            flush=True,
        )


if __name__ == "__main__":
    main()
