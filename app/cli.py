"""The `stationfill` command. Each subcommand is a module of `app.commands`."""

import argparse
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

COMMANDS = {
    "serve": "run the API and its workers",
    "worker": "run one more worker",
    "fill": "fill a file, with no server",
    "example": "write made-up files to try it on",
}
INTERRUPTED = 130  # as shells report Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="stationfill", description="Fill gaps in station data.")
    parser.add_argument(
        "--version", action="version", version=f"stationfill {version('stationfill')}"
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        module = import_module(f"app.commands.{name}")
        command = commands.add_parser(name, help=summary, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except KeyboardInterrupt:
        return INTERRUPTED
