"""Blocks, their sums, and the bytes that travel with them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import xxhash

from dcpfs.limits import MIB

# Both are part of the ledger's format.
BLOCK = MIB
SUM_BYTES = 16

Bytes = bytes | memoryview


def count_blocks(size: int) -> int:
    return -(-size // BLOCK)


def blocks_in(start: int, end: int) -> range:
    return range(start // BLOCK, count_blocks(end))


def sum_of(data: Bytes, seed: int) -> bytes:
    return xxhash.xxh3_128_digest(data, seed)


def sums_of(data: bytes, seed: int) -> bytes:
    """Of each block, for data that starts where a block does."""
    view = memoryview(data)
    return b"".join(sum_of(view[at : at + BLOCK], seed) for at in range(0, len(data), BLOCK))


def sum_at(sums: bytes | bytearray, index: int) -> bytes:
    """Empty beyond their end."""
    return bytes(sums[index * SUM_BYTES : (index + 1) * SUM_BYTES])


def runs_of(indexes: Iterable[int]) -> tuple[tuple[int, int], ...]:
    runs: list[tuple[int, int]] = []
    for index in sorted(indexes):
        first = runs.pop()[0] if runs and runs[-1][1] == index else index
        runs.append((first, index + 1))
    return tuple(runs)


@dataclass(frozen=True, slots=True, eq=False)
class Blocks:
    """Neighbouring blocks as a drive gave them. Only a `Gate` hands their bytes to a reader."""

    start: int
    data: bytes
    # Empty where nothing is checked, or where `warn` has given up.
    sums: bytes

    @classmethod
    def of(cls, start: int, data: bytes, seed: int | None) -> "Blocks":
        if seed is None:
            return cls(start, data, b"")
        view = memoryview(data)
        sums = (sum_of(view[at : at + BLOCK], seed) for at in range(0, len(data), BLOCK))
        return cls(start, data, b"".join(sums))

    @property
    def end(self) -> int:
        return self.start + len(self.data)

    def is_piece(self, size: int) -> bool:
        """Whether this is but a part of a block, whose other part is on an absent volume."""
        return bool(self.start % BLOCK or (self.end % BLOCK and self.end != size))

    def singly(self) -> Iterator["Blocks"]:
        for number, at in enumerate(range(0, len(self.data), BLOCK)):
            yield Blocks(self.start + at, self.data[at : at + BLOCK], sum_at(self.sums, number))

    def summed(self, start: int, end: int) -> Iterator[tuple[int, bytes]]:
        """The index and sum of each block that this range touches."""
        first = self.start // BLOCK
        for index in blocks_in(max(start, self.start), min(end, self.end)):
            yield index, sum_at(self.sums, index - first)
