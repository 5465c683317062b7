"""Run every benchmark, or those named, each in a process of its own."""

import subprocess
import sys

BENCHMARKS = (
    "solve",
    "accuracy",
    "quantities",
    "variables",
    "ablation",
    "outages",
    "draws",
    "whole_job",
    "against_release",
    "covariates",
    "storms",
    "faults",
    "ratings",
    "scaling",
    "long_series",
    "lone_series",
    "joint_job",
    "reading",
    "report",
    "latency",
    "live_load",
    "soak",
)


def main(names: list[str]) -> int:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(BENCHMARKS)}")
    failures = 0
    for name in names or BENCHMARKS:
        print(f"\n== {name}", flush=True)
        failures += subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode != 0
    return failures


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
