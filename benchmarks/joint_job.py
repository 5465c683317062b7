"""How well a job with several variables spreads over two workers, and what memory a task takes.

    python -m benchmarks.joint_job [NETWORK ...]

The clock is fair only on an idle machine with two free cores. So the gain is also worked out from
the tasks' own processor times, as two workers would take them from the queue.
"""

import heapq
import json
import sys
import time
from collections import deque
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

from app.api.intake.body import Body
from app.api.intake.submission import preview_body
from app.files import ReadLimits
from benchmarks.processes import Service, joint_json_body
from benchmarks.variables import station_case
from worker import Settings
from worker.jobs.tasks import may_start

NETWORKS = ("parana", "trentino", "beijing", "tharandt")


@dataclass(frozen=True)
class Run:
    """A job's seconds by the clock, its intake's processor seconds, and the log of its tasks."""

    seconds: float
    intake_seconds: float
    tasks: list[dict]

    def ideal_seconds(self, workers: int) -> float:
        """Return how long the job would take if each worker had a core of its own.

        The run must have had one worker, whose log then shows the order of the queue.
        """
        tasks = {task["task"]: task for task in self.tasks}  # In the order that they were queued.
        unfinished, queued, now = sorted(tasks), set(), self.intake_seconds
        queue, running = deque(), []
        while unfinished:
            stages = [(tasks[each]["kind"], tasks[each].get("variable")) for each in unfinished]
            ready = [each for each in compress(unfinished, may_start(stages)) if each not in queued]
            queue += sorted(ready, key=list(tasks).index)
            queued.update(ready)
            while queue and len(running) < workers:
                number = queue.popleft()
                heapq.heappush(running, (now + tasks[number]["processor_seconds"], number))
            now, number = heapq.heappop(running)
            unfinished.remove(number)
        return now


def request_for(network: str) -> bytes:
    problems = {name: it.problem for name, it in station_case(network, "sensor").cases.items()}
    body = joint_json_body(problems)
    for name, problem in problems.items():
        body["variables"][name]["unit"] = problem.unit
    return json.dumps(body).encode()


def run(service: Service, request: bytes) -> Run:
    send = {"content": request, "headers": {"Content-Type": "application/json"}}
    service.client.post("/v1/preview", **send).raise_for_status()  # This starts the readers.
    intake, started = _intake_seconds(request, service.folder), time.monotonic()
    job = service.client.post("/v1/jobs", **send).raise_for_status().json()
    while not job["finished_at"]:
        job = service.client.get(job["links"]["self"], headers={"Prefer": "wait=30"}).json()
    seconds = time.monotonic() - started
    if job["status"] != "succeeded" or job["variable_errors"]:
        raise RuntimeError(f"the job ended as {job}")
    time.sleep(0.5)  # The last task is logged after the job has ended.
    return Run(seconds, intake, service.events("task finished", job_id=job["id"]))


def _intake_seconds(request: bytes, folder: Path) -> float:
    """Return the processor time that reading, checking and planning a request takes here."""
    (path := folder / "body").write_bytes(request)
    started = time.process_time()
    preview_body(None, Body(path, len(request), None), Settings(), ReadLimits())
    return time.process_time() - started


def main(networks: list[str]) -> None:
    requests = {network: request_for(network) for network in networks or NETWORKS}
    with Service(workers=1) as single, Service(workers=2) as double:
        for network, request in requests.items():
            one, two = run(single, request), run(double, request)
            ideal = [one.ideal_seconds(workers) for workers in (1, 2)]
            work = [task["processor_seconds"] for task in one.tasks]
            print(
                f"{network}, {len(one.tasks)} tasks: two workers are "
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
