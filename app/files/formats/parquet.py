"""Parquet, read a column at a time."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.parquet as pq

from app.files.context import Context
from app.files.errors import EmptyTable
from app.files.options import Upload
from app.files.tables.table import HEAD_ROWS, Columns, Table, first_cells
from solver import InputError


def read(upload: Upload, context: Context) -> list[Table]:
    metadata = pq.read_metadata(upload.path)
    context.check_cells(metadata.num_rows, f"a column of {upload.name}")
    for index in range(metadata.num_row_groups):
        context.count_bytes(metadata.row_group(index).total_byte_size, upload.name)
    schema = metadata.schema.to_arrow_schema()
    fields = [
        field
        for field in schema
        if not pa.types.is_nested(field.type) and "binary" not in str(field.type)
    ]
    stored = [field.name for field in fields]
    if len(set(stored)) < len(stored):
        raise InputError(context.part, f"{upload.name} has two columns of the same name")
    # As dictionaries, repeated texts take no more memory than they do in the file.
    texts = [field.name for field in fields if "string" in str(field.type)]
    file = pq.ParquetFile(upload.path, metadata=metadata, read_dictionary=texts, pre_buffer=False)
    batches = file.iter_batches(HEAD_ROWS, columns=stored, use_threads=False)
    if not stored or (head := next(batches, None)) is None:
        raise EmptyTable(context.part, f"{upload.name} has no rows of data")

    def load(_: Sequence[int]) -> Columns:
        return lambda index: file.read([stored[index]], use_threads=False).column(stored[index])

    return [
        Table(
            file=upload.name,
            format="parquet",
            names=["" if name.startswith("__index_level_") else name for name in stored],
            head=[first_cells(pa.chunked_array([head.column(name)])) for name in stored],
            load=load,
            rows=metadata.num_rows,
        )
    ]
