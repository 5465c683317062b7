"""Run the API and its workers.

Jobs are kept in SQLite, and queued in an embedded Valkey, under the data directory. Set
STATIONFILL_DATABASE_URL and STATIONFILL_REDIS_URL to use Postgres and Redis instead.
"""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from pathlib import Path

from app.imports import uncollected


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--host", default="127.0.0.1", help="address to listen on (default: %(default)s)"
    )
    parser.add_argument(
        "--port", type=_up_to(65535), default=8000, help="0 picks a free one (default: %(default)s)"
    )
    parser.add_argument(
        "--data-dir",
        type=Path,
        default=Path("stationfill-data"),
        metavar="DIR",
        help="where the embedded servers keep their files (default: %(default)s)",
    )
    parser.add_argument(
        "--workers",
        type=_up_to(1024),
        default=1,
        metavar="N",
        help="how many workers to run; 0 for the API alone (default: %(default)s)",
    )


def run(arguments: Namespace) -> int:
    with uncollected():
        from app.commands.server_process import serve
        from worker import StartError, read_settings

    try:
        serve(
            read_settings(),
            host=arguments.host,
            port=arguments.port,
            data_dir=arguments.data_dir,
            workers=arguments.workers,
        )
    except StartError as error:
        print(f"stationfill serve: {error}", file=sys.stderr)
        return 1
    return 0


def _up_to(highest: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) > highest:
            raise ArgumentTypeError(f"{text!r} is not a whole number from 0 to {highest}")
        return int(text)

    return whole_number
