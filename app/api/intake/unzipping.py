"""Unpack a body with `Content-Encoding: gzip` as it arrives."""

import zlib
from collections.abc import Iterator

from app.api.compression import GZIP_WBITS
from app.api.errors import RefusalError, over_limit

PIECE_BYTES = 1 << 20


class Unzipper:
    """A gzip stream is one member or several, each with its own header and checksum."""

    def __init__(self, max_members: int) -> None:
        self._max_members = max_members
        self._members = 1
        self._member = zlib.decompressobj(GZIP_WBITS)

    def unpack(self, chunk: bytes) -> Iterator[bytes]:
        """In pieces, so that the caller can stop a bomb before it has gone off."""
        while chunk:
            if self._member.eof:
                self._next_member()
            try:
                yield self._member.decompress(chunk, PIECE_BYTES)
            except zlib.error:
                detail = "The body is not valid gzip, which Content-Encoding says that it is."
                raise RefusalError(400, detail, field="Content-Encoding") from None
            chunk = self._member.unused_data or self._member.unconsumed_tail

    def check_complete(self) -> None:
        if not self._member.eof:
            raise RefusalError(400, "The body's gzip stream is cut short.")

    def _next_member(self) -> None:
        self._members += 1
        if self._members > self._max_members:
            fact = f"The body's gzip stream has over {self._max_members:,} members"
            raise over_limit(413, "max_archive_members", fact)
        self._member = zlib.decompressobj(GZIP_WBITS)
