"""One copy being read. `attempt` is the one way by which bytes reach a reader."""

import weakref
from collections.abc import Callable
from contextlib import nullcontext

from dcpfs.errors import ReadError
from dcpfs.integrity.rules import Rule
from dcpfs.integrity.states import Block, Decision, Files, Hash, Pace, Policy, Portion, Spare, Sums
from dcpfs.integrity.sums import Blocks, Bytes
from dcpfs.reading import constants
from dcpfs.reading.budget import Need
from dcpfs.reading.context import Context
from dcpfs.reading.copy import Copy
from dcpfs.reading.copy_status import Activity
from dcpfs.reading.drive_queue import Order, Priority
from dcpfs.reading.fetch import Fetch, Stage
from dcpfs.reading.pace import ReadSequence, ReadSequences
from dcpfs.reading.passes import Passes
from dcpfs.reading.read_ahead import ReadAhead
from dcpfs.reading.requests import Read
from dcpfs.reading.spares import Spares
from dcpfs.reading.weak import weakly
from dcpfs.reading.window import Window

# The bytes that were decided on: their start and end, how they were judged, and what holds them.
_Found = tuple[int, int, Block, Blocks]


class Stream:
    """Asks the rules about each block of a read, and does what they decide. Under the lock."""

    def __init__(self, copy: Copy, context: Context, spares: Callable[[], list[Copy]]) -> None:
        self.copy = copy
        self._context, self._block = context, context.settings.block
        self._spares = Spares(copy, self._block, spares)
        self._is_checked = copy.policy is not Policy.IGNORE
        on_change, need_of = weakly(self.advance, None), weakly(self._need_of, Need.NONE)
        self._window = Window(copy, context, on_change, need_of, is_checked=self._is_checked)
        self.passes = Passes(copy, context, self._window, on_change)
        self._sequences = ReadSequences()
        self._ahead = ReadAhead(copy, context, self._window, self._spares)
        self._reads: dict[Read, None] = {}
        # By block: how many of its bytes readers have had since it was fetched.
        self._taken: dict[int, int] = {}
        self._handles, self._closed_at = 0, -constants.GRACE_SECONDS
        copy.join_content()
        copy.note_stream(weakref.ref(self))

    @property
    def activity(self) -> Activity:
        waiting = [read for read in list(self._reads) if read.waits_for is Decision.WAIT_FOR_VOLUME]
        first = min(waiting, key=lambda read: read.start, default=None)
        volume = first.volume_wait.volume if first else None
        return Activity(self._handles, self.passes.hashed_bytes, volume)

    @property
    def is_empty(self) -> bool:
        """Whether nothing would be lost with it."""
        return not (self._handles or self._reads or self._window.fetches) and self.passes.is_empty

    def enter(self) -> None:
        self._handles += 1

    def leave(self) -> None:
        self._handles, self._closed_at = self._handles - 1, self._context.host.now()

    def attempt(self, read: Read, wake: Callable[[], object]) -> Bytes | None:
        """The bytes; or None, and `wake` is called when it is worth trying again; or ReadError."""
        now, block = self._context.host.now(), self._block
        if read.waits_for is None:
            self._window.forget_failures(range(read.start // block, -(-read.end // block)))
        self._reads[read] = None
        self._window.note_read(now)
        has_sums = self.copy.record.sums is Sums.KNOWN or not self._is_checked
        sequence = self._sequences.follow(
            read.start / block, read.end / block, now, has_sums=has_sums
        )
        if self._is_checked:
            self.passes.start_own()
        part, hashing = self._part(read), self._hash_state(read, sequence, now)
        pace = self._pace(read, sequence, hashing, now)

        found: list[_Found] = []
        offset, waits_for = read.start, None
        while offset < read.end or not (found or waits_for or read.end):
            rule, judged, blocks = self._see_to(read, offset, part, hashing, pace, sequence)
            end = min(read.end, (offset // block + 1) * block, blocks.end if blocks else read.end)
            if rule.decision is Decision.REFUSE:
                raise self._refusal(read, offset, rule, judged)
            if rule.decision is not Decision.SERVE:
                waits_for = waits_for or rule.decision
            elif blocks:
                found.append((offset, end, judged, blocks))
            else:
                self.finish(read)
                return b""
            offset = end

        last = self._window.fetches.get((read.end - 1) // block)
        is_cached = last is not None and last.was_cached
        if waits_for:
            self._wait(read, waits_for, sequence, wake)
        else:
            data = self._serve(read, found, hashing)
            if sequence.is_show(now):
                self._context.budget.note_show(now)
        is_in_new_block = read.end % block < read.end - read.start
        if is_cached:
            # What the kernel holds needs no reading ahead, and no drive's thread tells the hash.
            self._advance_passes()
        elif pace is not Pace.IN_THE_WAY and (waits_for or is_in_new_block):
            # Half of its memory is for the blocks that the hash still needs.
            room = -(-self._context.budget.share // (2 if self.passes.own else 1))
            self._ahead.top_up(sequence, read.priority, min(room, self._sequences.share(now)))
        return None if waits_for else data

    def finish(self, read: Read) -> None:
        """It was served, refused or given up."""
        self._reads.pop(read, None)
        # Its blocks may have been granted beyond the budget.
        self._context.budget.make_room(0, Need.NOW)
        if read.waits_for is Decision.WAIT_FOR_VOLUME:
            self._context.revisions.note(alert=True)

    def advance(self) -> None:
        """Something has moved, so let the hashes go on, and the waiting reads try again."""
        self._advance_passes()
        own = self.passes.own
        for read in self._reads:
            # Waking a fast reader for every block that is hashed would cost more than its reads.
            is_held = read.waits_for is Decision.KEEP_PACE
            if not (is_held and own and own.is_far_behind(read.start // self._block)):
                read.wake()

    def follow_files(self) -> None:
        """Blocks must not stand in for a drive that is gone, unless one bay is meant to do."""
        if not self._context.settings.wait:
            self._window.clear()
        self._window.resume()
        self.passes.follow_files()
        self.advance()

    def tick(self) -> bool:
        """Let time-outs run, and let go of what nobody wants. Says whether to come again."""
        self._advance_passes()
        for read in self._reads:
            read.wake()
        now, wait = self._context.host.now(), self._context.settings.wait
        unused = now - self._window.read_at
        if unused > (constants.PAUSED_SECONDS if self._handles else constants.CLOSED_SECONDS):
            self._window.clear(keep_pieces=wait > 0 and self._handles > 0)
            self._taken.clear()
        # Until its grace is over, a scan may set the hash going again.
        in_grace = self.passes.own and now - self._closed_at < constants.GRACE_SECONDS
        return bool(self._reads or self._window.fetches or in_grace) or self.passes.is_busy

    # Finding the states that the rules ask about

    def _part(self, read: Read) -> Portion:
        copy, settings = self.copy, self._context.settings
        is_small = copy.size <= constants.SMALL_BLOCKS * self._block and copy.asset.layout.complete
        if is_small or settings.mode == "strict":
            return Portion.BEFORE_VERDICT
        return copy.record.part(read.start, read.end) if read.end else Portion.ORDINARY

    def _hash_state(self, read: Read, sequence: ReadSequence, now: float) -> Hash:
        own = self.passes.own
        if own is None:
            return Hash.DONE
        has_asked = read.waits_for in (Decision.WAIT_FOR_HASH, Decision.WAIT_FOR_VOLUME)
        if has_asked and (blocked := own.blocked_by):
            may_wait = read.volume_wait.allows(*blocked.absent_part(blocked.start), now)
            return Hash.BEHIND if may_wait else Hash.STUCK
        state = self.passes.state(read.start // self._block, has_asked=has_asked)
        # It has lost this reader's blocks for lack of memory, and must not fall further back.
        was_outrun = sequence.start <= own.front < read.start // self._block - own.most_lag
        can_go_on = state is Hash.BEHIND and not (own.failure or own.blocked_by or has_asked)
        is_needed = self.copy.record.sums is Sums.UNKNOWN
        return Hash.LAGGING if was_outrun and can_go_on and is_needed else state

    def _pace(self, read: Read, sequence: ReadSequence, hashing: Hash, now: float) -> Pace:
        if self._gives_way(sequence, now) and self._context.host.is_processor_short():
            return Pace.IN_THE_WAY
        # Without sums the last part must wait for the hash anyway. To leave the hash behind would
        # have the source read twice, just when the machine is short of time.
        may_be_show = self.copy.record.sums is Sums.KNOWN and sequence.lead(now) <= 0
        # Even a show can wait a moment at its end, so that its verdict is not lost.
        spare_time = constants.LAST_PART_SECONDS if hashing is Hash.FOLLOWING else 0
        is_ahead = not may_be_show or now < read.began_at + spare_time
        return Pace.AHEAD if is_ahead or read.priority is not Priority.READER else Pace.SHOW

    def _gives_way(self, sequence: ReadSequence, now: float) -> bool:
        budget = self._context.budget
        return (
            budget.has_shows and sequence.reach > 1 and sequence.gives_way(now, budget.shows_since)
        )

    def _files(self, read: Read, offset: int, fetch: Fetch | None) -> Files:
        if fetch is None:
            return self.copy.files.state_at(offset)
        if fetch.stage is Stage.PARTIAL:
            now = self._context.host.now()
            may_wait = read.volume_wait.allows(*fetch.absent_part(offset), now)
            return Files.AWAITED if may_wait and fetch.copy is self.copy else Files.ABSENT
        is_late = fetch.stage is not Stage.READING or fetch.silent_for > constants.SPARE_SECONDS
        return Files.STALLED if is_late else Files.CONNECTED

    # Doing what the rules decide

    def _see_to(
        self,
        read: Read,
        offset: int,
        part: Portion,
        hashing: Hash,
        pace: Pace,
        sequence: ReadSequence,
    ) -> tuple[Rule, Block, Blocks | None]:
        """Act for one block, until the decision is to serve, to wait or to refuse."""
        window, record, index = self._window, self.copy.record, offset // self._block
        while True:
            fetch, blocks = window.fetches.get(index), None
            source = fetch.copy if fetch else self.copy
            files, spare, other = Files.CONNECTED, Spare.NONE, source
            if not read.end:
                judged = Block.AGREES
            elif fetch:
                judged, blocks = window.judge(index, offset)
            else:
                judged = Block.KNOWN_BAD if index in record.bad else Block.UNREAD
            if judged is not Block.AGREES:
                files = self._files(read, offset, fetch)
                is_in_trouble = files is not Files.CONNECTED or judged is not Block.PENDING
                if is_in_trouble and self._is_checked:
                    spare, other = self._spares.best(index, source, read.tried)
            rule = self._context.rules.reading.decide(
                self.copy.policy, record.sums, record.verdict, record.served,
                judged, files, spare, part, hashing, pace,
            )  # fmt: skip
            if rule.decision is Decision.SERVE:
                return rule, judged, blocks
            order = Order(read.priority, sequence.due(index, self._context.host.now()), None, True)
            if rule.decision is Decision.READ_AGAIN:
                window.read_again(index, order)
            elif rule.decision in (Decision.FETCH, Decision.TAKE_SPARE):
                has_failed = judged not in (Block.UNREAD, Block.KNOWN_BAD, Block.PENDING)
                if has_failed and (index, source) not in read.tried:
                    read.note_tried(index, source)
                source = other if rule.decision is Decision.TAKE_SPARE else self.copy
                if rule.decision is Decision.TAKE_SPARE and spare is Spare.DOUBTFUL:
                    # Counted now, since another read may replace it before this one sees it fail.
                    read.note_tried(index, source)
                # The hash costs less with several blocks at a time.
                is_hashed = self.passes.own and judged is Block.UNREAD
                most = min(constants.HASHED_BATCH_BLOCKS, self._context.budget.share // 3)
                batch = min(sequence.reach, most) if is_hashed else 1
                gives_way = self._gives_way(sequence, self._context.host.now())
                with self._context.host.giving_way() if gives_way else nullcontext():
                    window.fetch(index, batch, source, order, Need.NOW)
                self._taken.pop(index, None)
            else:
                if fetch and rule.decision is Decision.WAIT_FOR_DRIVE:
                    fetch.hurry(order)
                return rule, judged, blocks

    def _wait(
        self, read: Read, decision: Decision, sequence: ReadSequence, wake: Callable[[], object]
    ) -> None:
        before = read.waits_for
        if decision is Decision.WAIT_FOR_HASH:
            if before not in (decision, Decision.WAIT_FOR_VOLUME):
                self.passes.retry_own()
            if self.passes.own and self.passes.own.blocked_by and read.volume_wait.volume:
                decision = Decision.WAIT_FOR_VOLUME
        read.note_wait(decision, wake)
        sequence.note_wait()
        if Decision.WAIT_FOR_VOLUME in (decision, before) and decision is not before:
            self._context.revisions.note(alert=True)
        if decision is not Decision.WAIT_FOR_DRIVE:
            self._advance_passes()

    def _refusal(self, read: Read, offset: int, rule: Rule, judged: Block) -> ReadError:
        index, own = offset // self._block, self.passes.own
        if read.volume_wait.has_timed_out:
            cause = f"needs volume {read.volume_wait.volume}, which did not come"
        elif rule.reason:
            cause = rule.reason
        elif judged is not Block.AGREES:
            cause = self._window.cause(index, offset)
        else:
            blocked = own.blocked_by if own else None
            lack = (
                blocked.absent_part(blocked.start)[1].predicate if blocked else own and own.failure
            )
            cause = f"{lack or 'is not all there'}, so what was read of it cannot be checked"
        self.finish(read)
        # The next read of a block that was wrong gets a new try.
        if judged is not Block.AGREES and self._need_of(index) is not Need.NOW:
            fetch = self._window.fetches.get(index)
            if not (fetch and fetch.stage is Stage.PARTIAL and fetch.copy is self.copy):
                self._window.drop(index)
        return ReadError(f"{self.copy.asset.label} {cause}.")

    def _serve(self, read: Read, found: list[_Found], hashing: Hash) -> Bytes:
        record, fetches = self.copy.record, self._window.fetches
        for start, _, judged, blocks in found if self._is_checked else ():
            index = start // self._block
            if (fetch := fetches[index]).copy is not self.copy:
                self.copy.note_cover(fetch.copy)
            if judged is Block.AGREES:
                note = record.note_block if fetch.stage is Stage.DONE else record.note_piece
                note(blocks, index)
        if self._is_checked:
            record.note_served(read.start, read.end)
            self.passes.note_served(read.start, read.end, hashing)
        self.finish(read)
        for start, end, _, _ in found:
            index = start // self._block
            self._taken[index] = self._taken.get(index, 0) + end - start
            if self._need_of(index) is Need.NONE:
                self._window.drop(index)
                del self._taken[index]
        if all(blocks is found[0][3] for _, _, _, blocks in found):
            return found[0][3].view(read.start, read.end)
        return b"".join([blocks.view(start, end) for start, end, _, blocks in found])

    def _need_of(self, index: int) -> Need:
        start, end = index * self._block, min((index + 1) * self._block, self.copy.size)
        for read in self._reads:
            if read.start < end and start < read.end:
                return Need.NOW
        if self._taken.get(index, 0) < end - start:
            return Need.READ_AHEAD
        own = self.passes.own
        return Need.HASH if own and 0 <= index - own.front < constants.KEPT_BLOCKS else Need.NONE

    def _advance_passes(self) -> None:
        now = self._context.host.now()
        asking = [read for read in self._reads if self._asks_for_hash(read)]
        is_needed = any(read.waits_for is not Decision.KEEP_PACE for read in asking)
        if self.copy.record.sums is Sums.UNKNOWN or self.copy.may_have_misled:
            is_needed |= not self._sequences.all_give_way(now, self._context.budget.shows_since)
        closed_for = None if self._handles else now - self._closed_at
        priority = min((read.priority for read in asking), default=None)
        self.passes.advance(priority, closed_for, is_needed=is_needed)
        # The hash may have been the last to want some blocks.
        for index in list(self._taken):
            if index not in self._window.fetches or self._need_of(index) is Need.NONE:
                self._window.drop(index)
                del self._taken[index]

    def _asks_for_hash(self, read: Read) -> bool:
        if read.waits_for is Decision.WAIT_FOR_VOLUME:
            return self._part(read) is not Portion.ORDINARY
        if read.waits_for is Decision.KEEP_PACE:
            # A hash that has this reader's blocks needs only time. It must not read them twice.
            own, at = self.passes.own, read.start // self._block
            return own is not None and own.front < at and own.state(at) is Hash.BEHIND
        return read.waits_for is Decision.WAIT_FOR_HASH
