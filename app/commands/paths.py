"""The files that a command reads and writes."""

import os
from pathlib import Path

from app import files
from app.files.formats.archives import is_litter
from solver import InputError

# The limits protect a server from its clients. Here they only catch mistakes.
LIMITS = files.ReadLimits(max_cells=10**9, max_unpacked_bytes=2**36, max_members=10**5)


class CommandError(InputError):
    """The command line is at fault, or the path that the library was given."""

    def __init__(self, reason: str) -> None:
        super().__init__("path", reason)
        self.args = (reason,)

    def __str__(self) -> str:
        return self.reason


def upload_of(path: Path) -> files.Upload:
    if not path.is_file():
        raise CommandError(f"{path} is not a file" if path.exists() else f"{path} does not exist")
    return files.Upload(os.fsencode(path).decode(errors="replace"), path)


def uploads_in(path: Path) -> list[files.Upload]:
    """Return the file at a path, or the files of a folder."""
    if not path.is_dir():
        return [upload_of(path)]
    inside = sorted(each for each in path.iterdir() if not is_litter(each.name))
    own = [upload_of(each) for each in inside if each.is_file()]
    # A folder beside the data may hold anything, unless it is named as a partition is.
    folders = (each for each in inside if each.is_dir() and not each.is_symlink())
    return own + [
        upload for each in folders if "=" in each.name or not own for upload in uploads_in(each)
    ]


def format_and_layout(path: Path, layout: files.Layout | None) -> tuple[str, files.Layout | None]:
    """Return what a name's suffix asks for. A zip has a CSV file for each station."""
    suffix = path.suffix.lower()
    if suffix == ".zip":
        if layout not in (None, "stations"):
            raise CommandError(f"{path} would hold a table for each station; leave out --layout")
        return "parquet" if path.name.lower().endswith(".parquet.zip") else "csv", "stations"
    by_suffix = {each.suffix: name for name, each in files.FORMATS.items()}
    if suffix not in by_suffix:
        raise CommandError(f"{path} must end in one of {', '.join(by_suffix)} or .zip")
    return by_suffix[suffix], layout


def check_layout(path: Path, layout: files.Layout | None) -> None:
    if files.format_of(*format_and_layout(path, layout)).suffix != path.suffix.lower():
        raise CommandError(f"--layout stations needs a .zip or an .xlsx, which {path} is not")


def check_writable(targets: list[Path], inputs: list[Path]) -> None:
    if len({path.resolve() for path in targets}) < len(targets):
        raise CommandError("the result, the aggregates, the report and the model need a file each")
    for path in targets:
        if path.exists() and any(map(path.samefile, inputs)):
            raise CommandError(f"{path} is an input, and will not be overwritten")
        if (path.exists() and not path.is_file()) or not os.access(path.parent, os.W_OK):
            raise CommandError(f"{path} cannot be written: it needs a name in a writable folder")
