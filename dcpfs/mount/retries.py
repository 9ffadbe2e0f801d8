"""Telling the kernel's second try at a path from its first."""

import time

_SECONDS = 1.0


class Retries:
    """After ESTALE the kernel looks a name up again, but once only. A second reaches the user."""

    def __init__(self) -> None:
        self._deadlines: dict[int, float] = {}

    def expect(self, pid: int) -> None:
        now = time.monotonic()
        self._deadlines = {each: end for each, end in self._deadlines.items() if end > now}
        self._deadlines[pid] = now + _SECONDS

    def arrives(self, pid: int) -> bool:
        """Whether this thread's request is the retry that was expected."""
        return self._deadlines.pop(pid, 0.0) > time.monotonic()
