"""Count each station's cells by outcome. The counts add up over the stretches of a series."""

import numpy as np

from solver.data.arrays import Floats
from solver.data.diagnostics import Diagnostics, StationReport
from solver.data.problem import SparseProblem
from solver.data.result import Cells, Flag
from solver.quantities import QUANTITIES, Quantity

_FAR_LESS_SURE = 4.0  # A station stands out at this multiple of the median station's error.


def count_outcomes(
    cells: Cells, errors: Floats, quantity: Quantity, sparse: SparseProblem | None = None
) -> Floats:
    """Return a row of counts and sums for each station.

    They are its cells under each flag, its filled nights, and the sums of its fills' squared
    errors, of its fills and of all its values.
    """
    flags = cells.flags
    size = len(flags) if sparse is None else sparse.shape[0]
    rows = np.indices(flags.shape)[0] if sparse is None else sparse.predict_rows.astype(int)
    counts = np.bincount((rows * len(Flag) + flags).ravel(), minlength=size * len(Flag))
    fills, present = (flags == Flag.FILLED) | (flags == Flag.REPLACED), ~np.isnan(cells.values)
    nights = (flags == Flag.FILLED) & quantity.needs_no_reading(cells)
    summed = (
        (nights, nights),
        (np.broadcast_to(errors**2, flags.shape), fills & ~nights),
        (cells.values, fills),
        (cells.values, present),
    )
    sums = [np.bincount(rows[chosen], entries[chosen], size) for entries, chosen in summed]
    return np.column_stack([counts.reshape(size, -1), *sums])


def station_reports(
    ids: tuple[str, ...], outcomes: Floats, quantity: Quantity
) -> list[StationReport]:
    reports, counts, sums = [], outcomes[:, :-3].astype(int).tolist(), outcomes[:, -3:].tolist()
    for station, count, (squares, filled, total) in zip(ids, counts, sums, strict=True):
        nights = count[len(Flag)]
        fills = count[Flag.FILLED] + count[Flag.REPLACED] - nights
        reports.append(
            StationReport(
                id=station,
                observed=count[Flag.OBSERVED] + count[Flag.SUSPECT],
                filled=count[Flag.FILLED],
                empty=count[Flag.GAP_TOO_LONG] + count[Flag.NOTHING_TO_GO_ON],
                suspect=count[Flag.SUSPECT],
                replaced=count[Flag.REPLACED],
                night=nights,
                expected_rmse=float(np.sqrt(squares / fills)) if fills else None,
                filled_share_of_total=min(filled / total, 1)
                if quantity.is_amount and total > 0
                else None,
            )
        )
    return reports


def dominant_stations(diagnostics: Diagnostics) -> tuple[list[str], float | None]:
    """Return the few stations whose errors set the overall one, and the error without them.

    If there are none, that is the overall error. Among amounts a large error may only mean a large
    river, so a station counts only if it also has suspect values.
    """
    if diagnostics.validation is None:
        return [], None
    overall = diagnostics.validation.rmse
    filled = [each for each in diagnostics.stations if each.expected_rmse and each.observed]
    if len(filled) < 3:
        return [], overall
    errors = np.array([each.expected_rmse for each in filled], float)
    dominant = errors > _FAR_LESS_SURE * np.median(errors)
    if QUANTITIES[diagnostics.quantity].is_amount:
        dominant &= np.array(
            [each.suspect + each.replaced > 0.01 * each.observed for each in filled]
        )
    counts = [each.filled - each.night + each.replaced for each in filled] * ~dominant
    others = float(np.sqrt(np.average(errors**2, weights=counts)))
    if not dominant.any() or others > overall / 1.5:
        return [], overall
    return [filled[at].id for at in np.flatnonzero(dominant)], others
