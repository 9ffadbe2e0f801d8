"""One copy being read. `attempt` is the one way by which bytes reach a reader."""

import weakref
from collections.abc import Callable

from dcpfs.drives.jobs import Priority
from dcpfs.errors import ReadError
from dcpfs.integrity.rules import Rule
from dcpfs.integrity.states import Block, Decision, Files, Hash, Policy, Portion, Spare
from dcpfs.integrity.sums import Blocks, Bytes
from dcpfs.reading import constants
from dcpfs.reading.blocks.budget import Need
from dcpfs.reading.blocks.fetch import Fetch, Stage
from dcpfs.reading.blocks.read_ahead import ReadAhead
from dcpfs.reading.blocks.window import Window
from dcpfs.reading.context import Context
from dcpfs.reading.copies.copy import Copy
from dcpfs.reading.copies.copy_status import Activity
from dcpfs.reading.copies.spares import Spares
from dcpfs.reading.hashing.copy_hashes import Passes
from dcpfs.reading.pacing import Pacer
from dcpfs.reading.requests import Read, Wait
from dcpfs.reading.weak import weakly

# The bytes that were decided on: their start and end, how they were judged, and what holds them.
_Found = tuple[int, int, Block, Blocks]
_WAITS = {
    Decision.WAIT_FOR_DRIVE: Wait.DRIVE,
    Decision.WAIT_FOR_VOLUME: Wait.VOLUME,
    Decision.WAIT_FOR_HASH: Wait.VERDICT,
}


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
        self._ahead = ReadAhead(copy, context, self._window, self._spares, self.passes)
        self._pacer = Pacer(copy, context, self.passes)
        self._reads: dict[Read, None] = {}
        # By block: how many of its bytes readers have had since it was fetched.
        self._taken: dict[int, int] = {}
        self._handles, self._closed_at = 0, -constants.GRACE_SECONDS
        copy.join_content()
        copy.note_stream(weakref.ref(self))

    @property
    def activity(self) -> Activity:
        waiting = [read for read in list(self._reads) if read.waits_for is Wait.VOLUME]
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
        if is_new := read.waits_for is None:
            self._window.forget_failures(self._blocks_of(read))
            self._reads[read] = None
            self._ahead.follow(read, now)
        self._window.note_read(now)
        if self._is_checked:
            self.passes.start_own()
        part, hashing = self._part(read), self._hash_state(read, now)

        found: list[_Found] = []
        offset, wait = read.start, None
        while offset < read.end or not (found or wait or read.end):
            rule, judged, blocks = self._see_to(read, offset, part, hashing, now)
            end = min(read.end, (offset // block + 1) * block, blocks.end if blocks else read.end)
            if rule.decision is Decision.REFUSE:
                raise self._refusal(read, offset, rule, judged)
            if rule.decision is not Decision.SERVE:
                wait = wait or _WAITS[rule.decision]
            elif blocks:
                found.append((offset, end, judged, blocks))
            else:
                self.finish(read)
                return b""
            offset = end

        if not wait and hashing is Hash.RUNNING and self._pacer.delays(read, part, now):
            wait = Wait.PACE
        if wait:
            self._wait(read, wait, wake, now)
        else:
            data = self._serve(read, found)
            self._pacer.note_served(read, now)
        if (wait and is_new) or (not wait and read.end % block < read.end - read.start):
            self._ahead.top_up(read, now)
        return None if wait else data

    def finish(self, read: Read) -> None:
        """It was served, refused or given up."""
        self._reads.pop(read, None)
        if read.waits_for is Wait.VOLUME:
            self._context.revisions.note(alert=True)

    def keep_budget(self) -> None:
        """The blocks of a read that has ended may have been granted beyond the budget."""
        budget = self._context.budget
        if not budget.make_room(0, Need.NOW):
            self._window.give_back(Need.READ_AHEAD, budget.is_kept)

    def advance(self) -> None:
        """Something has moved. The hashes go on, and the reads that it concerns try again."""
        self._advance_passes()
        for read in self._reads:
            if not (self._awaits_working_drive(read) or self._pacer.stays_delayed(read)):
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
        now, wait = self._context.host.now(), self._context.settings.wait
        for read in self._reads:
            is_recent = now - read.attempted_at < constants.BUSY_DRIVE_SECONDS
            if not (is_recent and self._awaits_working_drive(read)):
                read.wake()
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

    def _hash_state(self, read: Read, now: float) -> Hash:
        own = self.passes.own
        has_asked = read.waits_for in (Wait.VERDICT, Wait.VOLUME)
        if own and has_asked and (blocked := own.blocked_by):
            may_wait = read.volume_wait.allows(*blocked.absent_part(blocked.start), now)
            return Hash.RUNNING if may_wait else Hash.STUCK
        return self.passes.state(read.start // self._block, has_asked=has_asked)

    def _files(self, read: Read, offset: int, fetch: Fetch | None) -> Files:
        if fetch is None:
            return self.copy.files.state_at(offset)
        if fetch.stage is Stage.PARTIAL:
            now = self._context.host.now()
            may_wait = read.volume_wait.allows(*fetch.absent_part(offset), now)
            return Files.AWAITED if may_wait and fetch.copy is self.copy else Files.ABSENT
        return Files.CONNECTED if self._is_on_time(offset // self._block) else Files.STALLED

    def _is_on_time(self, index: int) -> bool:
        """Whether this block is on its way from a drive that answers."""
        fetch = self._window.fetches.get(index)
        if fetch is None or fetch.stage is not Stage.READING:
            return False
        return fetch.silent_for <= self._window.patience(index)

    def _blocks_of(self, read: Read) -> range:
        return range(read.start // self._block, -(-read.end // self._block))

    def _awaits_working_drive(self, read: Read) -> bool:
        """Whether another attempt would find only that a block is still on its way."""
        if read.waits_for is not Wait.DRIVE:
            return False
        is_waiting = False
        for index in self._blocks_of(read):
            fetch = self._window.fetches.get(index)
            if fetch is None or fetch.stage is not Stage.DONE:
                if not self._is_on_time(index):
                    return False
                is_waiting = True
        return is_waiting

    # Doing what the rules decide

    def _see_to(
        self,
        read: Read,
        offset: int,
        part: Portion,
        hashing: Hash,
        now: float,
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
                judged, files, spare, part, hashing,
            )  # fmt: skip
            if rule.decision is Decision.SERVE:
                return rule, judged, blocks
            order = self._ahead.order(read, index, now)._replace(is_awaited=True)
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
                if judged is Block.PENDING:
                    window.ask_instead(index, source, order)
                else:
                    most = min(constants.BATCH_BLOCKS, self._context.budget.share // 2)
                    batch = min(read.sequence.reach, most) if judged is Block.UNREAD else 1
                    window.fetch(index, batch, source, order, Need.NOW)
                self._taken.pop(index, None)
            else:
                if fetch and rule.decision is Decision.WAIT_FOR_DRIVE:
                    fetch.hurry(order)
                return rule, judged, blocks

    def _wait(self, read: Read, wait: Wait, wake: Callable[[], object], now: float) -> None:
        before = read.waits_for
        if wait is Wait.VERDICT:
            if before not in (Wait.VERDICT, Wait.VOLUME):
                self.passes.retry_own()
            if self.passes.own and self.passes.own.blocked_by and read.volume_wait.volume:
                wait = Wait.VOLUME
        read.note_wait(wait, wake, now)
        if Wait.VOLUME in (wait, before) and wait is not before:
            self._context.revisions.note(alert=True)
        if wait is not Wait.DRIVE:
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

    def _serve(self, read: Read, found: list[_Found]) -> Bytes:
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
            self.passes.note_served(read.start, read.end)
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
        waiting = [read for read in self._reads if self._awaits_verdict(read)]
        priorities = [read.priority for read in waiting]
        ahead = filter(self._pacer.has_outrun, self._reads)
        priorities += [max(read.priority, Priority.HASH) for read in ahead]
        closed_for = None if self._handles else now - self._closed_at
        is_needed = bool(waiting) or self._pacer.is_hash_needed(now)
        self.passes.advance(min(priorities, default=None), closed_for, is_needed=is_needed)
        # The hash may have been the last to want some blocks.
        for index in list(self._taken):
            if index not in self._window.fetches or self._need_of(index) is Need.NONE:
                self._window.drop(index)
                del self._taken[index]

    def _awaits_verdict(self, read: Read) -> bool:
        if read.waits_for is Wait.VOLUME:
            return self._part(read) is not Portion.ORDINARY
        return read.waits_for is Wait.VERDICT
