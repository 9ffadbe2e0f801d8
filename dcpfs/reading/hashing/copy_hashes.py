"""The hashes of one copy: its own, which follows its readers, and one for each fresh check.

They are separate, so that no check can take the progress of a show's hash.
"""

from collections.abc import Callable

from dcpfs.drives.jobs import Priority
from dcpfs.integrity.states import Files, Hash, Policy, Sums
from dcpfs.problems import Flaw
from dcpfs.reading import constants
from dcpfs.reading.blocks.window import Window
from dcpfs.reading.context import Context
from dcpfs.reading.copies.copy import Copy, Standing
from dcpfs.reading.hashing.hash_pass import HashPass, Phase
from dcpfs.reading.requests import Check, CheckState
from dcpfs.storage.files import OWN_FAULT, STALLED

_UNFINISHED = Flaw("read-error", "could not be checked to its end")


class Passes:
    """Decides which pass reads for itself, and how urgently."""

    def __init__(
        self, copy: Copy, context: Context, readers: Window, on_change: Callable[[], None]
    ) -> None:
        self.own: HashPass | None = None
        self._copy, self._context = copy, context
        self._readers, self._on_change = readers, on_change
        # A check that is not fresh has no pass. It waits for the copy's own.
        self._checks: dict[Check, HashPass | None] = {}
        # How many bytes were served where the own pass could not follow.
        self._out_of_turn = 0
        self._is_reading = False

    @property
    def is_busy(self) -> bool:
        """Whether any of them still needs the ticks of the clock."""
        is_hashing = self.own is not None and self.own.phase is not Phase.WAITING
        running = (check.state is CheckState.RUNNING for check in self._checks)
        return self._is_reading or is_hashing or any(running)

    @property
    def has_checks(self) -> bool:
        return bool(self._checks)

    @property
    def is_empty(self) -> bool:
        return not (self._checks or (self.own and (self.own.front or self._out_of_turn)))

    @property
    def hashed_bytes(self) -> int:
        fronts = [each.front for each in (self.own, *list(self._checks.values())) if each]
        return min(max(fronts, default=0) * self._context.settings.block, self._copy.size)

    def hashed_for(self, check: Check) -> int:
        each = self._checks.get(check) or self.own
        return min(each.front * self._context.settings.block, self._copy.size) if each else 0

    def start_own(self) -> None:
        if self.own is None and self._copy.can_be_hashed and self._copy.record.needs_hash:
            self.own = HashPass(self._copy, self._context, self._readers, self._on_change)

    def state(self, reader_at: int, *, has_asked: bool) -> Hash:
        """Of the own pass. A failure counts only for a read that `has_asked` for a new try."""
        own = self.own
        if own is None or (own.phase is Phase.ENDED and not own.failure):
            return Hash.DONE
        if own.failure and has_asked:
            return Hash.STUCK
        if self._copy.record.sums is Sums.KNOWN and not own.is_following(reader_at):
            # The sums can vouch for a spare, so nobody need wait for this copy's drive.
            front = own.front * self._context.settings.block
            if self._copy.files.state_at(front) is not Files.CONNECTED:
                return Hash.STUCK
        return Hash.RUNNING

    def note_served(self, start: int, end: int) -> None:
        """Only what lies beyond the pass counts. It may well be ahead of a reader who is slow."""
        own, index = self.own, start // self._context.settings.block
        if own and index >= own.front and not own.is_following(index):
            self._out_of_turn += end - start

    def add(self, check: Check) -> None:
        # With `--verify off` nobody has looked at the readers' blocks, so no verdict may use them.
        is_alone = check.fresh or self._copy.policy is Policy.IGNORE
        fresh = HashPass(self._copy, self._context, None, self._on_change) if is_alone else None
        self._checks[check] = fresh
        if fresh is None:
            self.start_own()
            if self.own:
                self.own.retry()

    def remove(self, check: Check, state: CheckState) -> None:
        if check in self._checks:
            if fresh := self._checks.pop(check):
                fresh.cancel()
            check.move_to(state)

    def follow_files(self) -> None:
        for each in filter(None, (self.own, *self._checks.values())):
            each.follow_files()

    def advance(
        self, awaited: Priority | None, closed_for: float | None, *, is_needed: bool
    ) -> None:
        """`awaited` is the priority of a read that waits for the own pass, if there is one.

        `closed_for` is the time since the last handle closed, or None while one is open.
        `is_needed` says that the own pass must not give way to shows.
        """
        own = self.own
        if own and own.phase is not Phase.SAVING and not self._copy.record.needs_hash:
            own.cancel()
        if own and own.phase is Phase.ENDED and not own.failure:
            own = self.own = None
        wanted = [c.priority for c, fresh in self._checks.items() if not fresh and _runs(c)]
        priority = min(filter(None, (awaited, *wanted, self._unasked(closed_for))), default=None)
        self._is_reading = own is not None and priority is not None
        if own:
            own.advance(priority, is_needed=is_needed)
        for check, fresh in list(self._checks.items()):
            if fresh:
                fresh.advance(check.priority if _runs(check) else None)
            self._see_to(check, fresh or own)

    def retry_own(self) -> None:
        """A pass that has broken down starts over. One that lacked a block asks for it again."""
        if self.own and self.own.phase is Phase.ENDED:
            self.own = None
        self.start_own()
        if self.own:
            self.own.retry()

    def _unasked(self, closed_for: float | None) -> Priority | None:
        """The priority at which the own pass reads although nobody waits for it."""
        own, copy, settings = self.own, self._copy, self._context.settings
        if own is None or not settings.fills_gaps or copy.policy is Policy.IGNORE:
            return None
        is_in_use = closed_for is None or closed_for < constants.GRACE_SECONDS
        is_all_there = copy.standing is Standing.CURRENT and copy.asset.layout.complete
        if not is_in_use and (own.failure or own.blocked_by or not is_all_there):
            return None
        if own.blocked_by:
            return Priority.CHECK  # It keeps its piece of the block until the next volume comes.
        if own.failure:
            is_due = self._context.host.now() - own.failed_at >= constants.HASH_RETRY_SECONDS
            if own.phase is Phase.ENDED or not is_due:
                return None
            own.retry()
        is_small = copy.size <= constants.SMALL_BLOCKS * settings.block
        if copy.record.is_read_to_the_end or (is_small and copy.policy is Policy.WARN):
            return Priority.CHECK if is_in_use else Priority.IDLE
        # Hashing ahead now spares a later read the wait for all that was skipped.
        enough = min(constants.OUT_OF_TURN_BLOCKS * settings.block, copy.size // 4 + 1)
        if not is_in_use or self._out_of_turn < enough:
            return None
        return Priority.HASH if copy.holds_back_last_part else Priority.CHECK

    def _see_to(self, check: Check, its_pass: HashPass | None) -> None:
        """End a check that has its verdict, or that can get none."""
        files = self._copy.files
        if its_pass and (its_pass.failure or its_pass.blocked_by):
            # It has no verdict, so the copy must not pass for intact.
            if files.fault is None and files.asset.layout.complete:
                stalled = files.stalled_file
                first = files.asset.layout.files[0]
                flaw = OWN_FAULT if its_pass.failure == OWN_FAULT.predicate else _UNFINISHED
                files.note_fault(STALLED if stalled else flaw, stalled or first, 0)
            self.remove(check, CheckState.ABANDONED)
        elif its_pass is None or its_pass.phase is Phase.ENDED:
            self.remove(check, CheckState.FINISHED)


def _runs(check: Check) -> bool:
    return check.state is CheckState.RUNNING
