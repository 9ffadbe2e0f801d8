"""Telling from its reads where a reader is going, and how fast."""

from collections import deque

from dcpfs.reading import constants

_MOST_SEQUENCES = 8


class ReadSequence:
    """Reads that follow one another. Positions are in blocks, and need not be whole."""

    def __init__(self, start: float, end: float, now: float, has_sums: bool) -> None:
        self.start, self.end = start, end
        self._began_at = self.used_at = now
        self._waited_at = start
        # Whether its pace is its own. A first read may be slow only because its hash is, so it must
        # first go without a wait for a while. A later wait does not undo that, or a show would lose
        # its place to the very readers that held it up.
        self._is_paced = has_sums

    @property
    def reach(self) -> int:
        """How many blocks ahead of it are worth reading."""
        length = self.end - self.start
        return max(1, int(length)) if length >= constants.STREAM_BLOCKS else 0

    def lead(self, now: float) -> float:
        """By how many seconds it is ahead of the fastest film that began when it did."""
        return (self.end - self.start) / constants.SHOW_BLOCKS_A_SECOND - (now - self._began_at)

    def is_show(self, now: float) -> bool:
        """A player that fills its buffer may be a little ahead of the fastest film."""
        return self._is_paced and self.reach > 1 and self.lead(now) <= constants.GREEDY_SECONDS

    def gives_way(self, now: float, shows_since: float) -> bool:
        """Whether running shows come before it. Players that start together are equals."""
        is_starting = self._began_at <= shows_since and self.reach < constants.STARTING_BLOCKS
        return not (is_starting or self.is_show(now))

    def due(self, index: int, now: float) -> float:
        """When its reader would run dry without this block. One who streams greedily can wait."""
        is_greedy = self.reach > 1 and not self.is_show(now)
        ahead = max(0, index - self.end) / constants.SHOW_BLOCKS_A_SECOND
        return now + ahead + (constants.GREEDY_SECONDS if is_greedy else 0)

    def extend(self, start: float, end: float, now: float) -> bool:
        """Take this read in, if it belongs here."""
        earliest = max(self.start, self.end - constants.BACK_BLOCKS)
        if not earliest <= start <= self.end + constants.SKIP_BLOCKS:
            return False
        self.end, self.used_at = max(self.end, end), now
        self._is_paced |= (
            self.end - self._waited_at >= constants.PACED_BLOCKS and self.lead(now) <= 0
        )
        return True

    def note_wait(self) -> None:
        self._waited_at = self.end


class ReadSequences:
    """Those of one copy. The kernel does not say which reader a read-ahead request is for."""

    def __init__(self) -> None:
        self._all: deque[ReadSequence] = deque(maxlen=_MOST_SEQUENCES)

    def follow(self, start: float, end: float, now: float, *, has_sums: bool) -> ReadSequence:
        """The sequence that this read continues, or a new one."""
        for each in self._all:
            if each.extend(start, end, now):
                return each
        self._all.appendleft(ReadSequence(start, end, now, has_sums))
        return self._all[0]

    def all_give_way(self, now: float, shows_since: float) -> bool:
        return all(each.gives_way(now, shows_since) for each in self._all)

    def share(self, now: float) -> int:
        """How many blocks each may have ahead, so that two shows of one film both have room."""
        live = sum(
            now - each.used_at < constants.ACTIVE_SECONDS for each in self._all if each.reach
        )
        return constants.WINDOW_BLOCKS * 2 // 3 // max(live, 1)
