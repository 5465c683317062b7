"""A long generated network, uploaded as Parquet: memory, and time against workers and steps.

    python -m benchmarks.long_series [STATIONS [STEPS]]

It runs on a Postgres and a Redis of its own, or on the embedded servers if Postgres is not
installed. A time runs from the start of the upload to the job's end.
"""

import re
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.networks import generated_network, hide, random_gaps
from benchmarks.processes import Postgres, Redis, Service

STATIONS, STEPS = 545, 52_560


@dataclass(frozen=True)
class Run:
    seconds: float
    stages: dict[str, float]  # seconds, added up over the tasks of each kind
    windows: int
    peak_bytes: int  # of any one process of the service, the download included


def write_network(folder: Path, stations: int, steps: int) -> None:
    """A tenth of the cells are missing, in gaps from an hour to a day."""
    problem = generated_network(stations, steps)
    values = hide(problem, random_gaps(problem.shape, 6, 144)).problem.values
    table = pd.DataFrame(values.T, pd.Index(problem.times, name="time"), problem.stations.ids)
    table.reset_index().to_parquet(folder / "data.parquet")
    places = pd.DataFrame(vars(problem.stations)).rename(columns={"ids": "id"})
    places.to_csv(folder / "stations.csv", index=False)


def measure(stations: int, steps: int, workers: int) -> Run:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        write_network(folder, stations, steps)
        urls = {}
        if Postgres.programs():
            urls["database_url"] = stack.enter_context(Postgres()).url
            urls["redis_url"] = stack.enter_context(Redis()).url
        service = stack.enter_context(Service(workers=workers, **urls))
        _warm_up(service)
        peaks = stack.enter_context(_watching_memory(service))
        files = {path.stem: stack.enter_context(path.open("rb")) for path in folder.iterdir()}

        started = time.time()
        job = service.client.post("/v1/jobs", files=files, timeout=600).raise_for_status().json()
        stages, path = {"upload": time.time() - started}, f"/v1/jobs/{job['id']}"
        while job["status"] in ("queued", "running"):
            time.sleep(0.5)  # faster polling would take time from the workers
            job = service.client.get(path).raise_for_status().json()
        if job["status"] != "succeeded":
            raise RuntimeError(f"the job did not succeed: {job['error']}")
        seconds = datetime.fromisoformat(job["finished_at"]).timestamp() - started

        with service.client.stream("GET", f"{path}/result?format=parquet", timeout=600) as answer:
            for _ in answer.raise_for_status().iter_raw():
                pass
        for task in service.events("task finished"):
            stages[task["kind"]] = stages.get(task["kind"], 0) + task["seconds"]
        windows = len(service.events("task finished", kind="window"))
        return Run(seconds, stages, max(windows, 1), max(peaks))


def _warm_up(service: Service) -> None:
    """The first upload for a child after a start also waits for the readers to load."""
    table = "time,a\n2024-01-01,1\n2024-01-02,2\n".encode("utf-16")  # not read inline
    service.client.post("/v1/preview", files={"data": table}).raise_for_status()


@contextmanager
def _watching_memory(service: Service) -> Iterator[list[int]]:
    peaks, stopped = [0], threading.Event()

    def watch() -> None:
        while not stopped.wait(1):
            for process in service.family():
                with suppress(psutil.Error, OSError):
                    peaks.append(_peak_bytes(process))

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield peaks
    finally:
        stopped.set()
        thread.join()


def _peak_bytes(process: psutil.Process) -> int:
    """Linux keeps a high-water mark, which also catches the peaks between two looks."""
    status = Path(f"/proc/{process.pid}/status")
    found = status.exists() and re.search(r"VmHWM:\s*(\d+)", status.read_text())
    return 1024 * int(found[1]) if found else process.memory_info().rss


def main(stations: int = STATIONS, steps: int = STEPS) -> None:
    runs = []
    for count, workers in [(steps, 1), (steps, 2), (steps // 10, 2)]:
        runs.append(run := measure(stations, count, workers))
        stages = ", ".join(f"{name} {seconds:.1f} s" for name, seconds in run.stages.items())
        print(
            f"{stations} x {count}, workers {workers}, windows {run.windows}: "
            f"{run.seconds:.1f} s ({stages}), {run.peak_bytes / 1e9:.2f} GB",
            flush=True,
        )
    one, two, tenth = runs
    print(f"largest process: {max(run.peak_bytes for run in runs) / 1e9:.2f} GB (at most 2)")
    print(f"two workers against one: {one.seconds / two.seconds:.2f} times as fast (at least 1.7)")
    print(f"ten times the steps: {two.seconds / tenth.seconds:.1f} times the time (at most 12)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
