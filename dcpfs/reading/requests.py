"""What a caller holds while a stream works for it: a read, or a check."""

from collections.abc import Callable
from enum import Enum, auto

from dcpfs.catalog.volumes.layout import VOLUME_ABSENT, Part
from dcpfs.drives.jobs import Priority
from dcpfs.problems import Flaw
from dcpfs.reading.blocks.sequences import ReadSequence


class Wait(Enum):
    """Everything that a read can wait for. docs/semantics.md gives the bound of each."""

    DRIVE = auto()
    VOLUME = auto()
    VERDICT = auto()
    # It could be served, and `pacing.py` delays it.
    PACE = auto()


class VolumeWait:
    """How long one read has waited for an absent volume."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        # Until when, by volume and chunk. One read may lack several, and asks about each in turn.
        self._deadlines: dict[int, dict[int, float]] = {}
        # The one that it has last asked about.
        self.volume: int | None = None
        self.has_timed_out = False

    def allows(self, part: Part | None, flaw: Flaw, now: float) -> bool:
        """Whether to wait for this chunk. Each gets the whole time, once."""
        if part is None or not self._seconds:
            return False
        volume = part.chunk.volume
        # A volume that is being copied in has its Asset Map before its files.
        if flaw == VOLUME_ABSENT:
            self._deadlines.setdefault(volume, {}).setdefault(part.number, now + self._seconds)
        if volume not in self._deadlines:
            return False
        self.volume, self.has_timed_out = volume, now >= max(self._deadlines[volume].values())
        return not self.has_timed_out


class Read:
    """One range that a reader wants. An empty one asks only whether reading may begin."""

    __slots__ = (
        *("_wake", "attempted_at", "began_at", "end", "priority", "sequence", "start"),
        *("tried", "volume_wait", "waits_for"),
    )

    # From its first attempt on: the reads that it follows on from.
    sequence: ReadSequence

    def __init__(self, start: int, end: int, priority: Priority, wait: float, now: float) -> None:
        self.start, self.end, self.priority = start, end, priority
        self.began_at = self.attempted_at = now
        self.volume_wait = VolumeWait(wait)
        # None until it has had to wait.
        self.waits_for: Wait | None = None
        # The copies that have failed it, each with the block.
        self.tried: tuple[tuple[int, object], ...] = ()
        self._wake: Callable[[], object] | None = None

    def note_wait(self, wait: Wait, wake: Callable[[], object], now: float) -> None:
        self.waits_for, self._wake, self.attempted_at = wait, wake, now

    def note_tried(self, index: int, copy: object) -> None:
        self.tried += ((index, copy),)

    def wake(self) -> None:
        """It is worth another attempt. The caller hears this once for each attempt."""
        wake, self._wake = self._wake, None
        if wake:
            wake()


class CheckState(Enum):
    """Where a check stands."""

    RUNNING = auto()
    # It keeps what it has hashed, and reads nothing.
    PAUSED = auto()
    # The copy was read to its end, whatever the verdict.
    FINISHED = auto()
    # Its drive failed, or its caller gave up.
    ABANDONED = auto()


class Check:
    """A demand for a verdict. A `fresh` one reads every byte again, whatever is remembered."""

    def __init__(self, priority: Priority, fresh: bool, on_end: Callable[[], object]) -> None:
        self.priority, self.fresh = priority, fresh
        self.state = CheckState.RUNNING
        self._on_end = on_end

    def move_to(self, state: CheckState) -> None:
        self.state = state
        if state in (CheckState.FINISHED, CheckState.ABANDONED):
            self._on_end()
