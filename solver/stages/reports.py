"""The parts of the diagnostics that are counted or copied, whatever the method."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.data.arrays import Floats
from solver.data.diagnostics import StationReport
from solver.data.options import Options
from solver.data.result import Flag
from solver.rtrmc.trust_regions import Solution
from solver.tuning.search import Parameters


def split_parameters(chosen: Parameters, options: Options) -> tuple[Parameters, Parameters]:
    """The options that repeat the run, and the choices that no option sets."""
    spelled = options.to_dict()
    repeatable = {name: chosen.get(name, value) for name, value in spelled.items()}
    return repeatable, {name: value for name, value in chosen.items() if name not in spelled}


def convergence(solution: Solution | None) -> dict[str, Any]:
    """The diagnostics' fields on the trust-region solve, if there was one."""
    if solution is None:
        return {}
    return {
        "converged": solution.converged,
        "iterations": len(solution.history) - 1,
        "objective": solution.history[-1].objective,
        "gradient_norm": solution.history[-1].gradient_norm,
        "history": solution.history,
    }


def station_reports(
    ids: tuple[str, ...], flags: NDArray[np.uint8], errors: Floats
) -> list[StationReport]:
    reports = []
    for station, row_flags, row_errors in zip(ids, flags, errors, strict=True):
        count = np.bincount(row_flags, minlength=len(Flag)).tolist()
        at_fills = row_errors[(row_flags == Flag.FILLED) | (row_flags == Flag.REPLACED)]
        reports.append(
            StationReport(
                id=station,
                observed=count[Flag.OBSERVED] + count[Flag.SUSPECT],
                filled=count[Flag.FILLED],
                empty=count[Flag.GAP_TOO_LONG] + count[Flag.NOTHING_TO_GO_ON],
                suspect=count[Flag.SUSPECT],
                replaced=count[Flag.REPLACED],
                expected_rmse=float(np.sqrt(np.mean(at_fills**2))) if len(at_fills) else None,
            )
        )
    return reports
