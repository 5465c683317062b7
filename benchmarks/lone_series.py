"""Memory and time of one long hourly series with many gaps, and of five that are out together."""

import multiprocessing
import resource
import time

import numpy as np

from benchmarks.networks import generated_network, hide, random_gaps
from solver import Options, estimate_memory, fill

RUNS = ((1, 100_000, 300), (1, 1_000_000, 3000), (5, 100_000, 300))  # Stations, steps and gaps.


def measure(stations: int, steps: int, gaps: int) -> tuple[float, int]:
    """Return the processor's seconds, and the peak bytes of this process."""
    # Stretches are generated apart, so that making the data takes less memory than filling it.
    stretch = generated_network(stations, 50_000, step_minutes=60)
    values = np.tile(stretch.values, steps // 50_000) + np.random.default_rng(0).normal(
        0, 0.3, steps
    )
    times = stretch.times[0] + np.arange(steps) * np.timedelta64(1, "h")
    out = random_gaps((1, steps), 1, 59, share=30 * gaps / steps)
    problem = hide(type(stretch)(values, stations=stretch.stations, times=times), out).problem
    started = time.process_time()
    fill(problem)
    return time.process_time() - started, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main() -> None:
    print("stations      steps   gaps  seconds  peak MB  estimate MB")
    for stations, steps, gaps in RUNS:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, peak = pool.apply(measure, (stations, steps, gaps))
        estimate = estimate_memory((stations, steps), Options())
        print(
            f"{stations:8}{steps:11,}{gaps:7,}{seconds:9.1f}{peak / 1e6:9.0f}{estimate / 1e6:13.0f}"
        )


if __name__ == "__main__":
    main()
