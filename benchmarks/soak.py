"""Run jobs while every part of the service is killed at random, and check that none is lost.

    python -m benchmarks.soak [JOBS [SEED]] [--pgbouncer]

It starts a Postgres, a Redis, an API and three workers of its own, and exits with 1 on any loss.
With --pgbouncer they reach Postgres through a pooler, which is killed in its turn.
"""

import argparse
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import httpx
import numpy as np
import psycopg

from benchmarks.networks import generated_network, hide, random_gaps
from benchmarks.processes import Postgres, Redis, Service, Worker, kill, wait_until
from benchmarks.proxies import PgBouncer
from worker import ANONYMOUS, Jobs, Status

WORKERS = 3
MOST_SECONDS = 900


def request_body(number: int) -> dict:
    """Every tenth job is split into windows."""
    windowed = number % 10 == 0
    problem = generated_network(10, 600 if windowed else 200, seed=number)
    values = hide(problem, random_gaps(problem.shape, 2, 12, seed=number)).problem.values
    return {
        "values": np.where(np.isnan(values), None, values).tolist(),
        "options": {"window": 200} if windowed else {},
    }


class Cluster:
    def __init__(self, stack: ExitStack, seed: int, pooled: bool) -> None:
        self.random = random.Random(seed)
        self.postgres, self.redis = stack.enter_context(Postgres()), stack.enter_context(Redis())
        self.poolers = [stack.enter_context(PgBouncer(self.postgres))] if pooled else []
        database = self.poolers[0] if pooled else self.postgres
        common = {"database_url": database.url, "redis_url": self.redis.url}
        common["lease_seconds"] = 3
        self.api = stack.enter_context(Service(workers=0, **common))
        self.workers = [stack.enter_context(Worker(**common)) for _ in range(WORKERS)]

    def run(self, name: str, bodies: list[dict]) -> list[str]:
        """Submit as a careful client does, a few jobs ahead of the workers. Returns their ids."""

        def submit(number: int) -> str | None:
            with suppress(httpx.TransportError):
                headers = {"Idempotency-Key": f"{name}-{number}"}
                answer = self.api.client.post("/v1/jobs", json=bodies[number], headers=headers)
                if answer.status_code != 503:
                    return answer.raise_for_status().json()["id"]
            return None

        def see_through(number: int) -> str:
            job_id = wait_until(lambda: submit(number), "a job to be accepted", 120, pause=0.2)
            self.api.ended(job_id, seconds=120)
            return job_id

        with ThreadPoolExecutor(2 * WORKERS) as clients:
            return list(clients.map(see_through, range(len(bodies))))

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
        if answer.status_code != 200:
            return None
        result = answer.json()
        return {name: result[name] for name in ("values", "flags", "lower", "upper")}


def soak(count: int, seed: int, pooled: bool) -> bool:
    bodies = [request_body(number) for number in range(count)]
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

        started, struck, hand = time.monotonic(), Counter(), []
        with ThreadPoolExecutor(1) as background:
            running = background.submit(cluster.run, "struck", bodies)
            while not running.done() and time.monotonic() < started + MOST_SECONDS:
                time.sleep(cluster.random.uniform(0.2, 1.5))
                hand = hand or cluster.random.sample(targets, len(targets))  # each part in turn
                struck[hand[-1]] += cluster.strike(hand[-1])
                hand.pop()
        disturbed, seconds = running.result(), time.monotonic() - started

        equal = sum(
            (found := cluster.outcome(second)) is not None and found == cluster.outcome(first)
            for first, second in zip(calm, disturbed, strict=True)
        )
        with closing(Jobs(cluster.api.settings)) as jobs:
            stored = jobs.page(owner=ANONYMOUS, limit=10 * count).jobs
            successes = jobs.metrics().outcomes[Status.SUCCEEDED].jobs

    print(f"{count} jobs on {WORKERS} workers in {seconds:.0f} s")
    print("killed:", ", ".join(f"{target} x{times}" for target, times in sorted(struck.items())))
    print(f"jobs that needed another attempt: {sum(job.attempts > 1 for job in stored)}")
    print(f"jobs stored: {len(stored) - count}; successes committed: {successes - count}")
    print(f"results equal to the undisturbed run's: {equal}")
    return equal == len(stored) - count == successes - count == count


def main(count: int = 200, seed: int = 0, pooled: bool = False) -> None:
    if not soak(count, seed, pooled):
        raise SystemExit("a job was lost, repeated or changed")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("numbers", nargs="*", type=int, metavar="JOBS [SEED]")
    parser.add_argument("--pgbouncer", action="store_true")
    arguments = parser.parse_args()
    main(*arguments.numbers, pooled=arguments.pgbouncer)
