"""Opening and reading assets from the event loop, which must never block."""

import contextlib
import threading
import time
from collections.abc import Callable
from typing import TypeVar

import trio

from dcpfs.errors import ReadError
from dcpfs.integrity.sums import Bytes
from dcpfs.mount.fuse.workarounds import interrupts
from dcpfs.mount.fuse.workarounds.drop_behind import Trail
from dcpfs.mount.fuse.workarounds.interrupts import Process
from dcpfs.mount.fuse.workarounds.read_ahead_slots import HandBack, HandedBack, ReadAheadSlots
from dcpfs.reading import blocking
from dcpfs.reading.copies.copy import Copy
from dcpfs.reading.engine import Engine, Handle
from dcpfs.views.handover import PendingError

T = TypeVar("T")

# How often a waiting request looks whether its reader is still there.
_TICK_SECONDS = 0.25


async def in_thread(
    work: Callable[[], T],
    check: Callable[[], None] = lambda: None,
    discard: Callable[[T], None] = lambda _: None,
) -> T:
    """Run `work` on a thread. `check` runs now and then, and abandons the work by raising."""
    token, done = trio.lowlevel.current_trio_token(), trio.Event()
    results: list[T] = []
    errors: list[BaseException] = []
    abandoned = False

    def run() -> None:
        # An error left to trio stays in a cycle with the thread's frames, and pins their blocks.
        try:
            results.append(work())
        except BaseException as error:
            errors.append(error)

    def arrive() -> None:
        done.set()
        if abandoned:
            errors.clear()
            if results:
                with contextlib.suppress(Exception):
                    discard(results.pop())

    def deliver(_: object) -> None:
        with contextlib.suppress(trio.RunFinishedError):
            token.run_sync_soon(arrive)

    trio.lowlevel.start_thread_soon(run, deliver)
    try:
        while True:
            with trio.move_on_after(_TICK_SECONDS):
                await done.wait()
            if errors:
                raise errors.pop()
            if results:
                return results.pop()
            check()
    finally:
        abandoned = True


async def open_asset(engine: Engine, copy: Copy, pid: int) -> Handle | None:
    """None if another copy has taken this one's place, and the kernel should look for that."""
    given_up = threading.Event()

    def watch() -> None:
        if given_up.is_set():
            raise ReadError(f"{copy.asset.label} is no longer wanted.")

    def work() -> Handle | None:
        blocking.confirm(engine, copy, watch)
        if copy.successor is None:
            return blocking.open_copy(engine, copy, pid=pid, watch=watch)
        if reason := engine.refusal(copy.successor):
            raise ReadError(reason)
        return None

    def check() -> None:
        if interrupts.look_at(pid) is Process.KILLED:
            raise ReadError(f"{copy.asset.label} was being opened when its reader was killed.")

    try:
        return await in_thread(work, check, lambda handle: handle.close() if handle else None)
    finally:
        given_up.set()


class OpenAsset:
    """An asset that a process has open. Reading it never takes a thread."""

    def __init__(
        self, handle: Handle, pid: int, pending_error: PendingError | None, *, is_direct: bool
    ) -> None:
        self.handle, self.trail = handle, Trail()
        self._pid, self._pending_error = pid, pending_error
        # The thread that has opened the file may end, while others of its process read on.
        self._process = interrupts.process_of(pid)
        self._is_refused = False
        self._handed_back = HandedBack(is_direct=is_direct)
        self._token = trio.lowlevel.current_trio_token()

    async def read(self, offset: int, size: int, slots: ReadAheadSlots) -> Bytes:
        handle = self.handle
        if self._pending_error:
            self._check_pending_error(self._pending_error, offset)
        if offset >= handle.size:
            return b""
        request, bell = handle.request(offset, size), _Bell(self._token)
        if (data := handle.attempt(request, bell.ring)) is not None:
            return data
        checked_at = time.monotonic()
        try:
            while data is None:
                await bell.wait()  # The engine's clock rings it too, so this needs no time-out.
                if time.monotonic() - checked_at > _TICK_SECONDS:
                    checked_at = time.monotonic()
                    self._check_reader(offset, size, slots.may_keep(request, size))
                data = handle.attempt(request, bell.ring)
        except BaseException:
            handle.give_up(request)
            raise
        finally:
            slots.release(request)
        return data

    def _check_pending_error(self, pending: PendingError, offset: int) -> None:
        """Only the first read counts. A handle that is refused stays so."""
        if self._is_refused or not pending.admits(self._pid, offset, self.handle.copy):
            self._is_refused = True
            raise ReadError(
                f"{self.handle.copy.asset.label} has taken the place of a copy that may have given "
                "this reader wrong bytes. Start from the beginning."
            )
        self._pending_error = None

    def _check_reader(self, offset: int, size: int, has_slot: bool) -> None:
        process, label = interrupts.look_at(self._process), self.handle.copy.asset.label
        if process is Process.KILLED:
            raise ReadError(f"{label} was being read when its reader was killed.")
        if (process is Process.GONE or not has_slot) and self._handed_back.add(offset, size):
            raise HandBack


class _Bell:
    """Wakes one request on the event loop, from any thread."""

    __slots__ = ("_event", "_token")

    def __init__(self, token: trio.lowlevel.TrioToken) -> None:
        self._token = token
        self._event: trio.Event | None = None

    def ring(self) -> None:
        with contextlib.suppress(trio.RunFinishedError):
            self._token.run_sync_soon(self._set)

    async def wait(self) -> None:
        """The loop runs nothing between an attempt and this, so no ring can be missed."""
        self._event = trio.Event()
        await self._event.wait()

    def _set(self) -> None:
        if self._event is not None:
            self._event.set()
