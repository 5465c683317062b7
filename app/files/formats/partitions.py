"""Folders named `key=value`, which hold a column that their files leave out."""

from collections.abc import Sequence
from dataclasses import replace
from urllib.parse import unquote

import pyarrow as pa

from app.files.tables import names
from app.files.tables.table import Columns, Table

_NULL = "__HIVE_DEFAULT_PARTITION__"


def with_partition_columns(table: Table) -> Table:
    """Add the keys that name a station, a variable or a date. Others only label the file."""
    pairs = (folder.split("=", 1) for folder in table.folders if "=" in folder)
    added = {
        key: "" if cell == _NULL else unquote(cell)
        for key, cell in pairs
        if key not in table.names and _is_needed(key)
    }
    if not added or table.is_described or table.is_result:
        return table
    own, cells = len(table.names), list(added.values())

    def load(indices: Sequence[int]) -> Columns:
        columns = table.load([0, *(index for index in indices if index < own)])

        def column(index: int) -> pa.ChunkedArray:
            if index < own:
                return columns(index)
            return pa.chunked_array([pa.repeat(cells[index - own], len(columns(0)))])

        return column

    return replace(
        table,
        names=[*table.names, *added],
        head=[*table.head, *([cell] * len(table.head[0]) for cell in cells)],
        load=load,
        labels=[[*label, *[""] * len(added)] for label in table.labels],
        whole_names=table.whole_names and [*table.whole_names, *added],
    )


def _is_needed(key: str) -> bool:
    return names.station_rank(key) > 0 or names.is_named(key, names.VARIABLE | {"date"})
