"""Telling the kernel's second try at a path from its first."""

import time
from collections.abc import Hashable

# Long enough for a reader that has to stand in line for a processor.
_SECONDS = 3.0


class Retries:
    """After ESTALE the kernel looks a name up again, but once only. A second reaches the user."""

    def __init__(self) -> None:
        self._deadlines: dict[Hashable, float] = {}

    def expect(self, who: Hashable) -> None:
        now = time.monotonic()
        self._deadlines = {each: end for each, end in self._deadlines.items() if end > now}
        self._deadlines[who] = now + _SECONDS

    def arrives(self, who: Hashable) -> bool:
        """Whether this request is the retry that was expected."""
        return self._deadlines.pop(who, 0.0) > time.monotonic()
