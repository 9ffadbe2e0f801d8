"""The grammar of an MXF file: packs of key, length and value (KLV), grouped in partitions."""

import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

from dcpfs.limits import KIB

# From an offset and a size to exactly those bytes.
ReadAt = Callable[[int, int], bytes]
# The values of a metadata set, by their two-byte tags.
Items = dict[int, bytes]

# Every key starts so. Keys are compared from their ninth byte on: those before it hold versions.
LABEL = bytes.fromhex("060e2b34")
FILL = bytes.fromhex("0301021001000000")
HEADER, FOOTER = 2, 4

# The keys of partitions, the primer and the index start so. No frame's does.
STRUCTURE = bytes.fromhex("0d01020101")
# The sixth byte of a set's key, if each of its items has a BER length in place of two bytes.
_BER_ITEMS = 0x13
_OPEN = 1, 3
_KEY_AND_LENGTH = 16 + 9
_PARTITION_FIELDS = struct.Struct(">16xQQQQ4xQI8x8s")
# The least that one read takes: a partition pack, and the key that follows it.
_LEAST_READ = 192
_KEPT_READS = 8
_ALLOWANCE = 256 * KIB


class OverLimitError(Exception):
    """Understanding this file would take more reading than dcpfs allows itself."""


class Pack(NamedTuple):
    """One key, length and value: the unit that an MXF file is made of."""

    key: bytes
    # Where its value starts and ends in the file. A damaged length may put the end anywhere.
    start: int
    end: int
    has_ber_items: bool = False


class Partition(NamedTuple):
    """The pack that starts the header, a body or the footer of an MXF file."""

    offset: int
    kind: int
    # An open partition was written before the essence, so its durations may not be final.
    is_open: bool
    previous: int
    footer: int
    # Its three parts follow one another in this order. Any of them may be empty.
    metadata_at: int
    index_at: int
    essence_at: int
    # The stream that its essence belongs to, or 0, and how much of that stream lies before it.
    stream: int
    stream_offset: int
    # The label of the file's operational pattern, from its ninth byte on.
    pattern: bytes


class Reader:
    """Reads a file in few, small steps, and no more than its allowance, whatever the file says."""

    def __init__(self, read_at: ReadAt, size: int) -> None:
        self.size = size
        self._read_at = read_at
        self._allowance = _ALLOWANCE
        self._reads: list[tuple[int, bytes]] = []

    def allow(self, size: int) -> None:
        """Raise the allowance, for a part whose size is bounded by a limit of its own."""
        self._allowance += size

    def read(self, offset: int, size: int, *, least: int = _LEAST_READ) -> bytes:
        """Short at the file's end. If the drive must be asked, it is asked for `least` bytes."""
        end = min(offset + size, self.size)
        if not 0 <= offset < end:
            return b""
        for start, data in self._reads:
            if start <= offset and end <= start + len(data):
                return data[offset - start : end - start]
        length = min(max(size, least), self.size - offset)
        if length > self._allowance:
            raise OverLimitError
        self._allowance -= length
        data = self._read_at(offset, length)
        # The first read is the file's head, which is wanted again and again.
        self._reads = [*self._reads[:1], *self._reads[1:][-_KEPT_READS:], (offset, data)]
        return data[: end - offset]

    def pack(self, offset: int, *, least: int = _LEAST_READ) -> Pack | None:
        """None if no pack starts there."""
        data = self.read(offset, _KEY_AND_LENGTH, least=least)
        if len(data) < 17 or not data.startswith(LABEL):
            return None
        length, after = _ber_length(data, 16)
        if after > len(data):
            return None
        return Pack(data[8:16], offset + after, offset + after + length, data[5] == _BER_ITEMS)

    def packs(self, start: int, end: int, *, least: int = _LEAST_READ) -> Iterator[Pack]:
        """Those that follow one another from `start`, for as long as they begin before `end`."""
        while start < end and (pack := self.pack(start, least=least)):
            yield pack
            start = pack.end

    def after_fill(self, offset: int) -> int:
        """Where the next pack that is not padding begins."""
        while (pack := self.pack(offset)) and pack.key == FILL:
            offset = pack.end
        return offset

    def partition(self, offset: int) -> Partition | None:
        """None if no partition starts there."""
        pack = self.pack(offset)
        if not (pack and pack.key.startswith(STRUCTURE) and HEADER <= pack.key[5] <= FOOTER):
            return None
        value = self.read(pack.start, min(pack.end - pack.start, _PARTITION_FIELDS.size))
        if len(value) < _PARTITION_FIELDS.size:
            return None
        fields = _PARTITION_FIELDS.unpack(value)
        previous, footer, metadata, index, stream_offset, stream, pattern = fields
        # SMPTE 377 counts both sizes from the first pack after any padding.
        start = self.after_fill(pack.end)
        parts = start, start + metadata, start + metadata + index
        is_open = pack.key[6] in _OPEN
        return Partition(
            offset, pack.key[5], is_open, previous, footer, *parts, stream, stream_offset, pattern
        )


def _ber_length(data: bytes, at: int) -> tuple[int, int]:
    """The length that stands at this place, and where it ends.

    A first byte below 128 is the length itself. Otherwise it counts the bytes that hold it.
    """
    width = data[at] & 0x7F if data[at] & 0x80 else 0
    return int.from_bytes(data[at + 1 : at + 1 + width] or data[at : at + 1]), at + 1 + width


def parse_items(pack: Pack, value: bytes) -> Items:
    """`value` is that of the pack, which is a set."""
    items, at = {}, 0
    while at + 4 <= len(value):
        tag, length = struct.unpack_from(">HH", value, at)
        length, start = _ber_length(value, at + 2) if pack.has_ber_items else (length, at + 4)
        items[tag], at = value[start : start + length], start + length
    return items


def number(value: bytes | None) -> int | None:
    """A count or size. None for one that is absent, 0, or the -1 that stands for "unknown"."""
    found = int.from_bytes(value or b"")
    return found if 0 < found < 2**53 else None


def ratio(value: bytes | None) -> float | None:
    """A rate, which is written as two numbers."""
    over, under = struct.unpack(">ii", value) if value and len(value) == 8 else (0, 0)
    return over / under if over > 0 and under > 0 else None
