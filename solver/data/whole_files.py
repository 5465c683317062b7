"""Write a file so that a reader, even after a crash, finds the old one or the new one whole."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a file that takes the path's place, and its permissions, only once it is whole."""
    target = path.resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    # What replaces a private file is private from its first byte.
    mode = target.stat().st_mode & 0o777 | 0o600 if target.exists() else 0o666
    try:
        partial.touch(mode, exist_ok=False)
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        with suppress(OSError):  # The file may be new, or its disk may have no modes.
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        with suppress(OSError):
            partial.unlink()
