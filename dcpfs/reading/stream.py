"""One copy being read: from a reader's range to blocks from a drive, and back through the gate."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

from dcpfs.errors import ReadError
from dcpfs.limits import MIB
from dcpfs.problems import Flaw
from dcpfs.reading.blocks import BLOCK, Blocks, Bytes, count_blocks
from dcpfs.reading.engine import Engine
from dcpfs.reading.gate import Gate
from dcpfs.reading.rescue import SPARE_SECONDS, any_block, is_fit
from dcpfs.reading.settings import STALL_SECONDS, TICK_SECONDS, Priority, Request
from dcpfs.reading.window import Run, Slot, Window

# How far to read ahead where the budget allows: from memory or flash, and from anything slower.
_AHEAD, _AHEAD_IF_SLOW = 12 * MIB, 40 * MIB
# Large reads cost fewer thread switches.
_LARGEST_READ = 4 * MIB
# Blocks that were served a little out of turn are kept for the hash.
_KEPT_FOR_HASH = 16 * MIB
# No show is faster than this, so a player cannot run dry sooner than it says.
_SHOW_RATE = 62.5e6
# A reader who takes all there is has no show to lose, and is due this much later.
_GREEDY_SECONDS = 0.5


class Stream:
    def __init__(self, gate: Gate, engine: Engine, spares: Callable[[], Sequence[Gate]]) -> None:
        self.gate = gate
        self.window = Window(engine.budget)
        # How much was served beyond the reach of the hash, and when a reader last moved that.
        self.strays = 0
        self.fed_at = 0.0
        self._engine = engine
        self._find_spares = spares
        self._waiting: set[Request] = set()
        self._rescuing: set[int] = set()

    def attempt(self, start: int, end: int, request: Request) -> Bytes | None:
        """The bytes, or None. Then await the request's wake, unless it `is_stuck`."""
        gate = self.gate
        with self._engine.lock:
            request.chore, request.is_stuck = None, False
            if gate.hashing is None and gate.needs_pass:
                gate.begin_pass(thorough=False)
            run = self.window.follow(start, end)
            slot = self.window.slots.get(start // BLOCK)
            if slot and slot.blocks and end <= slot.end and not request.held:
                # Most reads lie within one slot that was read ahead.
                held_back = gate.hashing and gate.hashing.is_congested
                answer = None if held_back else gate.let_through((slot.blocks,), start, end)
                if answer is not None and not isinstance(answer, Blocks):
                    self._note_served((slot,), start, end)
                    if end % BLOCK < end - start:
                        self.read_ahead(run, request.priority)
                    return answer
            self._waiting.add(request)
            slots = self._slots(start, end, request)
            self.read_ahead(run, request.priority)
            self.feed()
            for slot in slots:
                if slot.blocks is None:
                    run.waited_at = end
                    if slot.troubled or (slot.job and self._is_overdue(slot)):
                        request.chore = partial(self._rescue, slot, max(start, slot.start), end)
                        request.is_stuck = True
                    elif slot.job is None:
                        return self.attempt(start, end, request)  # It has just been split.
                    return None
            if gate.hashing and gate.hashing.is_congested:
                return None
            found = [slot.blocks for slot in slots if slot.blocks]
            answer = gate.let_through(found, start, end)
            if isinstance(answer, Blocks):
                slot = next(each for each in slots if each.blocks is answer)
                self.window.reject(slot)
                return self.attempt(start, end, request)
            if answer is None:
                request.is_stuck = True
                return None
            self._note_served(slots, start, end)
            self.forget(request)
            return answer

    def reach_of(self, start: int, end: int) -> int:
        """Where to cut a read: within the budget, and where an absent chunk begins."""
        layout = self.gate.chunks.asset.layout
        extent = None if layout.complete else layout.extent_at(start)
        return min(end, start + _LARGEST_READ, extent.end if extent else end)

    def expect(self, request: Request) -> None:
        self._waiting.add(request)

    def forget(self, request: Request) -> None:
        with self._engine.lock:
            self._waiting.discard(request)
            request.held.clear()
            request.chore = None

    def wake(self) -> None:
        """Something has moved, so feed the hash and let everybody try again."""
        with self._engine.lock:
            self.feed()
            waiting, self._waiting = self._waiting, set()
        for request in waiting:
            request.wake()

    def feed(self) -> None:
        """Hand the hash every block of this copy's own that it is ready for."""
        gate = self.gate
        if gate.hashing and gate.hashing.failed:
            gate.end_pass()
        if (hashing := gate.hashing) is None:
            return
        while hashing.front < gate.size:
            slot = self.window.slots.get(hashing.front // BLOCK)
            if slot is None or slot.blocks is None:
                break
            if slot.source is not gate or slot.stale or not slot.blocks.sums:
                break
            if slot.start != hashing.front:
                self.window.split(slot)
                continue
            if not gate.agrees(slot.blocks, slot.start, slot.end):
                self.window.reject(slot)
                continue
            hashing.add(slot.blocks)
            if slot.wanted <= 0:
                self.window.drop(slot)
        hashing.run(self.wake, gate.judge)

    def spares(self) -> Sequence[Gate]:
        """Without known sums, copies are never mixed."""
        usable = self.gate.known is not None and self._engine.settings.mode != "off"
        return self._find_spares() if usable else ()

    def fetch(self, start: int, most: int, source: Gate, *, needed: bool) -> Slot | None:
        """Ask a drive for blocks from `start` on. None if they do not fit the budget."""
        size, place = self.gate.size, source.chunks.place_of(start)
        end = min(start + BLOCK, size)
        direct = place is not None and end <= place[0].end
        while place and direct and end < min(start + most, size):
            index, further = end // BLOCK, min(end + BLOCK, size)
            if further > place[0].end or index in self.window.slots or source.verdict.is_bad(index):
                break
            end = further
        # A block that is absent, or lies in two files, is left to whoever needs it.
        slot = Slot(start, end, source, troubled=not direct, wanted=end - start)
        if not self.window.claim(slot, needed=needed):
            return None
        if place and direct:
            slot.job = source.chunks.job(place[0], start, end, partial(self._arrive, slot))
        return slot

    def submit(self, slot: Slot, owner: object, priority: Priority, due: float) -> None:
        if job := slot.job:
            job.owner, job.priority, job.due = owner, priority, due
            try:
                self._engine.drive(job.file).submit(job)
            except ReadError:
                slot.job, slot.troubled = None, True

    def await_slot(self, slot: Slot, request: Request) -> None:
        if job := slot.job:
            job.awaited, job.due = True, min(job.due, time.monotonic())
            if request.priority == "reader":
                job.priority = "reader"

    def read_ahead(
        self, run: Run, priority: Priority, *, own: bool = False, keep: bool = True
    ) -> None:
        """Top the window up once it is half empty, so that the drive gets a long turn."""
        position = max(run.scheduled, count_blocks(run.end) * BLOCK)
        if not run.reach or position >= self.gate.size:
            return
        place = self.gate.chunks.place_of(position)
        slow = place is not None and place[2].is_slow
        # A check beside a show gets only scraps of the drive's time, so it needs little room.
        yields = priority != "reader" and place is not None and place[2].has_readers
        ahead = min(run.reach, _AHEAD_IF_SLOW if slow and not yields else _AHEAD)
        ahead = min(ahead, self._engine.budget.share, self.window.share)
        if position - run.end > (ahead // 2 if slow else ahead - min(ahead // 3, _LARGEST_READ)):
            return
        now = time.monotonic() + (0 if run.is_paced else _GREEDY_SECONDS)
        while position < min(run.end + ahead, self.gate.size):
            slot = self.window.slots.get(position // BLOCK)
            due = now + (position - run.end) / _SHOW_RATE
            if slot is None:
                source = self.gate if own else self._source(position // BLOCK)
                slot = self.fetch(position, min(ahead // 3, _LARGEST_READ), source, needed=False)
                if slot is None:
                    break
                slot.wanted *= keep
                self.submit(slot, run, priority, due)
            elif not own:
                # A check may have asked for it, which neither hurries nor keeps it.
                slot.wanted = max(slot.wanted, slot.end - position)
                if priority == "reader" and (job := slot.job) and job.priority != "reader":
                    job.owner, job.priority, job.due = run, priority, due
            run.scheduled = position = slot.end

    def _slots(self, start: int, end: int, request: Request) -> list[Slot]:
        slots = []
        while start < end:
            index = start // BLOCK
            slot = cast("Slot | None", request.held.get(index))
            if slot is None or not (slot.blocks or slot.job or slot.troubled):
                slot = self.window.slots.get(index)
            if slot is None:
                slot = self.fetch(index * BLOCK, BLOCK, self._source(index), needed=True)
                assert slot is not None
                self.submit(slot, None, request.priority, time.monotonic())
            self.await_slot(slot, request)
            request.held[index] = slot
            slots.append(slot)
            start = slot.end
        return slots

    def _source(self, index: int) -> Gate:
        gate = self.gate
        if gate.chunks.fault is None and is_fit(gate, index):
            return gate
        return next((spare for spare in self.spares() if is_fit(spare, index)), gate)

    def _is_overdue(self, slot: Slot) -> bool:
        """Whether to give up on a pending slot, for a spare or for good."""
        assert slot.job is not None
        try:
            slot.source.chunks.watch(slot.job.file, SPARE_SECONDS)
        except ReadError:
            return self._engine.drive(slot.job.file).silent_for > STALL_SECONDS or any(
                is_fit(each, slot.start // BLOCK) for each in (self.gate, *self.spares())
            )
        return False

    def _arrive(self, slot: Slot, result: bytes | Flaw) -> None:
        blocks = None
        if isinstance(result, bytes):
            blocks = Blocks.of(slot.start, result, self.gate.seed)
        with self._engine.lock:
            slot.job, slot.blocks, slot.troubled = None, blocks, blocks is None
        self.wake()

    def _rescue(self, failed: Slot, start: int, end: int, request: Request) -> None:
        """Get the block at `start` the slow way. One thread does that for all who need it."""
        index = start // BLOCK
        with self._engine.lock:
            taken = index in self._rescuing
            self._rescuing.add(index)
        if taken:
            time.sleep(TICK_SECONDS / 10)
            request.held.clear()
            return
        try:
            slot = None if failed.rejected else self._piece(start, end, request)
            slot = slot or self._whole(failed, index, request)
        finally:
            self._rescuing.discard(index)
        with self._engine.lock:
            self.window.drop(failed)
            request.held = {n: each for n, each in request.held.items() if each is not failed}
            request.held[index] = slot
            whole = slot.blocks and not slot.blocks.is_piece(self.gate.size)
            if whole and index not in self.window.slots:
                self.window.claim(slot, needed=True)
        self.wake()

    def _whole(self, failed: Slot, index: int, request: Request) -> Slot:
        doubted = failed.source if failed.rejected else None
        blocks, source = any_block(
            self.gate, self.spares(), index, request, self._engine, doubted=doubted
        )
        return Slot(blocks.start, blocks.end, source, blocks=blocks, wanted=len(blocks.data))

    def _piece(self, start: int, end: int, request: Request) -> Slot | None:
        """What is there of a block that is partly absent, while there is no sum to hold it to."""
        gate, first = self.gate, start // BLOCK * BLOCK
        place, last = gate.chunks.place_of(start), min(first + BLOCK, gate.size)
        layout = gate.chunks.asset.layout
        if layout.complete or place is None or min(end, last) > place[0].end:
            return None
        lacking = any(
            e.start < last and first < e.end and isinstance(e.part.found, Flaw)
            for e in layout.extents
        )
        if not lacking or (gate.known is not None and gate.guards):
            return None
        first, last = max(first, place[0].start), min(last, place[0].end)
        piece = Blocks.of(first, gate.chunks.gather(first, last, request), gate.seed)
        return Slot(first, last, gate, blocks=piece)

    def _note_served(self, slots: Sequence[Slot], start: int, end: int) -> None:
        gate, hashing = self.gate, self.gate.hashing
        if hashing and start > hashing.front:
            self.strays += end - start
        elif hashing and end > hashing.front - _AHEAD_IF_SLOW - BLOCK:
            self.fed_at = self.window.used_at
        for slot in slots:
            slot.wanted -= min(end, slot.end) - max(start, slot.start)
            kept = hashing and 0 <= slot.start - hashing.front < _KEPT_FOR_HASH
            if slot.wanted <= 0 and not (kept and slot.source is gate):
                self.window.drop(slot)
            if slot.source is not gate:
                gate.leans = True
                if gate.verdict.cover != (cover := slot.source.chunks.asset.source_path):
                    gate.verdict.cover = cover
                    self._engine.signals.note(alert=True)
