"""Fill several variables in one process."""

from collections.abc import Mapping

from solver.data.errors import FillError
from solver.data.progress import Monitor, Progress
from solver.data.result import Result
from solver.pipeline import fill
from solver.several.planning import Variable, plan, with_companions
from solver.several.reconciliation import reconcile


def fill_variables(
    variables: Mapping[str, Variable], monitor: Monitor | None = None
) -> dict[str, Result | FillError]:
    """Fill each variable with the help of the others, and make the fills agree.

    Parameters
    ----------
    variables
        The variables by name. They have the same stations and times.
    monitor
        It is called often, as `monitor(fraction, stage)`. Raise from it to stop the fill.

    Returns
    -------
    dict
        Each variable's result, or the error that says why it could not be filled.

    Raises
    ------
    InputError
        If the variables differ in shape, or `at_most` is at fault.
    """
    planned, outcomes = plan(variables), dict[str, Result | FillError]()
    for index, (name, variable) in enumerate(variables.items()):
        share = Progress(monitor).step(index, len(variables))
        try:
            problem = with_companions(name, variables, planned)
            outcomes[name] = fill(problem, variable.options, monitor=share.as_monitor)
        except FillError as error:
            outcomes[name] = error
    results = {name: each for name, each in outcomes.items() if isinstance(each, Result)}
    return outcomes | reconcile(results, planned)
