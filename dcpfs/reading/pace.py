"""Telling from its reads where a reader is going, and how fast."""

from collections import deque

from dcpfs.reading import constants

_MOST_SEQUENCES = 8


class ReadSequence:
    """Reads that follow one another. Positions are in blocks, and need not be whole."""

    __slots__ = ("_began_at", "_start", "_waited_at", "end", "is_show", "used_at")

    def __init__(self, start: float, end: float, now: float) -> None:
        self._start, self.end = start, end
        self._began_at = self.used_at = now
        self._waited_at = start
        # Whether it has kept a film's pace of its own accord. A later wait does not undo that, or
        # a show that fell behind once would lose its place to the very readers that held it up.
        self.is_show = False

    @property
    def reach(self) -> int:
        """How many blocks ahead of it are worth reading."""
        length = self.end - self._start
        return max(1, int(length)) if length >= constants.STREAM_BLOCKS else 0

    def lead(self, now: float) -> float:
        """By how many seconds it is ahead of the fastest film that began when it did."""
        return (self.end - self._start) / constants.SHOW_BLOCKS_A_SECOND - (now - self._began_at)

    def extend(self, start: float, end: float, now: float) -> bool:
        """Take this read in, if it belongs here."""
        earliest = max(self._start, self.end - constants.BACK_BLOCKS)
        if not earliest <= start <= self.end + constants.SKIP_BLOCKS:
            return False
        self.end, self.used_at = max(self.end, end), now
        if self.is_show or self.end - self._waited_at >= constants.PACED_BLOCKS:
            self.is_show = self.lead(now) <= (constants.GREEDY_SECONDS if self.is_show else 0)
        return True

    def note_wait(self) -> None:
        self._waited_at = self.end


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

    @property
    def has_show(self) -> bool:
        return any(each.is_show for each in self._all)

    def share(self, now: float) -> int:
        """How many blocks each may have ahead, so that two shows of one film both have room."""
        live = sum(
            now - each.used_at < constants.ACTIVE_SECONDS for each in self._all if each.reach
        )
        return constants.WINDOW_BLOCKS * 2 // 3 // max(live, 1)
