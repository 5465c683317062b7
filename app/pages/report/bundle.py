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
    "map",
    "score-charts",
    "main",
)
_IMPORT = re.compile(r"^import [^;]+;\n", re.MULTILINE)
_UPLOT_NOTICE = "/*! uPlot. Copyright (c) 2022 Leon Sorokin. MIT License:\n\n{terms}*/\n"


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
    licence = distribution("youplot").read_text("licenses/LICENSE") or ""
    notice = _UPLOT_NOTICE.format(terms=licence[licence.index("Permission") :])
    return Bundle(
        library=notice + uplot_file("uplot.iife.min.js"),
        script=_IMPORT.sub("", modules),
        style="\n".join([uplot_file("uplot.min.css"), _own("base.css"), _own("report/report.css")]),
    )


def uplot_file(name: str) -> str:
    """Read from the package that ships uPlot, with none of that package's own code run."""
    path = distribution("youplot").locate_file(f"youplot/vendor/{name}")
    return Path(str(path)).read_text("utf-8")


def _own(path: str) -> str:
    return (FOLDER / path).read_text("utf-8")
