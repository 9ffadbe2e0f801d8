"""Hashing an asset from the very bytes that readers are served, and filling in what they skip."""

import hashlib
import heapq
import threading
import time
from collections import deque
from collections.abc import Callable

from dcpfs.errors import ReadError
from dcpfs.limits import MIB
from dcpfs.reading.chunks import Chunks
from dcpfs.reading.policy import Request
from dcpfs.reading.span import Span

# How far ahead of the hash a span may arrive and still be kept for it.
_WINDOW = 16 * MIB
# Readers are held back when this much waits to be hashed, until it is down to the second figure.
_BACKLOG = 40 * MIB
_RESUME = 28 * MIB
# The thread wakes for no less: each wake-up costs the event loop its hold on the interpreter.
_BATCH = 4 * MIB
# A background pass reads in small pieces, so that it can give way soon.
_FILL, _BACKGROUND_FILL = 4 * MIB, 1 * MIB
# More than this served out of turn is a stream, not a probe.
_STRAYS = 8 * MIB
_TICK = 0.25
# A background pass leaves the front to a reader who moved it this recently,
_FRONT_SECONDS = 0.5
# and stops this long after the last handle closed, so that the drive can be ejected.
_GRACE_SECONDS = 3.0


class Hasher:
    def __init__(
        self, chunks: Chunks, size: int, algorithm: str, done: Callable[[bytes], None]
    ) -> None:
        self.hashed = 0
        self.finished = False
        self._chunks, self._size, self._done = chunks, size, done
        self._hash = hashlib.new(algorithm)
        self._turn = threading.Lock()
        self._filling = threading.Lock()
        self._lock = threading.Condition(threading.Lock())
        # `_ready` runs without a gap up to `_front`. `_early` is a heap of spans beyond it.
        self._front = 0
        self._ready: deque[Span] = deque()
        self._early: list[tuple[int, int, Span]] = []
        self._early_bytes = 0
        self._strays = 0
        self._front_moved = 0.0
        self._closed: float | None = None
        self._insisted = False
        self._blocked = False
        self._working = False

    @property
    def is_congested(self) -> bool:
        return self._front - self.hashed > _BACKLOG

    def offer(self, spans: list[Span]) -> None:
        """Take bytes that are about to be served. Never blocks."""
        with self._lock:
            self._closed, self._blocked = None, False
            for span in spans:
                if span.start > self._front:
                    self._hold(span)
                elif self._advance(span):
                    self._front_moved = time.monotonic()
            self._wake()

    def make_room(self, request: Request) -> None:
        if self.is_congested:
            with self._lock:
                while self._front - self.hashed > _RESUME:
                    request.check()
                    self._lock.wait(_TICK)

    def insist(self) -> None:
        """Reach a verdict in the background, whether or not anybody goes on reading."""
        with self._lock:
            self._insisted = True
            self._wake()

    def rest(self) -> None:
        """The last handle has closed."""
        with self._lock:
            self._closed = time.monotonic()
            if not self._working:
                self._forget_strays()

    def finish(self, request: Request, whole: Span | None = None) -> None:
        """Hash to the end in this thread, reading what has not been offered."""
        if whole:
            with self._lock:
                self._advance(whole)
        while not self._drain():
            request.check()
            self._fill(request, background=False)

    def _hold(self, span: Span) -> None:
        length = span.end - span.start
        self._strays += length
        if span.start < self._front + _WINDOW and self._early_bytes < _WINDOW:
            heapq.heappush(self._early, (span.start, id(span), span))
            self._early_bytes += length

    def _advance(self, span: Span) -> bool:
        """Queue what a span adds at the front, and the early spans that it reaches."""
        before = self._front
        while True:
            if span.end > self._front:
                start = self._front
                if (
                    self._ready
                    and self._ready[-1].block is span.block
                    and self._ready[-1].origin == span.origin
                ):
                    start = self._ready.pop().start
                self._ready.append(Span(start, span.end, span.block, span.origin))
                self._front = span.end
            if not self._early or self._early[0][0] > self._front:
                return self._front > before
            span = heapq.heappop(self._early)[2]
            self._early_bytes -= span.end - span.start
            if not self._is_passing():
                self._strays -= span.end - span.start

    def _forget_strays(self) -> None:
        self._early.clear()
        self._early_bytes = self._strays = 0

    def _has_batch(self) -> bool:
        return bool(self._ready) and (
            self._front - self.hashed >= _BATCH or self._front == self._size
        )

    def _wake(self) -> None:
        if not self._working and not self.finished:
            self._working = True
            threading.Thread(target=self._work, name="hash", daemon=True).start()
        elif self._has_batch():
            self._lock.notify_all()

    def _drain(self) -> bool:
        """Hash all that is ready. Says whether that was the end."""
        with self._turn:
            while True:
                with self._lock:
                    if self._front - self.hashed <= _RESUME:
                        self._lock.notify_all()
                    if not self._ready:
                        break
                    span = self._ready.popleft()
                self._hash.update(span.view())
                self.hashed = span.end
            if self.hashed == self._size and not self.finished:
                self._done(self._hash.digest())
                self.finished = True
            return self.finished

    def _fill(self, request: Request, *, background: bool) -> None:
        """Read the next piece that no reader brought."""
        if not self._filling.acquire(timeout=_TICK):
            return
        try:
            with self._lock:
                start = self._front
                most = _BACKGROUND_FILL if background else _FILL
                end = min(start + most, self._early[0][0] if self._early else self._size)
            if start < end:
                data = self._chunks.read(start, end, request, background=background)
                with self._lock:
                    self._advance(Span.of(start, data))
        finally:
            self._filling.release()

    def _is_passing(self) -> bool:
        """Whether somebody streams from the middle, so that the gaps need a pass of their own."""
        streamed = self._strays >= min(_STRAYS, self._size // 4)
        return streamed and time.monotonic() - self._front_moved > _FRONT_SECONDS

    def _wants_pass(self) -> bool:
        abandoned = self._closed is not None and time.monotonic() - self._closed > _GRACE_SECONDS
        return not self._blocked and (self._insisted or (self._is_passing() and not abandoned))

    def _work(self) -> None:
        idle = 0.0
        while not self._drain():
            if self._wants_pass():
                self._pass_on()
                continue
            with self._lock:
                front = self._front
                self._lock.wait_for(self._has_batch, _TICK)
                idle = idle + _TICK if self._front == front else 0
                if idle > 2 * _FRONT_SECONDS and not self._ready and not self._wants_pass():
                    if self._closed is not None:
                        self._forget_strays()
                    self._working = False
                    return
        with self._lock:
            self._forget_strays()
            self._working = False

    def _pass_on(self) -> None:
        if self._chunks.is_busy_at(self._front):
            time.sleep(0.005)
            return
        try:
            self._fill(Request(), background=True)
        except ReadError:
            self._blocked = True
