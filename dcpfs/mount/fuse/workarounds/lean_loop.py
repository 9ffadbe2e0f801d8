"""trio as pyfuse3 sees it, without two passes of the scheduler before every request.

pyfuse3 takes a lock and waits for its device each time, and trio makes both a checkpoint. That
costs as much as the read itself. Its asyncio mode swaps the same names.
"""

import select
from typing import Any

import pyfuse3
import trio

# Requests that are taken in a row, before whatever else is ready gets its turn.
_IN_A_ROW = 4
_KNOWN_RELEASE = "3.5."


def install() -> None:
    """This replaces an inner part of pyfuse3, so any release but the known one is left alone."""
    if pyfuse3.__version__.startswith(_KNOWN_RELEASE) and getattr(pyfuse3, "trio", None) is trio:
        pyfuse3.trio = _LeanTrio()  # type: ignore[attr-defined]


class _Lock:
    """A lock that is no checkpoint when it is free."""

    def __init__(self) -> None:
        self._held = False
        self._waiting = trio.lowlevel.ParkingLot()

    async def __aenter__(self) -> None:
        while self._held:
            await self._waiting.park()
        self._held = True

    async def __aexit__(self, *_: object) -> None:
        self._held = False
        self._waiting.unpark()


class _LowLevel:
    """`trio.lowlevel`, with a wait that is no checkpoint when a request is there already."""

    def __init__(self) -> None:
        self._poll = select.poll()
        self._streak = 0

    async def wait_readable(self, descriptor: int) -> None:
        self._poll.register(descriptor, select.POLLIN)
        self._streak += 1
        if self._streak > _IN_A_ROW or not self._poll.poll(0):
            self._streak = 0
            await trio.lowlevel.wait_readable(descriptor)

    def __getattr__(self, name: str) -> Any:
        return getattr(trio.lowlevel, name)


class _LeanTrio:
    """trio, with those two in place of its own."""

    Lock = _Lock

    def __init__(self) -> None:
        self.lowlevel = _LowLevel()

    def __getattr__(self, name: str) -> Any:
        return getattr(trio, name)
