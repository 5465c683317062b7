"""Time against size on generated networks. Give a file name to get the plot too."""

import sys

from benchmarks.networks import generated_network, hide, random_gaps
from solver import fill

BY_STATIONS = [(stations, 1008) for stations in (75, 150, 300, 600, 1200, 2400)]
BY_STEPS = [(75, steps) for steps in (1008, 4032, 16_128, 64_512)]


def seconds(shape: tuple[int, int]) -> float:
    problem = hide(generated_network(*shape), random_gaps(shape, 6, 144)).problem
    total = fill(problem).diagnostics.timings.total_seconds
    print(f"{shape[0]} x {shape[1]}: {total:.1f} s", flush=True)
    return total


def plot(lines: dict[str, dict[tuple[int, int], float]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for (label, times), style in zip(lines.items(), ("o-", "s--"), strict=True):
        axes.loglog([rows * steps for rows, steps in times], times.values(), style, label=label)
    axes.loglog([7e4, 5e6], [0.7, 50], ":", color="grey", label="slope of linear growth")
    axes.set(xlabel="cells (stations × steps)", ylabel="seconds on one core")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def main(path: str | None = None) -> None:
    lines = {
        "75 to 2,400 stations, 1,008 steps": {shape: seconds(shape) for shape in BY_STATIONS},
        "75 stations, 1,008 to 64,512 steps": {shape: seconds(shape) for shape in BY_STEPS},
    }
    if path:
        plot(lines, path)


if __name__ == "__main__":
    main(*sys.argv[1:])
