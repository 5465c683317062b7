"""Sparse input on MovieLens: error, what the graphs add, and one solve beside cmfrec's."""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.networks import shared_folder
from solver import Options, SparseProblem, fill
from solver.anomalies.sparse import usable
from solver.data.progress import SILENT
from solver.methods.gr_rtrmc import GrRtrmc
from solver.methods.sparse_graphs import Graphs

CASES = ("ml100k", "ml1m")
OPTIONS = Options(bounds=(1, 5))


def ratings_case(case: str) -> tuple[SparseProblem, np.ndarray]:
    """The training ratings with the test cells as the wanted ones, and the truth at those."""
    table = pd.read_csv(shared_folder() / "data" / case / "ratings.csv.gz")
    train, test = table[table.test == 0], table[table.test == 1]
    problem = SparseProblem(
        shape=(int(table.user.max()), int(table.item.max())),
        rows=train.user.to_numpy() - 1,
        columns=train.item.to_numpy() - 1,
        values=train.rating.to_numpy(float),
        predict_rows=test.user.to_numpy() - 1,
        predict_columns=test.item.to_numpy() - 1,
    )
    return problem, test.rating.to_numpy(float)


def rmse(values: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.mean((np.clip(values, *OPTIONS.limits) - truth) ** 2)))


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def whole_job(case: str, method: str) -> tuple[dict, dict]:
    problem, truth = ratings_case(case)
    started = time.process_time()
    result = fill(problem, replace(OPTIONS, method=method))
    diagnostics = result.diagnostics
    row = {
        "run": f"{method}, tuned",
        "rmse": rmse(result.values, truth),
        "seconds": time.process_time() - started,
        "peak MB": peak_megabytes(),
        "own estimate": diagnostics.validation.rmse,
        "coverage": np.mean((result.lower <= truth) & (truth <= result.upper)),
    }
    tuned = ("rank", "lambda", "lambda_u", "lambda_w")
    return row, {name: diagnostics.parameters[name] for name in tuned} | diagnostics.choices


def one_solve(case: str, parameters: dict) -> dict:
    """GR-RTRMC from the SVD to the default tolerance, at the given parameters."""
    problem, truth = ratings_case(case)
    problem = usable(problem)
    linking = time.process_time()
    linked = Graphs(problem).under(parameters, SILENT)
    started = time.process_time()
    fitter = GrRtrmc(linked, OPTIONS)
    estimate = fitter.fit(parameters, rough=False, progress=SILENT)
    return {
        "run": f"gr-rtrmc, one solve at rank {parameters['rank']}",
        "rmse": rmse(estimate.values, truth),
        "seconds": time.process_time() - started,
        "peak MB": peak_megabytes(),
        "graph seconds": started - linking,
    }


def cmfrec_solve(case: str) -> dict:
    from cmfrec import CMF
    from scipy.sparse import coo_matrix

    problem, truth = ratings_case(case)
    ratings = coo_matrix((problem.values, (problem.rows, problem.columns)), problem.shape)
    started = time.process_time()
    model = CMF(k=10, lambda_=10.0, nthreads=1, verbose=False).fit(ratings)
    values = model.predict(problem.predict_rows, problem.predict_columns)
    return {
        "run": "cmfrec, one solve at rank 10",
        "rmse": rmse(values, truth),
        "seconds": time.process_time() - started,
        "peak MB": peak_megabytes(),
    }


def in_fresh_process(function, *arguments):
    """So that the peak memory is that of the one run."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main(cases: tuple[str, ...] = CASES) -> None:
    for case in cases:
        auto, parameters = in_fresh_process(whole_job, case, "auto")
        plain, _ = in_fresh_process(whole_job, case, "rtrmc")
        # auto's first stage is gr-rtrmc, so its tuned parameters are that method's too.
        graphs = in_fresh_process(one_solve, case, parameters)
        peer = in_fresh_process(cmfrec_solve, case)
        print(f"\n{case} (seconds of CPU): {parameters}")
        table = pd.DataFrame([auto, plain, graphs, peer])
        print(table.to_string(index=False, na_rep="", float_format="{:.4g}".format))
        print(f"The graphs lower RTRMC's error by {1 - graphs['rmse'] / plain['rmse']:.1%}.")
        print(f"One solve takes {graphs['seconds'] / peer['seconds']:.1f} times cmfrec's time.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    main(tuple(parser.parse_args().cases))
