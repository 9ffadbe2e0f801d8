"""The blocks that one stream holds, and how far it should read ahead. Under the engine's lock."""

import time
from collections import deque
from dataclasses import dataclass

from dcpfs.limits import KIB, MIB
from dcpfs.reading.blocks import BLOCK, Blocks, blocks_in
from dcpfs.reading.budget import Budget
from dcpfs.reading.drive import Job
from dcpfs.reading.gate import Gate

# A run of reads is a stream once it is this long. From then on it is read ahead by its length.
_STREAM = 512 * KIB
_MOST_RUNS = 8
# A run may skip this much, for pages that the kernel already has, and fall back this far.
_SKIP, _BACK = 256 * KIB, 12 * MIB
# What was read here and there, and not all asked for.
_MOST_HELD = 64 * MIB
# A reader who has not had to wait for this long keeps a pace of its own: it is a player.
_PACED = 8 * MIB
_LIVE_SECONDS = 1.0


@dataclass(slots=True, eq=False)
class Slot:
    """Neighbouring blocks that were asked of one copy. It is pending, filled or troubled."""

    start: int
    end: int
    source: Gate
    job: Job | None = None
    blocks: Blocks | None = None
    # It could not be read, or what was read was `rejected`.
    troubled: bool = False
    rejected: bool = False
    # It was read before the caches were dropped, so it is for readers only, not for the hash.
    stale: bool = False
    # How many of its bytes readers have yet to take.
    wanted: int = 0


@dataclass(slots=True, eq=False)
class Run:
    start: int
    end: int
    scheduled: int = 0
    waited_at: int = 0
    used_at: float = 0.0

    @property
    def reach(self) -> int:
        length = self.end - self.start
        return length if length >= _STREAM else 0

    @property
    def is_paced(self) -> bool:
        return self.end - max(self.waited_at, self.start) >= _PACED


class Window:
    def __init__(self, budget: Budget) -> None:
        self.used_at = time.monotonic()
        self.slots: dict[int, Slot] = {}
        self._budget = budget
        self._runs: deque[Run] = deque(maxlen=_MOST_RUNS)
        self._held = 0

    def follow(self, start: int, end: int) -> Run:
        """The run that this read continues, or a new one."""
        self.used_at = time.monotonic()
        for run in self._runs:
            if max(run.start, run.end - _BACK) <= start <= run.end + _SKIP:
                run.end, run.used_at = max(run.end, end), self.used_at
                return run
        self._runs.appendleft(Run(start, end, used_at=self.used_at))
        return self._runs[0]

    @property
    def share(self) -> int:
        """How far each run may read ahead, so that two shows of one film both have room."""
        live = sum(self.used_at - run.used_at < _LIVE_SECONDS for run in self._runs if run.reach)
        return _MOST_HELD * 3 // 4 // max(live, 1)

    def claim(self, slot: Slot, *, needed: bool) -> bool:
        size = slot.end - slot.start
        if self._held + size > _MOST_HELD:
            oldest = (each for each in self.slots.values() if not (each.job and each.job.awaited))
            self.drop(next(oldest, slot))
        if not self._budget.take(size, needed=needed):
            return False
        self._held += size
        self._budget.holders.add(self)
        for index in blocks_in(slot.start, slot.end):
            self.slots[index] = slot
        return True

    def drop(self, slot: Slot) -> None:
        if self.slots.get(slot.start // BLOCK) is not slot:
            return
        for index in blocks_in(slot.start, slot.end):
            del self.slots[index]
        if slot.job:
            slot.job.cancelled, slot.job = True, None
        self._held -= slot.end - slot.start
        self._budget.used -= slot.end - slot.start
        if not self.slots:
            self._budget.holders.discard(self)

    def split(self, slot: Slot) -> None:
        """Put a slot for each of its blocks in its place."""
        blocks, slot.blocks = slot.blocks, None
        self.drop(slot)
        for one in blocks.singly() if blocks else ():
            if one.start // BLOCK not in self.slots:
                wanted = min(slot.wanted, len(one.data))
                single = Slot(one.start, one.end, slot.source, blocks=one, wanted=wanted)
                single.stale = slot.stale
                self.claim(single, needed=True)

    def reject(self, slot: Slot) -> None:
        """Something in it is not as it should be. Only the block at fault is given up."""
        if len(blocks_in(slot.start, slot.end)) > 1:
            self.split(slot)
        else:
            slot.blocks, slot.troubled, slot.rejected = None, True, True

    def give_back(self, size: int) -> None:
        """First what lies behind its readers, then what lies furthest ahead of them."""
        position = self._runs[0].end if self._runs else 0
        spare = {slot for slot in self.slots.values() if not (slot.job and slot.job.awaited)}
        for slot in sorted(spare, key=lambda each: (each.end >= position, -each.start)):
            if size <= 0:
                break
            self.drop(slot)
            size -= slot.end - slot.start
        for run in self._runs:
            run.scheduled = 0

    def distrust(self) -> None:
        for slot in self.slots.values():
            slot.stale = slot.blocks is not None

    def clear(self) -> None:
        self.give_back(self._held)
