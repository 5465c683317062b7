"""SMET: a header of `key = value` lines, and the series of one station in SI units."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from app.files.context import Context
from app.files.errors import quote
from app.files.formats import text
from app.files.formats.encoding import TextFile
from app.files.tables.numbers import to_number
from app.files.tables.table import Table
from app.files.texts import PADDING
from solver import InputError

SIGNATURE = re.compile(r"SMET \d+\.\d+ (ASCII|BINARY)")
JULIAN_EPOCH = 2440587.5  # the first moment of 1970
UNITS = {
    **dict.fromkeys(("TA", "TSS", "TSG"), "K"),
    **dict.fromkeys(("ISWR", "OSWR", "RSWR", "ILWR", "OLWR"), "W/m2"),
    **{"RH": "1", "VW": "m/s", "VW_MAX": "m/s", "DW": "°", "P": "Pa", "PSUM": "mm", "HS": "m"},
}
_FACTS = ("station_id", "latitude", "longitude", "altitude", "tz", "nodata")


def read(file: TextFile, source: str, context: Context) -> Table:
    copy = context.scratch_file()
    with file.path.open(encoding="utf-8-sig") as given, copy.open("w", encoding="utf-8") as tabbed:
        lines = enumerate((re.split(r"[#;]", line)[0].strip(PADDING) for line in given), 1)
        header, last = _header(lines, source, context)
        fields = header["fields"].split()
        julian = (
            fields.index("julian") if "julian" in fields and "timestamp" not in fields else None
        )
        names = ["timestamp" if at == julian else name for at, name in enumerate(fields)]
        tabbed.write("\t".join(names) + "\n")
        for number, line in lines:
            cells = line.split()
            if cells and len(cells) != len(fields):
                reason = f"{source}, line {number} has {len(cells)} values for {len(fields)} fields"
                raise InputError(context.part, reason)
            if cells and julian is not None:
                cells[julian] = _from_julian(cells[julian])
            tabbed.write("\t".join(cells) + "\n")
    told = context.options.model_copy(update={"separator": "\t", "header_row": 1})
    table = text.read_file(TextFile.scan(copy), source, replace(context, options=told), last - 1)
    factors = _numbers(header, "units_multiplier", 1, source, context)
    offsets = _numbers(header, "units_offset", 0, source, context)
    scales = dict(zip(names, zip(factors, offsets, strict=True), strict=True))
    return replace(
        table,
        format="smet",
        preamble=[[key, header[key]] for key in _FACTS if header.get(key)],
        units=UNITS,
        scales={name: scale for name, scale in scales.items() if scale != (1, 0)},
        has_variables=True,
    )


def _header(
    lines: Iterator[tuple[int, str]], source: str, context: Context
) -> tuple[dict[str, str], int]:
    """Its keys and values, and the number of its last line."""
    header: dict[str, str] = {}
    for number, line in lines:
        if SIGNATURE.match(line) and line.endswith("BINARY"):
            raise InputError(context.part, f"{source} is binary SMET; save it as ASCII")
        if line.upper() == "[DATA]" and header.get("fields"):
            return header, number
        key, _, value = line.partition("=")
        header[key.strip().lower()] = value.strip()
    raise InputError(context.part, f"{source} is SMET, and needs a line of fields above [DATA]")


def _numbers(
    header: dict[str, str], key: str, default: float, source: str, context: Context
) -> list[float]:
    width = len(header["fields"].split())
    if key not in header:
        return [default] * width
    numbers = [number for word in header[key].split() if (number := to_number(word)) is not None]
    if not len(numbers) == len(header[key].split()) == width:
        raise InputError(context.part, f"{source}: {quote(key)} needs a number for each field")
    return numbers


def _from_julian(cell: str) -> str:
    if not re.fullmatch(r"2[0-9]{6}(\.[0-9]*)?", cell):
        return cell  # to be refused with its line
    return str(np.datetime64(round((float(cell) - JULIAN_EPOCH) * 86400), "s"))
