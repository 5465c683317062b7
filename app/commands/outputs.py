"""Write the files that `stationfill fill` was asked for: the result, its report and aggregates."""

from argparse import Namespace

from app import files
from app.commands import messages
from app.commands.messages import say
from app.commands.outcome import Outcome
from app.commands.paths import format_and_layout
from solver.aggregates import Period
from solver.data.whole_files import replacing


def period_of(arguments: Namespace) -> Period:
    period: Period = arguments.period or "month"
    return period


def write_outputs(arguments: Namespace, filled: Outcome) -> None:
    if arguments.output is not None:
        _write_result(arguments, filled)
    if arguments.report is not None:
        filled.write_report(arguments.report)
        say(f"Wrote {arguments.report}")
    if arguments.aggregates is not None:
        _write_aggregates(arguments, filled)


def _write_result(arguments: Namespace, filled: Outcome) -> None:
    output, draw = arguments.output, arguments.draw
    format, _ = format_and_layout(output, arguments.layout)
    filled.write(output, arguments.layout, draw)
    say(f"Wrote {output}" if draw is None else f"Wrote {output}, with draw {draw} in the gaps")
    is_used = draw is not None or format == "netcdf" or arguments.aggregates or arguments.report
    if not is_used and any(result.draws is not None for _, result in filled.results.values()):
        advice = "add --draw K or --aggregates, or write a .nc"
        say(*messages.warnings([f"it holds none of the draws; {advice}"]))


def _write_aggregates(arguments: Namespace, filled: Outcome) -> None:
    output, period = arguments.aggregates, period_of(arguments)
    format, layout = format_and_layout(
        output, None if output.suffix == ".zip" else arguments.layout
    )
    if files.format_of(format, layout).suffix != output.suffix.lower():
        layout = None  # A table for each station is the result's layout, and not this file's.
    found = {
        filled.origin(name).variable or "": (figures, filled.origin(name))
        for name, figures in filled.aggregates(period, arguments.statistic).items()
    }
    with replacing(output) as path:
        files.write_variable_aggregates(
            format, path, found, filled.problem.stations, layout, is_joint=filled.is_joint
        )
    statistics = dict.fromkeys(figures.statistic for figures, _ in found.values())
    say(f"Wrote {output}: the {' or '.join(statistics)} of each {period}")
    say(*messages.caveats({name: each.warnings for name, (each, _) in found.items()}))
