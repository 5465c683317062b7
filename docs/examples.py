"""Run the code of the pages as it is printed. The tests do that, to check what the pages quote.

`python -m docs.examples` writes today's output into the pages, and makes the tutorial's picture.
"""

import io
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.processes import ROOT, Service

PAGES = ("README.md", "docs/tutorial.md", "docs/library.md", "docs/reference.md")
URL = "http://127.0.0.1:8000"
# A block of code, and the block of text right after it, if there is one: that is its output.
_BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)
# These lines install the project, run these very tests, or serve until they are stopped.
_NOT_RUN = re.compile(r"^(python3 -m venv|pip install|make |stationfill serve).*\n", re.M)


@dataclass(frozen=True)
class Example:
    code: str
    quoted: str | None
    printed: str
    span: tuple[int, int]  # Of the quoted output, in the page.


def run_page(page: str, folder: Path, url: str) -> Iterator[Example]:
    """Run a page's blocks in order, in an empty folder. `url` is that of a running service."""
    names: dict[str, object] = {}
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "no_proxy": "127.0.0.1"}
    for block in _BLOCK.finditer((ROOT / page).read_text(encoding="utf-8")):
        language, code, quoted = block.groups()
        if language == "sh":
            script = _NOT_RUN.sub("", code).replace(URL, url)
            command = ["bash", "-euo", "pipefail", "-c", script]
            printed = subprocess.check_output(command, cwd=folder, env=environment, text=True)
        else:
            with chdir(folder), redirect_stdout(io.StringIO()) as output:
                exec(compile(code, page, "exec"), names)
            printed = output.getvalue()
        yield Example(code, quoted, printed, block.span(3))


def main() -> None:
    with Service() as service:
        for page in PAGES:
            with TemporaryDirectory() as folder:
                examples = list(run_page(page, Path(folder), service.url))
                if (picture := Path(folder, "farm.png")).exists():
                    shutil.copy(picture, ROOT / "docs" / "tutorial.png")
            text = (ROOT / page).read_text(encoding="utf-8")
            for example in reversed([each for each in examples if each.quoted is not None]):
                lines = "".join(f"{line.rstrip()}\n" for line in example.printed.splitlines())
                text = text[: example.span[0]] + lines + text[example.span[1] :]
            (ROOT / page).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
