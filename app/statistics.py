"""The statistic of a variable that is summed up beside others. The API and the command share it."""

from collections.abc import Callable

from solver import Aggregates, InputError
from solver.aggregates import Statistic


def own_if_undefined(
    aggregate: Callable[[Statistic | None], Aggregates],
    statistic: Statistic | None,
    *,
    is_joint: bool,
) -> Aggregates:
    """Of several variables, one that lacks the statistic, as wind direction does, gets its own."""
    try:
        return aggregate(statistic)
    except InputError as error:
        if not is_joint or error.field != "statistic":
            raise
        found = aggregate(None)
        found.warnings.append(f"This variable has no {statistic}, so it has its {found.statistic}.")
        return found
