"""Waiting for blocking work from the event loop, without stranding a reader or the kernel."""

import contextlib
import mmap
import re
import signal
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import trio

from dcpfs.errors import ReadError
from dcpfs.mount.fuse.trailing import Trail
from dcpfs.reading.blocks import Bytes
from dcpfs.reading.copy import Copy
from dcpfs.reading.handle import Handle
from dcpfs.reading.settings import TICK_SECONDS, Request
from dcpfs.views.handover import Debt

T = TypeVar("T")

_TICK_SECONDS = 0.25
_DEFAULT_SLOTS = 12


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


class Reader:
    """An open asset, with what it takes to tell the kernel's read-ahead from a real read."""

    def __init__(self, handle: Handle, pid: int, debt: Debt | None, *, direct: bool) -> None:
        self.handle = handle
        self.pid = pid
        self.trail = Trail()
        # What its path owes it, until its first read settles that.
        self.debt = debt
        self._refused = False
        self._direct = direct
        self._shed: deque[range] = deque(maxlen=64)

    def settle_debt(self, offset: int) -> None:
        if self.debt and (self._refused or not self.debt.admits(self.pid, offset)):
            self._refused = True
            raise ReadError("What this reader got before came from another copy.")
        self.debt = None

    def shed(self, offset: int, size: int) -> bool:
        """Whether this request may fail unseen, to be asked again page by page. Once only."""
        if self._direct or size <= mmap.PAGESIZE or any(offset in each for each in self._shed):
            return False
        self._shed.append(range(offset, offset + size))
        return True


class Waits:
    def __init__(self) -> None:
        # How many read-ahead requests the kernel keeps in flight for the whole mount.
        self.slots = _DEFAULT_SLOTS
        self._slow: set[int] = set()

    async def open(self, copy: Copy, wait: float, pid: int) -> Handle | None:
        """None if another copy has taken this one's place."""
        request = Request(wait)

        def work() -> Handle | None:
            copy.confirm(request)
            return None if copy.successor else copy.open(request)

        def check() -> None:
            if _fate(pid) == "killed":
                raise ReadError("The reader was killed.")

        try:
            return await in_thread(work, check, lambda handle: handle.close() if handle else None)
        finally:
            request.cancelled = True

    async def read(self, reader: Reader, offset: int, size: int, request: Request) -> Bytes:
        """For a read whose first attempt failed. It takes a thread only for blocking work."""
        handle, token = reader.handle, trio.lowlevel.current_trio_token()

        def check() -> None:
            fate = _fate(reader.pid)
            if fate == "killed":
                raise ReadError("The reader was killed.")
            # Stuck read-ahead would take every slot, and so stop the readers of sound drives.
            crowded = id(request) not in self._slow and len(self._slow) >= self.slots // 2
            if (crowded or fate == "gone") and reader.shed(offset, size):
                raise ReadError("The read-ahead was handed back.")
            if not crowded and size > mmap.PAGESIZE:
                self._slow.add(id(request))

        checked = time.monotonic()
        try:
            while not request.is_stuck:
                woken = trio.Event()
                request.wake = partial(_ring, token, woken)
                if (data := handle.attempt(offset, size, request)) is not None:
                    return data
                with trio.move_on_after(0 if request.is_stuck else TICK_SECONDS):
                    await woken.wait()
                if time.monotonic() - checked > _TICK_SECONDS:
                    checked = time.monotonic()
                    check()
            return await in_thread(lambda: handle.read(offset, size, request), check)
        finally:
            request.cancelled = True
            handle.forget(request)
            self._slow.discard(id(request))


def _ring(token: trio.lowlevel.TrioToken, event: trio.Event) -> None:
    with contextlib.suppress(trio.RunFinishedError):
        token.run_sync_soon(event.set)


def _fate(pid: int) -> str:
    """pyfuse3 passes on no interrupts, and a process that waits for us cannot even die."""
    try:
        status = Path(f"/proc/{pid}/status").read_bytes()
    except OSError:
        return "gone" if pid else "alive"
    pending = re.findall(rb"^(?:Sig|Shd)Pnd:\s*(\w+)", status, re.MULTILINE)
    if re.search(rb"^State:\s*[ZX]", status, re.MULTILINE):
        return "gone"
    return (
        "killed" if any(int(mask, 16) >> (signal.SIGKILL - 1) & 1 for mask in pending) else "alive"
    )
