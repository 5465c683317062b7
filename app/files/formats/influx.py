"""InfluxDB's exports, in which a series is known by its tags together."""

from dataclasses import replace

from app.files.tables.cells import kind_of
from app.files.tables.table import Table

# What the query adds to each row. `table` numbers the series anew in every answer.
_OF_THE_QUERY = ("", "result", "table", "_start", "_stop")
_OWN = ("_time", "_value", "_field", "_measurement")


def described(table: Table) -> Table:
    """Without the columns of the query, and with the tags as the stations' ids."""
    if "_time" not in table.names or not {"_value", "_measurement", "table"} & set(table.names):
        return table
    kept = [at for at, name in enumerate(table.names) if name not in _OF_THE_QUERY]
    annotations = {row[0]: row for row in (*table.preamble, *table.labels)}
    types = dict(enumerate(annotations.get("#datatype", ())))

    def is_tag(index: int) -> bool:
        """A pivoted table has its fields beside its tags."""
        if table.names[index] in _OWN:
            return False
        is_text = types.get(index) == "string" or kind_of(table.head[index][0]) == "text"
        return is_text or "_value" in table.names

    tags = [table.names[index] for index in kept if is_tag(index)]
    if "_measurement" in table.names:
        at = table.names.index("_measurement")
        cells = table.load([at])(at).unique().to_pylist()
        if len(set(cells) - {None, "_measurement", "string", "true", "false"}) > 1 or not tags:
            tags.insert(0, "_measurement")
    described = replace(table.only(kept), labels=[], whole_names=[], preamble=[])
    return replace(described, station_parts=[described.names.index(tag) for tag in tags])
