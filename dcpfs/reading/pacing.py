"""Keeping a fast reader behind shows, and in step with its hash so that the source is read once.

This is the only module that delays a read which the rules would serve. It never looks at bytes, and
the promise holds without it. A show is a reader who is not ahead of the fastest film. Waiting uses
up a reader's lead, so nobody is slowed below that film's rate.
"""

from dcpfs.drives.jobs import Priority
from dcpfs.integrity.states import Policy, Portion
from dcpfs.reading import constants
from dcpfs.reading.context import Context
from dcpfs.reading.copies.copy import Copy
from dcpfs.reading.giving_way import Shows
from dcpfs.reading.hashing.copy_hashes import Passes
from dcpfs.reading.hashing.hash_pass import Phase
from dcpfs.reading.requests import Read, Wait


def may_be_show(read: Read, now: float) -> bool:
    is_ahead = read.sequence.lead(now) > constants.SHOW_LEAD_SECONDS
    return read.priority is Priority.READER and not is_ahead


def behind_shows(read: Read, context: Context, now: float) -> float:
    """By how many seconds this reader's blocks go later in a drive's queue than they are due.

    On a drive that is short of time, even a copy is slower than a film. Unlike a show, it never
    rests. The longer a reader has gone without a rest, the surer it is no show that has just begun.
    """
    if read.sequence.has_rested or not context.sure_shows.are_running(now):
        return 0
    return min(read.sequence.reach / constants.SHOW_BLOCKS_A_SECOND, constants.DELAY_SECONDS)


class Pacer:
    """For the readers of one copy, and that copy's own hash."""

    def __init__(self, copy: Copy, context: Context, passes: Passes) -> None:
        self._copy, self._context, self._passes = copy, context, passes
        self._block = context.settings.block
        # The shows that the hash is following, or is ahead of.
        self._followed = Shows()

    def delays(self, read: Read, part: Portion, now: float) -> bool:
        """For a read that could be served now."""
        own, index = self._passes.own, read.start // self._block
        if own is None:
            return False
        waited, is_following = now - read.began_at, own.is_following(index)
        can_wait = waited < constants.DELAY_SECONDS and not may_be_show(read, now)
        if is_following and part is Portion.LAST and self._copy.policy is Policy.REFUSE:
            # The verdict is a moment away, and its reader should find the asset `verified`.
            return can_wait or waited < constants.LAST_PART_SECONDS
        if not can_wait or index - own.front <= self._most_lag():
            return False
        # Blocks that were dropped for lack of memory before the hash had them must be read from
        # the drive again. The reader waits meanwhile, or the gap would grow until the file's end.
        was_outrun = read.sequence.start <= own.front and not (own.failure or own.blocked_by)
        return is_following or (was_outrun and self._copy.holds_back_last_part)

    def stays_delayed(self, read: Read) -> bool:
        """Waking a fast reader for every block that is hashed would cost more than its reads."""
        own = self._passes.own
        if read.waits_for is not Wait.PACE or own is None or own.phase is not Phase.HASHING:
            return False
        return read.start // self._block - own.front > self._most_lag() // 2

    def has_outrun(self, read: Read) -> bool:
        """Whether it is delayed for a hash that must read for itself to catch up."""
        own, index = self._passes.own, read.start // self._block
        is_delayed = read.waits_for is Wait.PACE
        return is_delayed and own is not None and own.front < index and not own.is_following(index)

    def note_served(self, read: Read, now: float) -> None:
        read.sequence.note_served(read.began_at, now)
        if read.sequence.reach > 1 and may_be_show(read, now):
            self._context.shows.note(now)
            if read.sequence.has_rested:
                self._context.sure_shows.note(now)
            own, index = self._passes.own, read.start // self._block
            if own and (own.front > index or own.is_following(index)):
                self._followed.note(now)

    def is_hash_needed(self, now: float) -> bool:
        """Whether a show would wait at its end if the hash fell behind now."""
        return self._followed.are_running(now) and self._copy.holds_back_last_part

    def _most_lag(self) -> int:
        return min(constants.LAG_BLOCKS, self._context.budget.share // 3)
