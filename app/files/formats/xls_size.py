"""Measure an Excel 97 workbook: a stream of records, inside a compound file of sectors."""

import struct
from collections import Counter
from collections.abc import Iterator

SIGNATURE = b"\xd0\xcf\x11\xe0"
_LAST_SECTOR = 0xFFFFFFFA  # larger numbers end a chain
_SHORT_SECTOR, _SHORT_STREAM = 64, 4096
_START, _TEXTS, _CONTINUED, _RANGE, _SHARED_TEXT, _NUMBERS = 0x809, 0xFC, 0x3C, 0x200, 0xFD, 0xBD
_CELLS = {_SHARED_TEXT, _NUMBERS, 0x06, 0xD6, 0x203, 0x204, 0x205, 0x27E}


def measure(content: bytes) -> tuple[int, int] | None:
    """The cells in the sheets' ranges, and the letters of their shared texts. None: no workbook."""
    try:
        stream = _workbook_stream(content)
        return None if stream is None else _measure(stream)
    except (struct.error, IndexError) as error:
        raise EOFError("its records do not fit together") from error


def _measure(stream: bytes) -> tuple[int, int]:
    cells, rows, columns, previous = 0, 0, 0, 0
    texts: list[bytes] = []
    uses: Counter[int] = Counter()
    for kind, record in _records(stream):
        previous = previous if kind == _CONTINUED else kind
        if previous == _TEXTS:
            texts.append(record)
        elif kind == _START:
            cells, rows, columns = cells + rows * columns, 0, 0
        elif kind == _RANGE and len(record) == 14:  # memory is set aside for what it declares
            _, last_row, _, last_column = struct.unpack_from("<IIHH", record)
            rows, columns = max(rows, last_row), max(columns, last_column)
        elif kind in _CELLS:
            row, column = struct.unpack_from("<HH", record)
            width = (len(record) - 6) // 6 if kind == _NUMBERS else 1
            rows, columns = max(rows, row + 1), max(columns, column + width)
            if kind == _SHARED_TEXT:
                uses[struct.unpack_from("<I", record, 6)[0]] += 1
    letters = sum(length * uses[at] for at, length in enumerate(_text_lengths(texts)))
    return cells + rows * columns, letters


def _records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _text_lengths(records: list[bytes]) -> Iterator[int]:
    """A text may run on into the next record, which then says anew how wide its letters are."""
    index, at = 0, 8
    while index < len(records):
        if at >= len(records[index]):
            index, at = index + 1, at - len(records[index])
            continue
        length, flags = struct.unpack_from("<HB", records[index], at)
        layout = "<" + "H" * bool(flags & 8) + "I" * bool(flags & 4)
        extras = struct.unpack_from(layout, records[index], at + 3)
        at += 3 + struct.calcsize(layout)
        yield length
        while (room := (len(records[index]) - at) >> (flags & 1)) < length:
            index, at, length, after = index + 1, 1, length - room, records[index + 1][0]
            flags = flags & ~1 | after & 1
        at += (length << (flags & 1)) + sum(extras) + (3 * extras[0] if flags & 8 else 0)


def _workbook_stream(content: bytes) -> bytes | None:
    if struct.unpack_from("<H", content, 30)[0] not in (9, 12):
        return None
    size = 1 << content[30]
    sectors = content[size:]
    directory, _, _, short_table, _, more, _ = struct.unpack_from("<7I", content, 48)
    listed = list(struct.unpack_from("<109I", content, 76))
    while more < _LAST_SECTOR and len(listed) < len(sectors) // size:
        *others, more = _numbers(sectors[more * size : (more + 1) * size]) or [_LAST_SECTOR]
        listed += others
    table = _numbers(b"".join(sectors[at * size : (at + 1) * size] for at in listed))
    entries = _chain(sectors, size, table, directory)
    for at in range(0, len(entries), 128):
        if entries[at : at + 18].decode("utf-16-le", "replace").split("\0")[0].lower() in (
            "workbook",
            "book",
        ):
            first, length = struct.unpack_from("<II", entries, at + 116)
            if length >= _SHORT_STREAM:
                return _chain(sectors, size, table, first)[:length]
            short = _chain(sectors, size, table, struct.unpack_from("<I", entries, 116)[0])
            links = _numbers(_chain(sectors, size, table, short_table))
            return _chain(short, _SHORT_SECTOR, links, first)[:length]
    return None


def _numbers(content: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(content) // 4}I", content))


def _chain(sectors: bytes, size: int, table: list[int], at: int) -> bytes:
    parts: list[bytes] = []
    while at < _LAST_SECTOR:
        if len(parts) > len(sectors) // size:
            raise IndexError(at)  # the chain goes round
        parts.append(sectors[at * size : (at + 1) * size])
        at = table[at]
    return b"".join(parts)
