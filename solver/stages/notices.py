"""Warnings on the input as a whole, which no window of it could give."""

from collections.abc import Iterator

import numpy as np

from solver.data.durations import max_gap_steps
from solver.data.options import Options
from solver.data.problem import Problem, columns_are_time, station_ids
from solver.data.spacing import step_of
from solver.quantities import Quantity
from solver.quantities.continuous import Codes
from solver.screening.whole_stations import (
    looks_transposed,
    never_changing,
    out_of_line,
    out_of_scale,
)
from solver.stages.wording import name_stations

_LEAST_EXTENSION = 24  # The fewest steps beyond a station's record that draw a warning.


def notices(problem: Problem, quantity: Quantity, options: Options) -> Iterator[str]:
    ids = np.array(station_ids(problem), object)
    if isinstance(quantity, Codes):
        yield (
            "The values look like category codes. They are filled as numbers, so a fill between "
            "two codes means nothing."
        )
    if looks_transposed(problem):
        yield (
            "The matrix looks transposed: its rows follow one another as time steps do. "
            "Send a row for each station, and a column for each time."
        )
    elif (
        odd := out_of_line(problem) if not quantity.gross else out_of_scale(problem, quantity)
    ).any():
        yield (
            f"The values at {name_stations(list(ids[odd]))} are far from the other stations', "
            "as if in another unit. They were not converted, so check the unit."
        )
    if (still := never_changing(problem)).any() and not quantity.is_patchy:
        yield (
            f"The value at {name_stations(list(ids[still]))} never changes, while the others do. "
            "It is returned unchanged, so check the sensor."
        )
    if options.limit_area is None and columns_are_time(problem):
        known, steps = ~problem.unknown, problem.shape[1]
        beyond = np.maximum(known.argmax(1), known[:, ::-1].argmax(1))
        if (longest := max_gap_steps(options.max_gap, step_of(problem.times))) is not None:
            beyond[beyond > longest] = 0
        record = steps - known.argmax(1) - known[:, ::-1].argmax(1)
        if (far := beyond >= np.maximum(record, _LEAST_EXTENSION)).any():
            yield (
                f"The fills at {name_stations(list(ids[far]), every=True)} reach far beyond the "
                "station's own record, into weather that it has never seen. Their intervals allow "
                'for that; "limit_area": "inside" leaves them empty.'
            )
