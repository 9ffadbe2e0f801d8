"""A copy that is open: where a read enters, and what goes on between reads."""

import time
from collections.abc import Callable

from dcpfs.errors import ReadError
from dcpfs.reading import checking
from dcpfs.reading.blocks import Bytes
from dcpfs.reading.chunks import VolumeTimeoutError
from dcpfs.reading.engine import Engine
from dcpfs.reading.gate import SMALL
from dcpfs.reading.settings import TICK_SECONDS, GivenUpError, Request
from dcpfs.reading.stream import Stream

# The kernel retries a failed read at once. It must not wait for the volume all over again.
_RETRY_SECONDS = 1.0
# More than this served out of turn is a stream, not a probe.
_STRAYS = SMALL
# A background pass leaves the front to a reader who moved it this recently,
_FRONT_SECONDS = 0.5
# and stops this long after the last handle closed, so that the drive can be ejected.
_GRACE_SECONDS = 3.0
# Blocks outlast the last handle, since a network client opens anew for each read,
_CLOSED_SECONDS = 0.5
# and a pause in a show.
_PAUSED_SECONDS = 10.0


class Tenancy:
    """All the handles of one copy. The engine's keeper calls on it."""

    def __init__(self, stream: Stream, engine: Engine) -> None:
        self.stream, self.engine = stream, engine
        self.handles = 0
        self.is_tended = False
        self._closed_at = 0.0
        self._failed_at = -1.0

    def enter(self) -> None:
        with self.engine.lock:
            self.handles += 1
        self.stir()

    def leave(self) -> None:
        with self.engine.lock:
            self.handles -= 1
            self._closed_at = time.monotonic()
        self.stir()

    def stir(self) -> None:
        self.is_tended = True
        self.engine.keeper.adopt(self)

    def tend(self, seconds: float) -> bool:
        self.is_tended = False
        stream = self.stream
        if self._wants_pass():
            try:
                request = Request(priority="behind", deadline=time.monotonic() + seconds)
                checking.finish(stream, self.engine, request)
            except ReadError as error:
                if not isinstance(error, GivenUpError):
                    self._failed_at = stream.window.used_at
            self.is_tended = True
            return True
        unused = time.monotonic() - stream.window.used_at
        with self.engine.lock:
            if unused > (_PAUSED_SECONDS if self.handles else _CLOSED_SECONDS):
                stream.window.clear()
                if not self.handles:
                    stream.gate.chunks.rest()
            self.is_tended |= bool(stream.window.slots) or unused < 2 * _FRONT_SECONDS
        return self.is_tended

    def _wants_pass(self) -> bool:
        stream, settings = self.stream, self.engine.settings
        gate, now = stream.gate, time.monotonic()
        # After a failure, only another read is a reason to try again.
        if (
            not (gate.needs_pass and settings.fills_gaps)
            or self._failed_at == stream.window.used_at
        ):
            return False
        if settings.mode == "warn" and (gate.size <= SMALL or gate.served.is_whole):
            return True
        if not self.handles and now - self._closed_at > _GRACE_SECONDS:
            stream.strays = 0
        streamed = stream.strays >= min(_STRAYS, gate.size // 4 + 1)
        return streamed and now - stream.fed_at > _FRONT_SECONDS


class Handle:
    def __init__(self, tenancy: Tenancy) -> None:
        self.size = tenancy.stream.gate.size
        self._tenancy, self._stream = tenancy, tenancy.stream
        self._timed_out = -_RETRY_SECONDS
        tenancy.enter()

    def request(self, wake: Callable[[], object] = lambda: None) -> Request:
        patient = time.monotonic() - self._timed_out > _RETRY_SECONDS
        return Request(self._tenancy.engine.settings.wait if patient else 0, wake=wake)

    def attempt(self, offset: int, size: int, request: Request) -> Bytes | None:
        """Never blocks. After None, call `read` if the request `is_stuck`, else await its wake."""
        end = min(offset + size, self.size)
        if offset >= end:
            return b""
        if not self._tenancy.is_tended:
            self._tenancy.stir()
        if self._stream.reach_of(offset, end) < end:
            request.is_stuck = True
            return None
        return self._stream.attempt(offset, end, request)

    def read(self, offset: int, size: int, request: Request) -> Bytes:
        """All the bytes asked for, up to the end of the asset, or ReadError."""
        end, pieces = min(offset + size, self.size), []
        self._tenancy.stir()
        try:
            while offset < end:
                pieces.append(self._await(offset, self._stream.reach_of(offset, end), request))
                offset += len(pieces[-1])
        except VolumeTimeoutError:
            self._timed_out = time.monotonic()
            raise
        finally:
            self.forget(request)
        return pieces[0] if len(pieces) == 1 else b"".join(pieces)

    def forget(self, request: Request) -> None:
        self._stream.forget(request)

    def close(self) -> None:
        self._tenancy.leave()

    def _await(self, start: int, end: int, request: Request) -> Bytes:
        stream = self._stream
        while True:
            request.check()
            bell = request.bell()
            if (data := stream.attempt(start, end, request)) is not None:
                return data
            if chore := request.chore:
                chore(request)
            elif request.is_stuck:
                checking.reach_verdict(stream, self._tenancy.engine, request)
            else:
                bell.wait(TICK_SECONDS)
