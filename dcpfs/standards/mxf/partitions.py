"""Finding every partition of a track file, and the essence in each."""

import struct
from collections.abc import Sequence
from itertools import pairwise

from dcpfs.limits import KIB
from dcpfs.standards.mxf import klv
from dcpfs.standards.mxf.index import Stretch
from dcpfs.standards.mxf.klv import Partition, Reader

_RANDOM_INDEX = bytes.fromhex("0d01020101110100")
_ENTRY = struct.Struct(">IQ")
_TAIL_BYTES = 4 * KIB


def listed_partitions(reader: Reader) -> list[tuple[int, int]]:
    """The stream and offset of each partition, from the random index pack at the file's end."""
    tail = reader.read(max(0, reader.size - _TAIL_BYTES), _TAIL_BYTES)
    pack = reader.pack(reader.size - int.from_bytes(tail[-4:]))
    if pack is None or pack.key != _RANDOM_INDEX or pack.end != reader.size:
        return []
    count = (pack.end - pack.start) // _ENTRY.size
    return list(_ENTRY.iter_unpack(reader.read(pack.start, count * _ENTRY.size)))


def chained_partitions(reader: Reader, footer: Partition) -> list[tuple[int, int]]:
    """The same for a file without that pack, since each partition names the one before it."""
    found = [footer]
    while found[-1].previous < found[-1].offset and (each := reader.partition(found[-1].previous)):
        found.append(each)
    return [(each.stream, each.offset) for each in reversed(found)]


def footer_at(reader: Reader, offset: int) -> Partition | None:
    """The footer, if one starts there."""
    found = reader.partition(offset)
    return found if found and found.kind == klv.FOOTER else None


def ends_whole(reader: Reader, footer: Partition) -> bool:
    """For a file without a random index pack: whether only whole packs follow its footer."""
    ends = (pack.end for pack in reader.packs(footer.essence_at, reader.size))
    return max(ends, default=footer.essence_at) == reader.size


def essence_stretches(partitions: Sequence[Partition]) -> list[Stretch]:
    """Where the first stream lies. `partitions` are in the order of the file, the footer last."""
    filled = [
        (each, following.offset)
        for each, following in pairwise(partitions)
        if each.stream and each.essence_at < following.offset
    ]
    return [
        Stretch(each.stream_offset, each.essence_at, end)
        for each, end in filled
        if each.stream == filled[0][0].stream
    ]
