"""Pay for first calls once, before the forks, and not again in every job."""

import gc
import os
from contextlib import suppress

import numpy as np
from threadpoolctl import threadpool_limits

import solver
from worker.errors import JobNotFound, Unavailable
from worker.jobs import states
from worker.settings import Settings
from worker.store.database import Database
from worker.store.inputs import INPUT, cut_input
from worker.store.pieces import Part
from worker.store.results import cut_result


def warm_up(settings: Settings, database: Database) -> None:
    os.environ["OMP_NUM_THREADS"] = str(settings.threads)  # for libraries that load later
    threadpool_limits(settings.threads)
    values = np.sin(np.add.outer(np.arange(4), np.arange(24)) / 3)
    values[1, 5] = np.nan
    problem = solver.Problem(values)
    result = solver.fill(problem)
    with suppress(Unavailable):
        _compile_statements(database, problem, result)
    rehearse(database)
    gc.freeze()  # a collection in the child would copy every page that it touches


def _compile_statements(database: Database, problem: solver.Problem, result: solver.Result) -> None:
    """Take a job through its life, and roll it back. Compiling costs more than a tiny job does."""
    pieces = cut_input(problem, solver.Options(), {}, [])
    with database.transaction() as connection:
        if lease := states.claim(connection, states.create_for_trial(connection, pieces), 0):
            states.finish(connection, lease, cut_result(result), 0.0)
        connection.rollback()


def rehearse(database: Database) -> None:
    """Connect, and write to and read from a job that does not exist."""
    absent = Part(database, "", INPUT)
    with suppress(Unavailable):
        with database.transaction() as connection:
            states.cancel(connection, "")
        with suppress(JobNotFound):
            absent.document()
        with suppress(JobNotFound):
            absent.matrices({"values": float}, np.arange(1), 0, 1)
