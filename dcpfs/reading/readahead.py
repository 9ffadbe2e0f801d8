"""Reading ahead of whoever streams an asset, so that most requests need no thread of their own."""

import threading
from collections import deque
from dataclasses import dataclass, field

from dcpfs.limits import KIB, MIB
from dcpfs.reading.chunks import Chunks
from dcpfs.reading.policy import Request
from dcpfs.reading.span import Span

# Blocks grow with a stream: small ones come soon, and large ones cost fewer thread switches.
_BLOCKS = (8 * MIB, 4 * MIB, 2 * MIB, 1 * MIB)
# A run is a stream once it is this long. From then on it is read ahead by its own length,
_STREAM = 512 * KIB
# up to this much.
_AHEAD = 12 * MIB
_MOST_HELD = 64 * MIB
_MOST_RUNS = 8
# A run may skip this much, for pages that the kernel already has.
_SKIP = 256 * KIB
_IDLE_SECONDS = 1.0


@dataclass(slots=True, eq=False)
class _Run:
    start: int
    end: int
    scheduled: int


@dataclass(slots=True, eq=False)
class _Block:
    start: int
    end: int
    data: bytes | None = None
    served: int = 0
    done: threading.Event = field(default_factory=threading.Event)

    def span(self, start: int, end: int) -> Span | None:
        return None if self.data is None else Span(start, min(end, self.end), self.data, self.start)


class ReadAhead:
    def __init__(self, chunks: Chunks, size: int) -> None:
        self._chunks = chunks
        self._size = size
        self._lock = threading.Condition(threading.Lock())
        self._runs: deque[_Run] = deque(maxlen=_MOST_RUNS)
        self._blocks: list[_Block] = []
        self._working = False

    def peek(self, start: int, end: int) -> list[Span] | None:
        """Note that this range is wanted, and return it if it is at hand. Never blocks."""
        spans = []
        with self._lock:
            self._follow(start, end)
            while start < end:
                block = self._block_at(start)
                span = block.span(start, end) if block else None
                if span is None:
                    return None
                spans.append(span)
                start = span.end
        return spans

    def read(self, start: int, end: int, request: Request) -> list[Span]:
        spans = []
        while start < end:
            with self._lock:
                block = self._block_at(start)
                stop = min([end, *(each.start for each in self._blocks if each.start > start)])
            while block and not block.done.wait(0.1):
                request.check()
            span = block.span(start, end) if block else None
            spans.append(span or Span.of(start, self._chunks.read(start, stop, request)))
            start = spans[-1].end
        return spans

    def keep(self, span: Span) -> None:
        """Serve these bytes from memory, as if they had been read ahead."""
        block = _Block(span.start, span.end, span.block)
        block.done.set()
        with self._lock:
            self._blocks.insert(0, block)

    def served(self, spans: list[Span]) -> None:
        """Let go of blocks that have been handed out whole."""
        with self._lock:
            for span in spans:
                for block in self._blocks:
                    if block.data is span.block:
                        block.served += span.end - span.start
                        if block.served >= block.end - block.start:
                            self._blocks.remove(block)
                        break

    def clear(self) -> None:
        with self._lock:
            self._runs.clear()
            self._hold_at_most(0)

    def _block_at(self, offset: int) -> _Block | None:
        for block in self._blocks:
            if block.start <= offset < block.end:
                return block
        return None

    def _follow(self, start: int, end: int) -> None:
        for run in self._runs:
            if max(run.start, run.end - _AHEAD) <= start <= run.end + _SKIP:
                break
        else:
            self._runs.appendleft(_Run(start, end, end))
            return
        if end <= run.end:
            return
        run.end, run.scheduled = end, max(run.scheduled, end)
        length = end - run.start
        while length >= _STREAM and run.scheduled < min(end + min(length, _AHEAD), self._size):
            if known := self._block_at(run.scheduled):
                run.scheduled = known.end
                continue
            size = next((each for each in _BLOCKS if each <= length // 4), _BLOCKS[-1])
            stop = min((run.scheduled // size + 1) * size, self._size)
            self._blocks.append(_Block(run.scheduled, stop))
            run.scheduled = stop
            self._hold_at_most(_MOST_HELD)
            self._lock.notify()
            if not self._working:
                self._working = True
                threading.Thread(target=self._work, name="read-ahead", daemon=True).start()

    def _hold_at_most(self, size: int) -> None:
        while sum(block.end - block.start for block in self._blocks) > size:
            self._blocks.pop(0).done.set()

    def _next(self) -> _Block | None:
        return next((block for block in self._blocks if not block.done.is_set()), None)

    def _work(self) -> None:
        while True:
            with self._lock:
                block = self._lock.wait_for(self._next, _IDLE_SECONDS)
                if block is None:
                    self._working = False
                    return
            try:
                block.data = self._chunks.read_ahead(block.start, block.end)
            finally:
                block.done.set()
