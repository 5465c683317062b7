"""Turn a text file into UTF-8, from the encoding that it states, is given, or seems to have."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, NotATable, quote
from app.files.options import Upload
from solver import InputError

CHUNK = 2**18
# The bytes of each script's everyday words. Many encodings decode the same bytes to rare signs.
_CASED = rb"(?<![\x80-\xffA-Za-z])(?:[%s]?[%s]+|[%s]+)(?![\x80-\xffA-Za-z])"
OTHER_SCRIPTS = {
    "cp1251": _CASED % (rb"\xc0-\xdf", rb"\xe0-\xff\xb8\xb3", rb"\xc0-\xdf"),
    "cp932": rb"[\x81-\x83\x88-\x98][@-\xfc]",
    "cp949": rb"[\xa1\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "euc_jp": rb"[\xa1\xa4\xa5\xb0-\xcf][\xa1-\xfe]",
    "big5": rb"[\xa1-\xc6][@-~\xa1-\xfe]",
    "cp1253": _CASED % (rb"\xb6-\xd9", rb"\xdc-\xfe", rb"\xb6-\xd9"),
    "cp1255": rb"[\xe0-\xfa]{2,}",
    "cp1256": rb"[\xc1-\xed]{2,}",
    "cp1252": rb"(?<![\x80-\xff])[\xb0-\xff](?![\x80-\xff])",
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class TextFile:
    """What one pass over a file shows. `flaw` is the first stretch of it that is not UTF-8."""

    path: Path
    lines: int = 0
    has_quotes: bool = False
    flaw: bytes | None = None

    @classmethod
    def scan(cls, path: Path) -> "TextFile":
        decoder = codecs.getincrementaldecoder("utf-8")()
        feeds, returns, has_quotes, last = 0, 0, False, b"\n"
        with path.open("rb") as file:
            while chunk := file.read(CHUNK):
                try:
                    if not chunk.isascii() or decoder.getstate()[0]:
                        decoder.decode(chunk)
                except UnicodeError:
                    return cls(path, flaw=chunk)
                feeds += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
                returns += 0 if feeds else chunk.count(b"\r")
                has_quotes, last = has_quotes or b'"' in chunk, chunk[-1:]
        lines = (feeds or returns) + (last not in b"\r\n")
        return cls(path, lines, has_quotes, decoder.getstate()[0] or None)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("western", _as_western)


def as_utf8(upload: Upload, context: Context) -> TextFile:
    """The file itself if it is UTF-8, else a copy that is."""
    with upload.path.open("rb") as file:
        start = file.read(4096)
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    for offset, name in enumerate(("utf-16-be", "utf-16-le")):
        if marked is None and start[offset::2].count(0) > len(start) / 3:
            marked = name
    given = context.options.encoding
    encoding, errors = marked or given, "strict"
    if encoding is None and len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise NotATable(context.part, f"{upload.name} is not text, a workbook, Parquet or NetCDF")
    # The encoding that is given for the data need not be that of the tables beside it.
    if encoding in (None, "utf-8-sig") or (marked is None and context.part != "data"):
        if (scanned := TextFile.scan(upload.path)).flaw is None:
            return scanned
        if encoding != given or given is None:
            encoding, errors = _guess(scanned.flaw, upload, context), "western"
    copy = context.scratch_file()
    try:
        with (
            upload.path.open(encoding=encoding, errors=errors, newline="") as source,
            copy.open("w", encoding="utf-8", newline="") as target,
        ):
            while text := source.read(CHUNK):
                target.write(text)
    except UnicodeError:
        cause = f"{upload.name} is not valid {encoding}"
        if marked is not None:  # no other encoding would be used
            raise InputError(context.part, f"{cause}; it may be cut short") from None
        raise _which_encoding(cause, upload, context) from None
    if encoding != given:
        but = ", with stray bytes in cp1252" * (encoding == "utf-8")
        context.assumed.add(f"the encoding is {encoding}{but}", upload.name)
    return TextFile.scan(copy)


def _guess(sample: bytes, upload: Upload, context: Context) -> str:
    """Western text has an accent here and there, where other scripts have runs of high bytes."""
    high = len(re.findall(rb"[\x80-\xff]", sample))
    if sample.decode(errors="replace").count("\ufffd") <= high / 3:
        return "utf-8"
    if (
        sum(map(len, re.findall(rb"[\x80-\xff]{3,}|(?:[\x81-\x9f][@-\xfc]){2,}", sample)))
        <= high / 2
    ):
        return "cp1252"
    raise _which_encoding(
        f"{upload.name} is neither UTF-8 nor Western European text", upload, context
    )


def _which_encoding(cause: str, upload: Upload, context: Context) -> AmbiguousInput:
    """Offers those that decode the whole file, and first the one that gives everyday words."""
    flaw = TextFile.scan(upload.path).flaw
    if flaw is None:
        return AmbiguousInput(context.part, cause, "encoding", ["utf-8"])

    def oddness(name: str) -> int:
        return len(re.findall(rb"[\x80-\xff]", re.sub(OTHER_SCRIPTS[name], b"", flaw)))

    choices = sorted((name for name in OTHER_SCRIPTS if _decodes(upload.path, name)), key=oddness)
    if choices and (words := re.search(r"[^\0-\x7f]{1,20}", flaw.decode(choices[0], "ignore"))):
        cause += f" (as {choices[0]}, it has {quote(words[0])})"
    return AmbiguousInput(context.part, cause, "encoding", choices)


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding) as file:
            while file.read(CHUNK):
                pass
    except UnicodeError:
        return False
    return True
