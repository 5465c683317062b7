"""Run jobs while every part of the service is killed at random, and check that none is lost.

    python -m benchmarks.soak [JOBS [SEED]] [--pgbouncer]

It starts a Postgres, a Redis, an API and three workers of its own, and exits with 1 on any loss.
Some jobs have several variables, and some store a model, which then fills a batch. It says how far
it is every 10 seconds, and gives up only when no job has moved on for two minutes.
With --pgbouncer they reach Postgres through a pooler, which is killed in its turn.
"""

import argparse
import random
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

import httpx
import numpy as np
import psycopg

from benchmarks.networks import generated_network, hide, random_gaps
from benchmarks.processes import (
    Postgres,
    Redis,
    Service,
    Worker,
    joint_json_body,
    json_body,
    kill,
    wait_until,
)
from benchmarks.proxies import PgBouncer
from solver import Problem
from solver.data.result import LAYERS
from worker import ANONYMOUS, Jobs, Status

WORKERS = 3
STATIONS = 6
STALL_SECONDS = 120
REPORT_SECONDS = 10
BATCH_STEPS = 24


def request_bodies(number: int) -> tuple[dict, dict | None]:
    """Return a job, and a batch for its model.

    Every tenth job is split into windows, every fifth has a model, and every seventh has several
    variables.
    """
    windowed = number % 10 == 0
    steps = 400 if windowed else 120
    whole = generated_network(STATIONS, steps + BATCH_STEPS, seed=number)
    variables = related_variables(whole, seed=number)

    def body(start: int, stop: int) -> dict:
        parts = {name: each.columns(start, stop) for name, each in variables.items()}
        return json_body(parts["temperature"]) if number % 7 else joint_json_body(parts)

    job = body(0, steps) | {"options": {"window": 160} if windowed else {}}
    if number % 5:
        return job, None
    return job | {"model": f"model-{number}"}, body(steps, steps + BATCH_STEPS)


def related_variables(whole: Problem, seed: int) -> dict[str, Problem]:
    """Return two variables with gaps that must be reconciled, and one that is sure to fail."""
    depression = abs(np.random.default_rng(seed).normal(0, 0.3, whole.shape))
    truths = {"temperature": whole.values, "dew_point": whole.values - depression}
    variables = {
        name: hide(replace(whole, values=truth), random_gaps(whole.shape, 2, 12, seed=seed + at))
        for at, (name, truth) in enumerate(truths.items())
    }
    variables["absent"] = hide(whole, np.ones(whole.shape, bool))
    return {name: case.problem for name, case in variables.items()}


def cells_of(answer: httpx.Response) -> dict:
    """Return the layers of each variable that was filled. A plain job's one has no name."""
    result = answer.json()
    variables = result.get("variables", {None: result})
    return {name: [each[layer] for layer in LAYERS] for name, each in variables.items()}


class Progress:
    """Follows a run's jobs for several clients, and prints how far they are.

    A job may rightly stand still while it waits for a worker or repeats lost work. So the run has
    stalled only when none of its jobs changes, which a lost job brings about in the end.
    """

    def __init__(self, name: str, count: int, kills: Counter) -> None:
        self._name, self._count, self._kills = name, count, kills
        self._jobs: dict[str, dict] = {}
        self._started = self._changed = self._reported = time.monotonic()
        self._lock = threading.Lock()

    def follow(self, poll: Callable[[], dict | None]) -> None:
        """Poll a job until it has ended. Raises TimeoutError if the run stalls."""
        while not self._has_ended(poll()):
            time.sleep(0.1)

    def _has_ended(self, job: dict | None) -> bool:
        with self._lock:
            now = time.monotonic()
            if job is not None and job != self._jobs.get(job["id"]):
                self._jobs[job["id"]], self._changed = job, now
            if now > self._changed + STALL_SECONDS:
                waiting = [each for each in self._jobs.values() if not each["finished_at"]]
                raise TimeoutError(f"no job has moved on for {STALL_SECONDS} s: {waiting}")
            if now > self._reported + REPORT_SECONDS:
                self.report()
        return bool(job and job["finished_at"])

    def report(self) -> None:
        self._reported = time.monotonic()
        statuses = Counter(job["status"] for job in self._jobs.values())
        counts = ", ".join(f"{jobs} {status}" for status, jobs in sorted(statuses.items()))
        print(
            f"{self._name} run, {self._reported - self._started:.0f} s: "
            f"of {self._count} jobs, {counts}; {self._kills.total()} kills",
            flush=True,
        )


class Cluster:
    def __init__(self, stack: ExitStack, seed: int, pooled: bool) -> None:
        self.random = random.Random(seed)
        self.kills = Counter()
        self.postgres, self.redis = stack.enter_context(Postgres()), stack.enter_context(Redis())
        self.poolers = [stack.enter_context(PgBouncer(self.postgres))] if pooled else []
        database = self.poolers[0] if pooled else self.postgres
        common = {"database_url": database.url, "redis_url": self.redis.url}
        common["lease_seconds"] = 3
        self.api = stack.enter_context(Service(workers=0, max_models=10**6, **common))
        self.workers = [stack.enter_context(Worker(**common)) for _ in range(WORKERS)]

    def run(self, name: str, bodies: list[tuple[dict, dict | None]]) -> dict[str, dict | None]:
        """Submit a few jobs ahead of the workers. Returns, by job id, what its model filled."""

        def see_through(number: int) -> tuple[str, dict | None]:
            job, batch = bodies[number]
            headers = {"Idempotency-Key": f"{name}-{number}"}
            job_id = self._post("/v1/jobs", json=job, headers=headers).json()["id"]
            progress.follow(lambda: self.api.poll(job_id))
            if batch is None:
                return job_id, None
            answer = self._post(f"/v1/models/{job['model']}/fill", json=batch)
            return job_id, cells_of(answer) if answer.json()["model"]["job_id"] == job_id else None

        progress = Progress(name, len(bodies), self.kills)
        with ThreadPoolExecutor(2 * WORKERS) as clients:
            filled = dict(clients.map(see_through, range(len(bodies))))
        progress.report()
        return filled

    def _post(self, path: str, **request: object) -> httpx.Response:
        """As a careful client does, through any outage."""

        def answered() -> httpx.Response | None:
            with suppress(httpx.TransportError):
                if (answer := self.api.client.post(path, **request)).status_code != 503:
                    return answer.raise_for_status()
            return None

        return wait_until(answered, f"an answer from {path}", STALL_SECONDS, pause=0.2)

    def strike(self, target: str) -> bool:
        """Kill one part, or all, and start it again. False if there was no chance to."""
        if target in ("work-horse", "worker", "everything") and self._a_task_has_one_life_left():
            return False
        if target == "work-horse":
            horses = [horse for worker in self.workers for horse in worker.horses()]
            kill(*self.random.sample(horses, min(1, len(horses))))
            return bool(horses)
        if target == "redis data":
            return self.redis.client.flushall()
        servers = {
            "worker": [self.random.choice(self.workers)],
            "api": [self.api],
            "redis": [self.redis],
            "postgres": [self.postgres],
            "pgbouncer": self.poolers,
            "everything": [self.postgres, *self.poolers, self.redis, self.api, *self.workers],
        }[target]
        kill(*(process for server in servers for process in server.family()))
        for server in servers:
            server.kill()
        for server in servers:
            server.start()
        return True

    def _a_task_has_one_life_left(self) -> bool:
        """A third death fails a job by design, and that is not what is being tried here."""
        with psycopg.connect(self.postgres.url) as connection:
            return bool(connection.execute("SELECT 1 FROM tasks WHERE deaths >= 2").fetchone())

    def outcome(self, job_id: str) -> dict | None:
        """The cells of a job that succeeded."""
        answer = self.api.client.get(f"/v1/jobs/{job_id}/result")
        return cells_of(answer) if answer.status_code == 200 else None


def soak(count: int, seed: int, pooled: bool) -> bool:
    bodies = [request_bodies(number) for number in range(count)]
    targets = ["work-horse"] * 3 + [
        "worker",
        "api",
        "redis",
        "redis data",
        "postgres",
        *["pgbouncer"] * pooled,
        "everything",
    ]
    with ExitStack() as stack:
        cluster = Cluster(stack, seed, pooled)
        calm = cluster.run("calm", bodies)

        started, struck, hand = time.monotonic(), cluster.kills, []
        with ThreadPoolExecutor(1) as background:
            running = background.submit(cluster.run, "struck", bodies)
            while not running.done():
                time.sleep(cluster.random.uniform(0.2, 1.5))
                hand = hand or cluster.random.sample(targets, len(targets))  # each part in turn
                struck[hand[-1]] += cluster.strike(hand[-1])
                hand.pop()
        disturbed, seconds = running.result(), time.monotonic() - started

        equal = sum(
            (found := cluster.outcome(second)) is not None and found == cluster.outcome(first)
            for first, second in zip(calm, disturbed, strict=True)
        )
        equal_batches = sum(
            second is not None and second == first
            for first, second in zip(calm.values(), disturbed.values(), strict=True)
        )
        listed = cluster.api.client.get("/v1/models").json()["models"]
        replaced = sum(model["job_id"] in disturbed for model in listed)
        with closing(Jobs(cluster.api.settings)) as jobs:
            stored = jobs.page(owner=ANONYMOUS, limit=10 * count).jobs
            successes = jobs.metrics().outcomes[Status.SUCCEEDED].jobs

    print(f"{count} jobs on {WORKERS} workers in {seconds:.0f} s")
    print("killed:", ", ".join(f"{target} x{times}" for target, times in sorted(struck.items())))
    print(f"jobs that needed another attempt: {sum(job.attempts > 1 for job in stored)}")
    print(f"jobs stored: {len(stored) - count}; successes committed: {successes - count}")
    print(f"results equal to the undisturbed run's: {equal}")
    print(f"of these jobs, with several variables: {sum('variables' in job for job, _ in bodies)}")
    models = sum(batch is not None for _, batch in bodies)
    print(f"of {models} models, replaced: {replaced}; filling as before: {equal_batches}")
    jobs_are_whole = equal == len(stored) - count == successes - count == count
    return jobs_are_whole and replaced == equal_batches == models


def main(count: int = 200, seed: int = 0, pooled: bool = False) -> None:
    if not soak(count, seed, pooled):
        raise SystemExit("a job or a model was lost, repeated or changed")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("numbers", nargs="*", type=int, metavar="JOBS [SEED]")
    parser.add_argument("--pgbouncer", action="store_true")
    arguments = parser.parse_args()
    main(*arguments.numbers, pooled=arguments.pgbouncer)
