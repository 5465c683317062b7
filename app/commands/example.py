"""Write the made-up files that the README and the tutorial use, into this folder."""

import argparse
import sys
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), help="where to write them (default: here)"
    )


def run(arguments: argparse.Namespace) -> int:
    from app.commands.example_files import made_up_files

    files = {arguments.folder / name: content for name, content in made_up_files().items()}
    try:
        # These are common names, so a file of the user's own may well have one.
        if taken := [
            path for path, it in files.items() if path.exists() and path.read_bytes() != it
        ]:
            reason = "exists, and will not be overwritten; name another folder"
            print(f"stationfill: {taken[0]} {reason}", file=sys.stderr)
            return 2
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            print(f"Wrote {path}")
    except OSError as error:
        print(f"stationfill: {error}", file=sys.stderr)
        return 1
    return 0
