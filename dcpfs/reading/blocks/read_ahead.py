"""Ordering the blocks that a reader will want next. They are judged only when it asks for them."""

import math

from dcpfs.drives.jobs import Order
from dcpfs.reading import constants
from dcpfs.reading.blocks.budget import Need
from dcpfs.reading.blocks.sequences import ReadSequences
from dcpfs.reading.blocks.window import Window
from dcpfs.reading.context import Context
from dcpfs.reading.copies.copy import Copy
from dcpfs.reading.copies.spares import Spares
from dcpfs.reading.hashing.copy_hashes import Passes
from dcpfs.reading.pacing import behind_shows, may_be_show
from dcpfs.reading.requests import Read


class ReadAhead:
    """Follows one copy's readers, and fills their window."""

    def __init__(
        self, copy: Copy, context: Context, window: Window, spares: Spares, passes: Passes
    ) -> None:
        self._copy, self._window, self._spares, self._passes = copy, window, spares, passes
        self._budget, self._block = context.budget, context.settings.block
        self._sequences = ReadSequences()
        self._context = context

    def follow(self, read: Read, now: float) -> None:
        read.sequence = self._sequences.follow(
            read.start / self._block, read.end / self._block, now
        )

    def order(self, read: Read, index: int, now: float) -> Order:
        """How this read's reader wants a block."""
        own, sequence = self._passes.own, read.sequence
        is_last_use = (
            sequence.reach > constants.KEPT_BLOCKS
            and may_be_show(read, now)
            and self._sequences.count_live(now) == 1
            and (own is None or own.is_following(read.start // self._block))
        )
        due = sequence.due(index, now) + behind_shows(read, self._context, now)
        return Order(read.priority, due, is_last_use=is_last_use)

    def top_up(self, read: Read, now: float) -> None:
        """Only once a good deal is lacking, so that a disk gets a long turn."""
        fetches, count = self._window.fetches, -(-self._copy.size // self._block)
        first = index = math.ceil(read.sequence.end)
        while index in fetches:
            index += 1
        if not read.sequence.reach or index >= count:
            return
        is_slow = self._copy.files.is_slow_at(index * self._block)
        ahead = constants.AHEAD_BLOCKS_IF_SLOW if is_slow else constants.AHEAD_BLOCKS
        ahead = min(ahead, read.sequence.reach, self._room(now))
        batch = max(1, min(ahead // 2, constants.BATCH_BLOCKS))
        if index - first > (ahead // 2 if is_slow else ahead - batch):
            return
        while index + batch <= first + ahead and index < count:
            if index in fetches:
                index += 1
                continue
            if (source := self._spares.for_reading_ahead(index)) is None:
                return
            order = self.order(read, index, now)._replace(owner=read.sequence)
            if not (ordered := self._window.fetch(index, batch, source, order, Need.READ_AHEAD)):
                return
            index += ordered

    def _room(self, now: float) -> int:
        # Half of the copy's memory is for the blocks that its hash still needs.
        share = -(-self._budget.share // (2 if self._passes.own else 1))
        # Two shows of one film must both have room in its window.
        readers = max(1, self._sequences.count_live(now))
        return min(share, constants.WINDOW_BLOCKS * 2 // 3 // readers)
