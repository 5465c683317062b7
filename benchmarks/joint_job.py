"""How well a job with several variables spreads over two workers, and what memory a task takes.

    python -m benchmarks.joint_job [NETWORK ...]

The clock is fair only on an idle machine with two free cores. So the gain is also worked out from
the tasks' own processor times, as two workers would take them from the queue.
"""

import heapq
import json
import sys
import time
from dataclasses import dataclass

from benchmarks.processes import Service, joint_json_body
from benchmarks.variables import station_case

NETWORKS = ("parana", "trentino", "beijing", "tharandt")


@dataclass(frozen=True)
class Run:
    """A job's seconds by the clock, the API's processor seconds, and the log of its tasks."""

    seconds: float
    intake_seconds: float
    tasks: list[dict]

    def ideal_seconds(self, workers: int) -> float:
        """Return how long the job would take if each worker had a core of its own."""
        *filling, reconciling = sorted(self.tasks, key=lambda task: task["task"])
        if any(task["kind"] != "fill" for task in filling):
            raise ValueError("the variables were split into windows, which this does not follow")
        free_at = [0.0] * workers
        for task in filling:
            heapq.heapreplace(free_at, free_at[0] + task["processor_seconds"])
        return self.intake_seconds + max(free_at) + reconciling["processor_seconds"]


def request_for(network: str) -> bytes:
    problems = {name: it.problem for name, it in station_case(network, "sensor").cases.items()}
    body = joint_json_body(problems)
    for name, problem in problems.items():
        body["variables"][name]["unit"] = problem.unit
    return json.dumps(body).encode()


def run(service: Service, request: bytes) -> Run:
    send = {"content": request, "headers": {"Content-Type": "application/json"}}
    service.client.post("/v1/preview", **send).raise_for_status()  # This starts the readers.
    started, used = time.monotonic(), _intake_seconds(service)
    job = service.client.post("/v1/jobs", **send).raise_for_status().json()
    intake = _intake_seconds(service) - used
    while not job["finished_at"]:
        job = service.client.get(job["links"]["self"], headers={"Prefer": "wait=30"}).json()
    seconds = time.monotonic() - started
    if job["status"] != "succeeded" or job["variable_errors"]:
        raise RuntimeError(f"the job ended as {job}")
    time.sleep(0.5)  # The last task is logged after the job has ended.
    return Run(seconds, intake, service.events("task finished", job_id=job["id"]))


def _intake_seconds(service: Service) -> float:
    """Return the processor time of the API and of the children that read bodies for it."""
    workers = service.workers()
    working = {*workers, *(horse for each in workers for horse in each.children())}
    return sum(sum(each.cpu_times()[:4]) for each in service.family() if each not in working)


def main(networks: list[str]) -> None:
    requests = {network: request_for(network) for network in networks or NETWORKS}
    with Service(workers=1) as single, Service(workers=2) as double:
        for network, request in requests.items():
            one, two = run(single, request), run(double, request)
            ideal = [one.ideal_seconds(workers) for workers in (1, 2)]
            work = [task["processor_seconds"] for task in one.tasks]
            print(
                f"{network}, {len(one.tasks) - 1} variables: two workers are "
                f"{one.seconds / two.seconds:.2f} times as fast as one by the clock "
                f"({one.seconds:.1f} s and {two.seconds:.1f} s), and {ideal[0] / ideal[1]:.2f} "
                f"by processor time ({ideal[0]:.1f} s and {ideal[1]:.1f} s; at least 1.7). "
                f"Intake {one.intake_seconds:.1f} s, longest task {max(work):.1f} s, reconciling "
                f"{work[-1]:.1f} s; the largest task took "
                f"{max(task['peak_bytes'] for task in one.tasks) / 1e6:.0f} MB",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
