"""Each station's cells by outcome. The counts add up over the stretches of a long series."""

import numpy as np
from numpy.typing import NDArray

from solver.data.arrays import Floats
from solver.data.diagnostics import StationReport
from solver.data.problem import SparseProblem
from solver.data.result import Flag


def count_outcomes(
    flags: NDArray[np.uint8], errors: Floats, sparse: SparseProblem | None = None
) -> Floats:
    """A row a station: its cells under each flag, and last the sum of its fills' squared errors."""
    size = len(flags) if sparse is None else sparse.shape[0]
    rows = np.indices(flags.shape)[0] if sparse is None else sparse.predict_rows.astype(int)
    counts = np.bincount((rows * len(Flag) + flags).ravel(), minlength=size * len(Flag))
    fills = (flags == Flag.FILLED) | (flags == Flag.REPLACED)
    squares = np.bincount(rows[fills], np.broadcast_to(errors, flags.shape)[fills] ** 2, size)
    return np.column_stack([counts.reshape(size, -1), squares])


def station_reports(ids: tuple[str, ...], outcomes: Floats) -> list[StationReport]:
    reports = []
    for station, count, squares in zip(
        ids, outcomes[:, :-1].astype(int).tolist(), outcomes[:, -1], strict=True
    ):
        fills = count[Flag.FILLED] + count[Flag.REPLACED]
        reports.append(
            StationReport(
                id=station,
                observed=count[Flag.OBSERVED] + count[Flag.SUSPECT],
                filled=count[Flag.FILLED],
                empty=count[Flag.GAP_TOO_LONG] + count[Flag.NOTHING_TO_GO_ON],
                suspect=count[Flag.SUSPECT],
                replaced=count[Flag.REPLACED],
                expected_rmse=float(np.sqrt(squares / fills)) if fills else None,
            )
        )
    return reports
