"""The processor time of default jobs, as a share of an earlier release's in the same run.

    python -m benchmarks.against_release [COMMIT]

The release is taken from this repository's history. By default it is 1.1.
"""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from benchmarks.networks import SCENARIOS, real_case
from benchmarks.variables import station_case
from solver import Problem

ROOT, RELEASE, ROUNDS = Path(__file__).parents[1], "29c8a92", 2
NETWORKS = ("molene", "bern", "swiss", "brazil_wind", "trentino_rain")
_TIMER = """
import pickle, sys, time
from solver import Problem, Stations, fill
for fields, stations in pickle.load(sys.stdin.buffer):
    started = time.process_time()
    fill(Problem(stations=Stations(*stations), **fields))
    print(time.process_time() - started)
"""


def seconds_in(tree: Path, problems: list[Problem]) -> np.ndarray:
    """Return the processor's seconds for each problem, under the solver in this tree."""
    names = ("values", "times", "covariates")
    plain = [
        ({name: getattr(each, name) for name in names}, tuple(vars(each.stations).values()))
        for each in problems
    ]
    settings = {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    printed = subprocess.check_output(
        [sys.executable, "-c", _TIMER],
        input=pickle.dumps(plain),
        cwd=tree,
        env=os.environ | settings,
    )
    return np.array(printed.split(), float)


def main(commit: str = RELEASE) -> None:
    problems = {
        f"{it} {gaps}": real_case(it, gaps).problem for it in NETWORKS for gaps in SCENARIOS
    }
    problems["maine"] = station_case("maine", "logger").cases["flow"].problem
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "solver"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        trees = (ROOT, Path(folder))
        rounds = [[seconds_in(it, [*problems.values()]) for it in trees] for _ in range(ROUNDS)]
    ours, theirs = (dict(zip(problems, each, strict=True)) for each in np.min(rounds, axis=0))
    for name in problems:
        print(f"{name:22}{ours[name]:6.2f} s against {theirs[name]:5.2f} s")
    share = geometric_mean(ours[name] / theirs[name] for name in problems if name != "maine")
    print(f"geometric mean without maine: {share:.2f} of the release's time")
    print(f"maine: {ours['maine'] / theirs['bern block']:.2f} of the release's time for bern")


if __name__ == "__main__":
    main(*sys.argv[1:])
