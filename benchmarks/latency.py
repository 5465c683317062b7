"""How quickly the service answers: a tiny job from end to end, and polls during a large upload."""

import http.client
import json
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.processes import Postgres, Redis, Service

CLIENTS = 20
POLL_PAUSE = 0.1  # seconds that a client waits between an answer and its next poll
UPLOAD_BYTES = 100_000_000
TINY_JOBS = 40
TINY = {"values": [[1.0, None, 3.0], [2.0, 3.0, 4.0]], "options": {"method": "linear"}}
STATIONS = 500


def overheads(service: Service) -> np.ndarray:
    """Seconds from POST to the result in hand, less the job's own computing."""
    seconds = []
    for _ in range(1 + TINY_JOBS):
        started = time.perf_counter()
        job = service.client.post("/v1/jobs", json=TINY, headers={"Prefer": "wait=30"}).json()
        result = service.client.get(job["links"]["result"]).raise_for_status().json()
        computing = result["diagnostics"]["timings"]["total_seconds"]
        seconds.append(time.perf_counter() - started - computing)
    return np.array(seconds[1:])


def poll_during(service: Service, activity: Callable[[], object]) -> tuple[np.ndarray, float]:
    """The seconds that each poll took while `activity` ran, and the seconds that it ran."""
    path = service.client.post("/v1/jobs", json=TINY).headers["Location"]
    ended = threading.Event()

    def poll(client: int) -> list[float]:
        seconds = []
        # http.client, since a heavier client would mostly measure itself.
        with closing(http.client.HTTPConnection("127.0.0.1", service.port)) as connection:
            time.sleep(POLL_PAUSE * client / CLIENTS)
            while not ended.wait(POLL_PAUSE):
                started = time.perf_counter()
                connection.request("GET", path)
                answer = connection.getresponse()
                if answer.read() and answer.status != 200:
                    raise RuntimeError(f"a poll was answered with {answer.status}")
                seconds.append(time.perf_counter() - started)
        return seconds

    with ThreadPoolExecutor(CLIENTS) as pool:
        polls = pool.map(poll, range(CLIENTS))
        started = time.perf_counter()
        try:
            activity()
        finally:
            ended.set()
        return np.concatenate(list(polls)), time.perf_counter() - started


def write_uploads(folder: Path) -> tuple[Path, Path]:
    """A long CSV and a JSON matrix of made-up numbers, each of at least UPLOAD_BYTES."""
    readings = np.random.default_rng(0).uniform(10, 30, UPLOAD_BYTES // STATIONS // 6).round(2)
    row = json.dumps(readings.tolist(), separators=(",", ":"))
    as_json, as_csv = folder / "matrix.json", folder / "long.csv"
    as_json.write_text('{"values":[' + ",".join([row] * (UPLOAD_BYTES // len(row) + 1)) + "]}")
    times = np.datetime64("2024-01-01T00:00") + 10 * np.arange(UPLOAD_BYTES // STATIONS // 27)
    lines = "".join(f"@,{when},{value}\n" for when, value in zip(times, readings, strict=False))
    with as_csv.open("w") as file:
        file.write("station,time,temperature\n")
        file.writelines(lines.replace("@", f"s{number:03}") for number in range(STATIONS))
    return as_csv, as_json


def upload(service: Service, path: Path) -> None:
    with path.open("rb") as file:
        if path.suffix == ".json":
            body = {"content": file, "headers": {"Content-Type": "application/json"}}
        else:
            body = {"files": {"data": file}}
        service.client.post("/v1/jobs", **body).raise_for_status()


def measure(backend: str, uploads: tuple[Path, ...], **servers: str) -> None:
    with Service(**servers) as service:
        median, high = 1000 * np.percentile(overheads(service), [50, 90])
    print(f"{backend}: overhead of a tiny job: median {median:.0f} ms, p90 {high:.0f} ms")
    with Service(workers=0, **servers) as service:  # no worker, so that nothing is being solved
        activities = {"nothing else": partial(time.sleep, 3)} | {
            f"{path.name} ({path.stat().st_size / 1e6:.0f} MB)": partial(upload, service, path)
            for path in uploads
        }
        for name, activity in activities.items():
            polls, seconds = poll_during(service, activity)
            median, high, worst = 1000 * np.percentile(polls, [50, 99, 100])
            print(
                f"{backend}: {CLIENTS} clients polling during {name}, {seconds:.1f} s: "
                f"median {median:.1f} ms, p99 {high:.1f} ms, worst {worst:.0f} ms of {len(polls)}"
            )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        uploads = write_uploads(Path(folder))
        measure("SQLite", uploads)
        if Postgres.programs() is None:
            print("Postgres is not installed, and is left out")
            return
        with Postgres() as postgres, Redis() as redis:
            measure("Postgres", uploads, database_url=postgres.url, redis_url=redis.url)


if __name__ == "__main__":
    main()
