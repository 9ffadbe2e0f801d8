"""The index of a track file, which tells a player where each frame lies."""

import struct
import sys
import zlib
from array import array
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, islice, pairwise
from operator import lt, sub
from typing import NamedTuple, Self

from dcpfs.limits import INDEX_BYTES, KIB
from dcpfs.standards.mxf import klv
from dcpfs.standards.mxf.klv import OverLimitError, Partition, Reader

_SEGMENT = bytes.fromhex("0d01020101100100")
_FIRST_FRAME, _COUNT, _FRAME_BYTES, _ENTRIES = 0x3F0C, 0x3F0D, 0x3F05, 0x3F0A
# Three bytes of flags and an offset. More may follow in each entry.
_ENTRY_BYTES = 11
# An item of a set has a length of two bytes, and a segment has one large item.
_LARGEST_SEGMENT = 128 * KIB
# Read along with a segment, so that the key of the next one costs no further read.
_NEXT_KEY = 32


class BrokenIndexError(Exception):
    """The message continues "Its index …"."""


class Segment(NamedTuple):
    """One piece of an index, for a run of frames."""

    first: int
    # The size of every frame, or 0 if they differ and `offsets` tells where each starts.
    frame_bytes: int
    offsets: "array[int]"


class Stretch(NamedTuple):
    """The essence of one partition."""

    # Where it lies in the essence as a whole, which is what an index counts from.
    stream_offset: int
    start: int
    end: int


@dataclass(frozen=True, slots=True)
class Frames:
    """Where in its file each frame starts. Frames of one size need only the first start."""

    starts: Sequence[int]
    count: int
    frame_bytes: int = 0

    def start_of(self, frame: int) -> int:
        return self.starts[0] + frame * self.frame_bytes if self.frame_bytes else self.starts[frame]

    def at(self, offset: int) -> int:
        """The frame that holds this byte. The header counts as the first, the index as the last."""
        if self.frame_bytes:
            frame = (offset - self.starts[0]) // self.frame_bytes
        else:
            frame = bisect_right(self.starts, offset) - 1
        return max(0, min(frame, self.count - 1))

    def to_bytes(self) -> bytes:
        """As the ledger keeps it: see docs/ledger.md."""
        numbers = array("Q", [self.count, self.frame_bytes, self.starts[0]])
        numbers.extend(map(sub, islice(self.starts, 1, None), self.starts))
        return zlib.compress(_big_endian(numbers).tobytes(), 1)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        count, frame_bytes, *steps = _big_endian(array("Q", zlib.decompress(data)))
        return cls(array("Q", accumulate(steps)), count, frame_bytes)


class Index:
    """Collects the segments of all partitions. Every method may raise BrokenIndexError."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._bytes = 0
        # By their first frame. A file may repeat its segments, in a later partition.
        self._segments: dict[int, Segment] = {}
        # Whether something other than a segment lies where the index should.
        self.has_unknown_packs = False

    @property
    def is_absent(self) -> bool:
        return not self._segments

    def add(self, partition: Partition) -> None:
        reader, position = self._reader, partition.index_at
        if position == partition.essence_at:
            return
        for pack in reader.packs(position, partition.essence_at):
            size = pack.end - pack.start
            if pack.end > reader.size:
                break
            position = pack.end
            self.has_unknown_packs |= pack.key not in (_SEGMENT, klv.FILL)
            if pack.key == _SEGMENT:
                self._bytes += size + _NEXT_KEY
                if size > _LARGEST_SEGMENT or self._bytes > INDEX_BYTES:
                    raise OverLimitError
                reader.allow(size + _NEXT_KEY)
                value = reader.read(pack.start, size, least=size + _NEXT_KEY)
                segment = _parse_segment(klv.parse_items(pack, value))
                earlier = self._segments.get(segment.first, segment)
                self._segments[segment.first] = max(segment, earlier, key=lambda s: len(s.offsets))
        if position != partition.essence_at:
            raise BrokenIndexError("does not have the size that the file states")

    def locate(self, stretches: Sequence[Stretch]) -> Frames:
        """Where the frames lie, given the partitions with essence in the order of the file."""
        if not stretches:
            raise BrokenIndexError("has no frames to point to")
        last = stretches[-1]
        total = last.stream_offset + last.end - last.start
        segments = sorted(self._segments.values(), key=lambda segment: segment.first)
        if frame_bytes := segments[0].frame_bytes:
            return Frames([stretches[0].start], total // frame_bytes, frame_bytes)

        offsets = array("Q")
        for segment in segments:
            if segment.first > len(offsets):
                raise BrokenIndexError("skips frames")
            # A footer may repeat the segments of the body, and cut them at other frames.
            repeated = offsets[segment.first : segment.first + len(segment.offsets)]
            if repeated != segment.offsets[: len(repeated)]:
                raise BrokenIndexError("gives two places for one frame")
            offsets += segment.offsets[len(repeated) :]
        if not offsets:
            raise BrokenIndexError("lists no frame")
        if not all(map(lt, offsets, islice(offsets, 1, None))) or offsets[-1] >= total:
            raise BrokenIndexError("points to places where no frame can be")
        return Frames(_in_the_file(offsets, stretches), len(offsets))


def _parse_segment(items: klv.Items) -> Segment:
    first, count, frame_bytes = (
        int.from_bytes(items.get(tag, b"")) for tag in (_FIRST_FRAME, _COUNT, _FRAME_BYTES)
    )
    if frame_bytes:
        return Segment(first, frame_bytes, array("Q"))
    entries = items.get(_ENTRIES, b"").ljust(8, b"\0")
    listed, size = struct.unpack_from(">II", entries)
    if listed * size != len(entries) - 8 or (listed and size < _ENTRY_BYTES):
        raise BrokenIndexError("does not have the entries that it counts")
    # Some tools leave the segment's own count at 0.
    if count not in (0, listed):
        raise BrokenIndexError("does not have the entries that it counts")
    layout = f">3xQ{size - _ENTRY_BYTES}x"
    found = struct.iter_unpack(layout, entries[8:]) if listed else ()
    return Segment(first, 0, array("Q", [offset for (offset,) in found]))


def _in_the_file(offsets: "array[int]", stretches: Sequence[Stretch]) -> "array[int]":
    """From offsets in the essence to offsets in the file."""
    bounds = [bisect_right(offsets, each.stream_offset - 1) for each in stretches]
    starts = array("Q")
    for stretch, (low, high) in zip(stretches, pairwise([*bounds, len(offsets)]), strict=True):
        shift = stretch.start - stretch.stream_offset
        if low > high or (low < high and offsets[high - 1] + shift >= stretch.end):
            raise BrokenIndexError("points to places where no frame can be")
        starts.extend(offset + shift for offset in offsets[low:high])
    if len(starts) != len(offsets):
        raise BrokenIndexError("points to places where no frame can be")
    return starts


def _big_endian(numbers: "array[int]") -> "array[int]":
    if sys.byteorder == "little":
        numbers.byteswap()
    return numbers
