"""How quickly a stored model fills batches: alone, for many clients, and on a large network.

    python -m benchmarks.live_load [--small] [--against FOLDER]

--small leaves out the large network and Postgres. --against also runs the release whose source is
in that folder, and takes turns with it.
"""

import argparse
import http.client
import json
import operator
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path

import numpy as np

from benchmarks.latency import CLIENTS, poll_during
from benchmarks.networks import real_network
from benchmarks.processes import Postgres, Redis, Service, json_body
from benchmarks.timing import in_turns

STEPS = 48
LOAD_SECONDS = 5
ROUNDS, TURNS = 200, 12
WIDE_CLIENTS = 4
JSON = {"Content-Type": "application/json"}
SMALL, LARGE = "bern", "amedas"


def fit(service: Service, network: str) -> bytes:
    """Fit on all but the last steps. Returns those as a batch, with a fifth of it fallen silent."""
    problem, random = real_network(network), np.random.default_rng(0)
    stations, steps = problem.shape
    body = json_body(problem.columns(0, steps - STEPS)) | {"model": network}
    job = service.client.post("/v1/jobs", json=body).raise_for_status().json()
    if (job := service.ended(job["id"], seconds=1800))["status"] != "succeeded":
        raise RuntimeError(f"the fit of {network} ended as {job}")
    batch = problem.columns(steps - STEPS, steps)
    for row in random.choice(stations, stations // 5, replace=False):
        batch.values[row, -random.integers(1, 25) :] = np.nan
    return json.dumps(json_body(batch)).encode()


def fill(connection: http.client.HTTPConnection, network: str, batch: bytes) -> float:
    """The seconds that it took."""
    started = time.perf_counter()
    connection.request("POST", f"/v1/models/{network}/fill", batch, JSON)
    answer = connection.getresponse()
    if (text := answer.read()) and answer.status != 200:
        raise RuntimeError(f"a batch was answered with {answer.status}: {text[:300]}")
    return time.perf_counter() - started


def connect(service: Service) -> closing[http.client.HTTPConnection]:
    return closing(http.client.HTTPConnection("127.0.0.1", service.port))


def measure_alone(service: Service, backend: str, batches: dict[str, bytes]) -> None:
    with connect(service) as connection:
        fills = [partial(fill, connection, *each) for each in batches.items()]
        seconds = dict(zip(batches, in_turns(fills, rounds=31), strict=True))
    for model in service.client.get("/v1/models").json()["models"]:
        name = model["name"]
        answers = (
            service.client.post(f"/v1/models/{name}/fill", content=batches[name], headers=JSON)
            for _ in range(5)
        )
        solving = [each.json()["diagnostics"]["timings"]["total_seconds"] for each in answers]
        print(
            f"{backend}: {name}, {model['shape'][0]} stations x {STEPS} steps: "
            f"median {1000 * seconds[name]:.1f} ms "
            f"({1000 * np.median(solving):.1f} in the solver), "
            f"{seconds[name] / seconds[SMALL]:.1f} times {SMALL}; "
            f"the model takes {model['size'] / 1e6:.1f} MB"
        )


def measure_against(service: Service, batch: bytes, other_root: Path) -> None:
    """Compare one batch's time with another release's, by the clock and by processor time."""
    with Service(root=other_root) as other:
        fit(other, SMALL)
        with connect(service) as ours, connect(other) as theirs:
            fills = [partial(fill, connection, SMALL, batch) for connection in (ours, theirs)]
            in_turns(fills, rounds=10)  # This loads the models.
            before = [processor_seconds([each]) for each in (service, other)]
            clock = 1000 * np.array(in_turns(fills, rounds=ROUNDS))
            after = [processor_seconds([each]) for each in (service, other)]
    work = 1000 * np.subtract(after, before) / ROUNDS
    for name, (new, old) in {"by the clock, median": clock, "in processor time": work}.items():
        print(f"one batch {name}: {new:.1f} ms against {old:.1f} ms, {new / old:.2f} (at most 0.6)")


def processor_seconds(apis: list[Service]) -> float:
    return sum(sum(api.process.cpu_times()[:2]) for api in apis)


@dataclass(frozen=True)
class Load:
    """The seconds of each batch of a run, of the whole run, and of the APIs' processors."""

    fills: list[float]
    seconds: float
    processor_seconds: float

    def __add__(self, other: "Load") -> "Load":
        return Load(*map(operator.add, vars(self).values(), vars(other).values()))

    @property
    def rate(self) -> float:
        return len(self.fills) / self.seconds

    @property
    def work(self) -> float:
        """The processor seconds of one batch."""
        return self.processor_seconds / len(self.fills)

    def __str__(self) -> str:
        median, high = 1000 * np.percentile(self.fills, [50, 99])
        return (
            f"{self.rate:.1f} batches a second, median {median:.0f} ms, p99 {high:.0f} ms, "
            f"{1000 * self.work:.1f} ms of processor time each"
        )


def send_batches(
    apis: list[Service], clients: int, network: str, batch: bytes, seconds: float = LOAD_SECONDS
) -> Load:
    """Have clients, spread over the APIs, send without a pause."""

    def send(client: int) -> list[float]:
        fills = []
        with connect(apis[client % len(apis)]) as connection:
            while time.monotonic() < started + seconds:
                fills.append(fill(connection, network, batch))
        return fills

    started, used = time.monotonic(), processor_seconds(apis)
    with ThreadPoolExecutor(clients) as pool:
        fills = [each for sent in pool.map(send, range(clients)) for each in sent]
    return Load(fills, time.monotonic() - started, processor_seconds(apis) - used)


def measure_crowds(service: Service, backend: str, batch: bytes) -> None:
    """Compare one client, many, and many on two APIs. They take turns, and so share any drift."""
    servers = service.settings.model_dump(include={"database_url", "redis_url"})
    with Service(workers=0, **servers) as second:
        with connect(second) as connection:
            fill(connection, SMALL, batch)  # This loads the model.
        crowds = [([service], 1), ([service], CLIENTS), ([service, second], CLIENTS)]
        turns = [[send_batches(*each, SMALL, batch, 1) for each in crowds] for _ in range(TURNS)]
    one, many, spread = (reduce(operator.add, loads) for loads in zip(*turns, strict=True))
    print(f"{backend}: one client: {one}")
    print(f"{backend}: {CLIENTS} clients: {many}")
    print(f"{backend}: {CLIENTS} clients on two APIs: {spread}")
    print(f"{backend}: many clients get {many.rate / one.rate:.2f} of one's rate (at least 1)")
    print(
        f"{backend}: two APIs give {spread.rate / many.rate:.2f} of one's rate (at least 1.6); "
        f"by processor time, with a free core each, {2 * many.work / spread.work:.2f}"
    )


def measure_under_load(service: Service, backend: str, batches: dict[str, bytes]) -> None:
    send = partial(send_batches, network=SMALL, batch=batches[SMALL])
    measure_crowds(service, backend, batches[SMALL])
    polls, _ = poll_during(
        service, lambda: print(f"{backend}: {CLIENTS} clients, polled: {send([service], CLIENTS)}")
    )
    print(f"{backend}: {CLIENTS} others polling: p99 {1000 * np.percentile(polls, 99):.0f} ms")
    if LARGE in batches:
        with ThreadPoolExecutor(1) as pool:
            wide = pool.submit(send_batches, [service], WIDE_CLIENTS, LARGE, batches[LARGE])
            print(f"{backend}: one client beside {WIDE_CLIENTS} of {LARGE}: {send([service], 1)}")
        print(f"{backend}: those of {LARGE}: {wide.result()}")


def measure(
    backend: str, networks: tuple[str, ...], against: Path | None = None, **servers: str
) -> None:
    with Service(**servers) as service:
        batches = {network: fit(service, network) for network in networks}
        measure_alone(service, backend, batches)
        if against is not None:
            measure_against(service, batches[SMALL], against.resolve())
        measure_under_load(service, backend, batches)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--small", action="store_true")
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    measure("SQLite", (SMALL,) if arguments.small else (SMALL, LARGE), arguments.against)
    if arguments.small:
        return
    if Postgres.programs() is None:
        print("Postgres is not installed, and is left out")
        return
    with Postgres() as postgres, Redis() as redis:
        measure("Postgres", (SMALL,), database_url=postgres.url, redis_url=redis.url)


if __name__ == "__main__":
    main()
