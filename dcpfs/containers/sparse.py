"""A sparse file in a tar, as `tar -S` stores it: only the stretches that are not all zeros."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple


class Stretch(NamedTuple):
    """Bytes that lie in the tar."""

    # Where they belong in the file.
    start: int
    size: int
    # How many of the file's bytes are stored before them.
    stored_at: int


def stretches_of(pairs: Iterable[tuple[int, int]], size: int) -> tuple[Stretch, ...]:
    """From a map's starts and sizes. Raises ValueError if they overlap or leave the file."""
    found, end, stored = [], 0, 0
    for start, length in pairs:
        if length:
            if not end <= start < start + length <= size:
                raise ValueError("the map does not fit its file")
            found.append(Stretch(start, length, stored))
            end, stored = start + length, stored + length
    return tuple(found)


def read_sparse(
    stretches: Sequence[Stretch] | None,
    offset: int,
    size: int,
    read_stored: Callable[[int, int], bytes],
) -> bytes:
    """A range of the file. Without stretches, all of it is stored."""
    if stretches is None:
        return read_stored(offset, size)
    data = bytearray(size)
    first = max(0, bisect_right(stretches, offset, key=lambda each: each.start) - 1)
    for each in islice(stretches, first, None):
        if each.start >= offset + size:
            break
        start, end = max(offset, each.start), min(offset + size, each.start + each.size)
        if start < end:
            stored = read_stored(each.stored_at + start - each.start, end - start)
            data[start - offset : end - offset] = stored
    return bytes(data)
