"""The one memory budget that all blocks are held under, and who has the first call on it."""

from collections.abc import Callable
from enum import IntEnum, auto
from typing import Protocol

from dcpfs.reading.constants import ACTIVE_SECONDS, TICK_SECONDS


class Need(IntEnum):
    """What a block is held for. A greater need takes room from a lesser."""

    # Its readers have paused.
    NONE = auto()
    HASH = auto()
    READ_AHEAD = auto()
    # Somebody is waiting for it. This is granted even beyond the budget.
    NOW = auto()


class Holder(Protocol):
    """A window of blocks."""

    @property
    def read_at(self) -> float:
        """When a reader last asked it for anything."""

    def give_back(self, need: Need, enough: Callable[[], bool]) -> None:
        """Let go of blocks that are held for this need or a lesser one, until it is enough."""


class Budget:
    """Counts the bytes of all fetches, from when they are ordered.

    No reader takes what another has read ahead. That would only have to be read again, and so make
    each byte dearer just when the machine is short of time.
    """

    def __init__(self, limit: int, block: int, now: Callable[[], float]) -> None:
        self.limit, self.used = limit, 0
        self._block, self._now = block, now
        self._holders: dict[Holder, None] = {}
        self._share, self._counted_at = limit, -TICK_SECONDS
        # By need: when a search for room last came up short. Another so soon would find no more.
        self._searched_at = dict.fromkeys(Need, -TICK_SECONDS)

    @property
    def share(self) -> int:
        """How many blocks each reader may hold: ahead of it, and behind it for the hash."""
        now = self._now()
        if now - self._counted_at >= TICK_SECONDS:
            active = sum(now - each.read_at < ACTIVE_SECONDS for each in self._holders)
            self._share = max(1, self.limit // max(active, 1) // self._block)
            self._counted_at = now
        return self._share

    def is_kept(self) -> bool:
        return self.used <= self.limit

    def take(self, holder: Holder, size: int, need: Need) -> bool:
        if not (self.make_room(size, need) or need is Need.NOW):
            return False
        self.used += size
        self._holders[holder] = None
        return True

    def make_room(self, size: int, need: Need) -> bool:
        """Take it from paused readers, and for a reader from hashes. Says whether there is room."""

        def fits() -> bool:
            return self.used + size <= self.limit

        if fits() or (now := self._now()) - self._searched_at[need] < TICK_SECONDS:
            return fits()
        holders = sorted(self._holders, key=lambda each: each.read_at)
        for lesser in (each for each in (Need.NONE, Need.HASH) if each < need):
            for each in holders:
                each.give_back(lesser, fits)
                if fits():
                    return True
        self._searched_at[need] = now
        return False

    def release(self, size: int) -> None:
        self.used -= size

    def forget(self, holder: Holder) -> None:
        """It holds nothing any more."""
        self._holders.pop(holder, None)
