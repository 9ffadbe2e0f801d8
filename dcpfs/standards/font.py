"""Whether a file is a TrueType or OpenType font, told from its first bytes alone."""

import struct

# Enough for the table directory of any usual font.
HEAD_BYTES = 1024

_SINGLE = b"\0\1\0\0", b"true", b"OTTO"
_COLLECTION = b"ttcf"
_TABLE = struct.Struct(">4s4xII")


def is_font(head: bytes, size: int) -> bool:
    """A font lists its tables first. They must lie inside the file, and map letters to glyphs."""
    if not head.startswith(_SINGLE):
        return head.startswith(_COLLECTION)
    count = min(int.from_bytes(head[4:6]), max(0, len(head) - 12) // _TABLE.size)
    tables = list(_TABLE.iter_unpack(head[12 : 12 + count * _TABLE.size]))
    is_whole = all(offset + length <= size for _, offset, length in tables)
    return is_whole and any(name == b"cmap" for name, _, _ in tables)
