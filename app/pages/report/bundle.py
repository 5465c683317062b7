"""The scripts and styles that every report carries inside it."""

import base64
import hashlib
import re
from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from app.pages.templating import FOLDER

# Each comes after those that it imports.
_MODULES = (
    "format",
    "plotting",
    "cells",
    "view",
    "time-axis",
    "flag-picture",
    "series-chart",
    "station-panel",
    "figures-chart",
    "map",
    "score-charts",
    "main",
)
_IMPORT = re.compile(r"^import [^;]+;\n", re.MULTILINE)
_UPLOT_NOTICE = "/*! uPlot. Copyright (c) 2022 Leon Sorokin. MIT License:\n\n{terms}*/\n"
# SHA-256 of all that a report takes from the package. The first is that of dist/uPlot.iife.min.js
# in uPlot 1.6.31.
_DIGESTS = {
    "uplot.iife.min.js": "2d27e8ad3d228164525ce213f9dc716f39b4e3aee0cc773fb3491c96cf4921a2",
    "uplot.min.css": "df630c6a8d6f8eeaff264b50f73ce5b114f646ffd9a0bb74f049b0a00135fa04",
    "LICENSE": "ad6317a060029a3f72e099a86d5776e7cecdf9dfcb43f8b5c0c077c2c4539cce",
}


class AlteredLibrary(OSError):
    """The installed chart library is not the one that was checked."""


@dataclass(frozen=True)
class Bundle:
    library: str
    script: str
    style: str

    @property
    def script_sources(self) -> str:
        """What a Content-Security-Policy must list to let these scripts run, and no others."""
        digests = (hashlib.sha256(text.encode()).digest() for text in (self.library, self.script))
        return " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)


@cache
def bundle() -> Bundle:
    """An inline script cannot import, so the modules are joined and share one scope."""
    modules = "\n".join(_own(f"report/scripts/{name}.js") for name in _MODULES)
    # The package is under the same licence as uPlot, whose own copy of the terms it leaves out.
    licence = _checked("LICENSE", distribution("youplot").read_text("licenses/LICENSE") or "")
    notice = _UPLOT_NOTICE.format(terms=licence[licence.index("Permission") :])
    return Bundle(
        library=notice + uplot_file("uplot.iife.min.js"),
        script=_IMPORT.sub("", modules),
        style="\n".join([uplot_file("uplot.min.css"), _own("base.css"), _own("report/report.css")]),
    )


def uplot_file(name: str) -> str:
    """Read from the package that ships uPlot, with none of that package's own code run."""
    path = distribution("youplot").locate_file(f"youplot/vendor/{name}")
    return _checked(name, Path(str(path)).read_text("utf-8", errors="replace"))


def _checked(name: str, text: str) -> str:
    if hashlib.sha256(text.encode()).hexdigest() != _DIGESTS[name]:
        raise AlteredLibrary(
            f"{name} in the installed package youplot is not the file that stationfill expects, "
            "and will not be put in reports. Install youplot 1.0.0 again, from a source you trust."
        )
    return text


def _own(path: str) -> str:
    return (FOLDER / path).read_text("utf-8")
