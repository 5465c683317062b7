"""Run one more worker, on any host that reaches the service's Postgres and Redis.

They are named by STATIONFILL_DATABASE_URL and STATIONFILL_REDIS_URL.
"""

import sys
from argparse import ArgumentParser, Namespace

from app.imports import uncollected


def add_arguments(parser: ArgumentParser) -> None:
    """All of a worker's settings come from the environment."""


def run(arguments: Namespace) -> int:
    with uncollected():
        from worker import StartError, read_settings
        from worker.running.process import run_worker

    try:
        run_worker(read_settings())
    except StartError as error:
        print(f"stationfill worker: {error}", file=sys.stderr)
        return 1
    return 0
