"""The one memory budget that all streams draw on. Its users hold the engine's lock."""

import time
from typing import Protocol

from dcpfs.reading.blocks import BLOCK

# A stream that was not asked for this long is paused: its share and its blocks go to others.
_ACTIVE_SECONDS = 1.0
_RECOUNT_SECONDS = 0.05


class Holder(Protocol):
    used_at: float

    def give_back(self, size: int) -> None:
        """Let go of about this much, if it has it."""


class Budget:
    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.used = 0
        self.holders: set[Holder] = set()
        self._share = limit
        self._counted = 0.0

    @property
    def share(self) -> int:
        """How far each stream may read ahead. The rest is for blocks that wait to be hashed."""
        now = time.monotonic()
        if now - self._counted > _RECOUNT_SECONDS:
            active = sum(now - each.used_at < _ACTIVE_SECONDS for each in self.holders)
            self._share = max(BLOCK, self.limit * 3 // 4 // max(active, 1) // BLOCK * BLOCK)
            self._counted = now
        return self._share

    def take(self, size: int, *, needed: bool) -> bool:
        """What a reader waits for is always granted. Reading ahead only displaces the paused."""
        if self.used + size > self.limit:
            paused = time.monotonic() - _ACTIVE_SECONDS
            yielding = [each for each in self.holders if needed or each.used_at < paused]
            for holder in sorted(yielding, key=lambda each: each.used_at):
                holder.give_back(self.used + size - self.limit)
                if self.used + size <= self.limit:
                    break
        if needed or self.used + size <= self.limit:
            self.used += size
            return True
        return False
