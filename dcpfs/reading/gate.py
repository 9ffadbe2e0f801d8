"""The verification promise: which bytes may be handed out, and which wait for the verdict."""

import threading

from dcpfs.errors import ReadError
from dcpfs.limits import MIB
from dcpfs.reading.chunks import Chunks
from dcpfs.reading.coverage import Coverage
from dcpfs.reading.hashing import Hasher
from dcpfs.reading.policy import Mode, Request
from dcpfs.reading.readahead import ReadAhead
from dcpfs.reading.span import Span, join
from dcpfs.reading.verdict import Verdict

# An asset of up to this size is checked before its first byte is served.
SMALL = 8 * MIB


class Gate:
    """All handles of one copy read through one gate, as they share the kernel's cache."""

    def __init__(self, chunks: Chunks, size: int, mode: Mode, verdict: Verdict) -> None:
        self._chunks, self._size, self._mode = chunks, size, mode
        self._verdict = verdict
        self._ahead = ReadAhead(chunks, size)
        self._lock = threading.Lock()
        self._served = Coverage(size)
        self._withheld: tuple[int, int] | None = None
        self._hasher: Hasher | None = None
        asset = chunks.asset
        if asset.digest and mode != "off" and verdict.matches is None and not asset.layout.mismatch:
            self._hasher = Hasher(chunks, size, asset.digest.algorithm, verdict.judge)

    @property
    def hashed(self) -> int:
        return self._hasher.hashed if self._hasher else 0

    def open(self, request: Request) -> None:
        if self._checks_first():
            self._check_first(request)
        elif self._hasher and self._mode == "warn" and self._size <= SMALL:
            self._hasher.insist()

    def read_now(self, start: int, end: int) -> bytes | memoryview | None:
        """The bytes if they are in memory and may go out, else None. Never blocks."""
        if self._checks_first():
            return None
        spans = self._ahead.peek(start, end)
        if spans is None or (self._hasher and self._hasher.is_congested):
            return None
        return self._hand_out(spans) if self._admit(spans) else None

    def read(self, start: int, end: int, request: Request) -> bytes | memoryview:
        if self._checks_first():
            self._check_first(request)
        if self._hasher:
            self._hasher.make_room(request)
        spans = self._ahead.peek(start, end) or self._ahead.read(start, end, request)
        if not self._admit(spans):
            self.finish(request)
            self._insist_on_match()
        return self._hand_out(spans)

    def finish(self, request: Request) -> None:
        """Reach the verdict, reading whatever that takes."""
        if self._hasher:
            self._hasher.finish(request)

    def forget_blocks(self) -> None:
        self._ahead.clear()

    def rest(self) -> None:
        """The last handle has closed."""
        self._ahead.clear()
        if self._hasher:
            self._hasher.rest()

    def _guards(self) -> bool:
        return self._hasher is not None and self._mode != "warn" and not self._verdict.matches

    def _checks_first(self) -> bool:
        return self._guards() and (
            self._mode == "strict" or (self._size <= SMALL and self._chunks.asset.layout.complete)
        )

    def _check_first(self, request: Request) -> None:
        assert self._hasher is not None
        if self._verdict.matches is None and self._size <= SMALL:
            whole = Span.of(0, self._chunks.read(0, self._size, request))
            self._hasher.finish(request, whole)
            if self._verdict.matches:
                self._ahead.keep(whole)
        self.finish(request)
        self._insist_on_match()

    def _admit(self, spans: list[Span]) -> bool:
        """Count these bytes as served, unless they hold the piece that waits for the verdict."""
        if self._hasher is None or self._verdict.matches:
            return True
        # Offered first: once all bytes count as served, the hasher has been shown them all.
        if self._verdict.matches is None:
            self._hasher.offer(spans)
        start, end = spans[0].start, spans[-1].end
        with self._lock:
            if self._guards():
                self._withheld = self._withheld or self._served.completed_by(start, end)
                if self._withheld and start < self._withheld[1] and self._withheld[0] < end:
                    return False
            self._served.add(start, end)
            if self._served.is_whole:
                self._hasher.insist()
        return True

    def _hand_out(self, spans: list[Span]) -> bytes | memoryview:
        self._ahead.served(spans)
        return join(spans)

    def _insist_on_match(self) -> None:
        if not self._verdict.matches:
            raise ReadError(f"{self._chunks.asset.label} does not match its Packing List's hash.")
