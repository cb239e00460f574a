"""Values that are larger than a Kafka request travel in pieces.

The last piece stands for the value: it has the true key, and its offset is the value's. Each earlier piece has the
key with its number appended, so compaction keeps one of each. A header ties the pieces of one value together.
"""

import struct
from collections.abc import Iterable
from typing import NamedTuple

PIECE_BYTES = 960 << 10  # with its key and headers, under the 1 MiB that brokers allow by default
_HEADER = "cellbus.piece.1"
_LAYOUT = struct.Struct(">16sIIq")


class Piece(NamedTuple):
    value_id: bytes
    number: int
    total: int
    first_offset: int  # where piece 0 lies; -1 in piece 0 itself

    @property
    def is_last(self) -> bool:
        return self.number == self.total - 1

    def key(self, key: bytes) -> bytes:
        return key if self.is_last else b"%s\0%d" % (key, self.number)

    def headers(self) -> list[tuple[str, bytes]]:
        return [(_HEADER, _LAYOUT.pack(*self))]


def piece_of(headers: Iterable[tuple[str, bytes | None]]) -> Piece | None:
    """None for an ordinary record."""
    for name, value in headers:
        if name == _HEADER and value and len(value) == _LAYOUT.size:
            return Piece(*_LAYOUT.unpack(value))
    return None
