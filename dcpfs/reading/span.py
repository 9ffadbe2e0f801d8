"""Bytes on their way from a drive to a reader and to the hash, never copied in between."""

from collections.abc import Sequence
from typing import NamedTuple


class Span(NamedTuple):
    """The range `start` to `end` of an asset, within a block that begins at `origin`."""

    start: int
    end: int
    block: bytes
    origin: int

    @classmethod
    def of(cls, start: int, block: bytes) -> "Span":
        return cls(start, start + len(block), block, start)

    def view(self) -> memoryview:
        return memoryview(self.block)[self.start - self.origin : self.end - self.origin]


def join(spans: Sequence[Span]) -> bytes | memoryview:
    return spans[0].view() if len(spans) == 1 else b"".join(span.view() for span in spans)
