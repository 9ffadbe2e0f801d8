"""Where each byte of an asset lies: its chunks, joined as far as the present ones allow."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from dcpfs import limits
from dcpfs.containers import paths
from dcpfs.problems import Flaw
from dcpfs.standards.smpte_429_9_asset_map import Chunk
from dcpfs.storage.files import File
from dcpfs.text import clip

VOLUME_ABSENT = Flaw("volume-missing", "is on a volume that is not connected")


class Part(NamedTuple):
    """A chunk, and what was found of it."""

    number: int
    chunk: Chunk
    found: File | Flaw
    # The size of its file, now or when its volume was last connected.
    size: int | None

    @property
    def name(self) -> str:
        return clip("/".join(paths.intended(self.chunk.path)) or self.chunk.path)


@dataclass(frozen=True, slots=True)
class Extent:
    """A range of an asset's bytes that lies in one chunk."""

    start: int
    end: int
    # The part that holds these bytes, or the absent part that keeps them from being read.
    part: Part


@dataclass(frozen=True, slots=True)
class Layout:
    """How an asset's chunks join, and which of them are there."""

    # The size to list: the PKL's, where it gives one.
    size: int
    parts: tuple[Part, ...]
    extents: tuple[Extent, ...]
    # Set when the chunk files cannot add up to `size`.
    mismatch: Flaw | None = None
    complete: bool = field(init=False)

    def __post_init__(self) -> None:
        complete = bool(self.parts) and all(isinstance(part.found, File) for part in self.parts)
        object.__setattr__(self, "complete", complete)

    @property
    def files(self) -> list[File]:
        return [part.found for part in self.parts if isinstance(part.found, File)]

    @property
    def real_size(self) -> int:
        """Differs from `size` only with a mismatch."""
        return self.extents[-1].end if self.extents else self.size

    def extent_at(self, offset: int) -> Extent | None:
        index = bisect_right(self.extents, offset, key=lambda extent: extent.end)
        return self.extents[index] if index < len(self.extents) else None


def lay_out(parts: Sequence[Part], size: int | None) -> Layout:
    """Join the parts. `size` is the PKL's. A byte whose place is in any doubt gets none."""
    parts = tuple(parts)
    if not parts:
        return Layout(size or 0, (), ())
    sizes = [part.size for part in parts if part.size is not None]
    declared = [part.chunk.length for part in parts if part.chunk.length is not None]
    lengths_tell = len(declared) == len(parts) and sum(declared) <= limits.NUMBER
    lengths_tell = lengths_tell and size in (None, sum(declared))

    if len(sizes) == len(parts):
        size = sum(sizes) if size is None else size
        mismatch = _mismatch(parts, size, lengths_tell) if sum(sizes) != size else None
        return Layout(size, parts, _in_a_row(parts, sizes), mismatch)
    if lengths_tell:
        if all(part.size in (None, part.chunk.length) for part in parts):
            return Layout(sum(declared), parts, _in_a_row(parts, declared))
        return Layout(sum(declared), parts, (), _mismatch(parts, sum(declared), lengths_tell))
    if size is None:
        return Layout(0, parts, ())
    if sum(sizes) > size:
        return Layout(size, parts, (), _mismatch(parts, size, lengths_tell))
    return Layout(size, parts, _around_gaps(parts, size))


def _in_a_row(parts: Sequence[Part], sizes: Sequence[int]) -> tuple[Extent, ...]:
    ends = accumulate(sizes)
    return tuple(Extent(e - s, e, part) for part, s, e in zip(parts, sizes, ends, strict=True))


def _around_gaps(parts: Sequence[Part], size: int) -> tuple[Extent, ...]:
    """Place chunks by counting from either end, and between gaps by Offsets that prove exact."""
    unknown = [part for part in parts if part.size is None]
    first, last = unknown[0].number, unknown[-1].number
    before = list(accumulate((part.size or 0 for part in parts), initial=0))
    starts = {n: before[n] for n in range(first + 1)}
    starts |= {n: size - (before[-1] - before[n]) for n in range(last + 1, len(parts))}

    drifts = {
        n: offset - start
        for n, start in starts.items()
        if n and (offset := parts[n].chunk.offset) is not None
    }
    offsets_given = any(part.chunk.offset for part in parts)
    if offsets_given and any(abs(drift) > n for n, drift in drifts.items()):
        # More than off-by-one explains: a present chunk may be cut, shifting all beyond it.
        starts = {0: 0}
    elif drifts and not any(drifts.values()):
        starts |= _between_gaps(parts, first, last)

    extents: list[Extent] = []
    position, lacking = 0, None
    for part in parts:
        start = starts.get(part.number)
        if part.size is None:
            lacking = lacking or part
        elif start is not None and position <= start <= size - part.size:
            if start > position:
                extents.append(Extent(position, start, lacking or unknown[0]))
            position, lacking = start + part.size, None
            extents.append(Extent(start, position, part))
    if position < size:
        extents.append(Extent(position, size, lacking or unknown[0]))
    return tuple(extents)


def _between_gaps(parts: Sequence[Part], first: int, last: int) -> dict[int, int]:
    return {
        part.number: part.chunk.offset
        for part, following in zip(parts[first + 1 : last], parts[first + 2 :], strict=False)
        if part.chunk.offset is not None
        and part.size is not None
        and part.chunk.offset + part.size == following.chunk.offset
    }


def _mismatch(parts: Sequence[Part], size: int, lengths_tell: bool) -> Flaw:
    real = sum(part.size or 0 for part in parts)
    known = all(part.size is not None for part in parts)
    predicate = f"has {real} bytes where the Packing List says {size}" if known else "is damaged"
    wrong = [part for part in parts if part.size not in (None, part.chunk.length)]
    if len(parts) > 1 and lengths_tell and wrong:
        part = wrong[0]
        predicate += (
            f": its chunk {part.name} on volume {part.chunk.volume} has {part.size} bytes "
            f"instead of {part.chunk.length}"
        )
    elif not known:
        predicate = f"already has {real} bytes where the Packing List says {size}"
    if real < size and any(0 <= 4 * limits.GIB - (p.size or 0) <= 64 * limits.KIB for p in parts):
        predicate += "; it stops at 4 GiB, the most that a FAT32 drive holds in one file"
    return Flaw("size-mismatch", predicate)
