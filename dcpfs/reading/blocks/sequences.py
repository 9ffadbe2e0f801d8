"""Telling from its reads where a reader is going, and how fast."""

import math
from collections import deque

from dcpfs.reading import constants

_MOST_SEQUENCES = 8


class ReadSequence:
    """Reads that follow one another. Positions are in blocks, and need not be whole."""

    __slots__ = ("_lead", "_rest", "_served_at", "end", "has_rested", "start", "used_at")

    def __init__(self, start: float, end: float, now: float) -> None:
        self.start, self.end, self.used_at = start, end, now
        # Its lead at the time `used_at`.
        self._lead = (end - start) / constants.SHOW_BLOCKS_A_SECOND
        # Whether it has set its own pace, as a player does, since it was last ahead of every film.
        self.has_rested = False
        # By how many seconds its time between reads has lately exceeded its time in them.
        self._rest, self._served_at = 0.0, -math.inf

    @property
    def reach(self) -> int:
        """How many blocks ahead of it are worth reading."""
        length = self.end - self.start
        return max(1, int(length)) if length >= constants.STREAM_BLOCKS else 0

    def lead(self, now: float) -> float:
        """For how many seconds the fastest film could play on from what this reader has taken."""
        return max(0.0, self._lead - (now - self.used_at))

    def due(self, index: int, now: float) -> float:
        """The earliest time at which its reader could run dry without this block."""
        return now + self.lead(now) + max(0, index - self.end) / constants.SHOW_BLOCKS_A_SECOND

    def extend(self, start: float, end: float, now: float) -> bool:
        """Take this read in, if it belongs here."""
        earliest = max(self.start, self.end - constants.BACK_BLOCKS)
        if not earliest <= start <= self.end + constants.SKIP_BLOCKS:
            return False
        gained = max(0, end - self.end) / constants.SHOW_BLOCKS_A_SECOND
        self._lead = min(self.lead(now) + gained, constants.LONGEST_LEAD_SECONDS)
        if self._served_at >= self.used_at:
            self._rest += now - self._served_at
        self.end, self.used_at = max(self.end, end), now
        return True

    def note_served(self, asked_at: float, now: float) -> None:
        self._rest, self._served_at = max(0.0, self._rest - (now - asked_at)), now
        if self._lead > constants.SHOW_LEAD_SECONDS:
            self._rest, self.has_rested = 0.0, False
        self.has_rested |= self._rest >= constants.SHOW_REST_SECONDS


class ReadSequences:
    """Those of one copy. The kernel does not say which reader a read-ahead request is for."""

    def __init__(self) -> None:
        self._all: deque[ReadSequence] = deque(maxlen=_MOST_SEQUENCES)

    def follow(self, start: float, end: float, now: float) -> ReadSequence:
        """The sequence that this read continues, or a new one."""
        for each in self._all:
            if each.extend(start, end, now):
                return each
        self._all.appendleft(ReadSequence(start, end, now))
        return self._all[0]

    def count_live(self, now: float) -> int:
        """How many readers are streaming this copy."""
        recent = (each for each in self._all if now - each.used_at < constants.ACTIVE_SECONDS)
        return sum(each.reach > 0 for each in recent)
