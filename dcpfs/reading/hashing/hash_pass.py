"""One pass of the package's hash over one copy's own blocks, from the first to the last."""

import hashlib
import logging
from collections.abc import Callable
from enum import Enum, auto

from dcpfs.drives.jobs import Order, Priority
from dcpfs.errors import ReadError
from dcpfs.integrity.states import Block
from dcpfs.integrity.sums import BlockSums
from dcpfs.reading import constants
from dcpfs.reading.blocks.budget import Need
from dcpfs.reading.blocks.fetch import Fetch, Stage
from dcpfs.reading.blocks.window import Window
from dcpfs.reading.context import Context
from dcpfs.reading.copies.copy import Copy
from dcpfs.reading.weak import weakly
from dcpfs.storage.files import OWN_FAULT

log = logging.getLogger(__name__)


class Phase(Enum):
    """Where a pass stands."""

    # It waits for its next block, or for a reason to go on.
    WAITING = auto()
    # A worker thread has it.
    HASHING = auto()
    # Every block is hashed, and the verdict is on its way to the ledger.
    SAVING = auto()
    ENDED = auto()


class HashPass:
    """Takes the blocks that readers have fetched anyway, and reads the others if it is told to.

    A pass without `readers` trusts nothing: it reads every block for itself, past the caches.
    """

    def __init__(
        self, copy: Copy, context: Context, readers: Window | None, on_change: Callable[[], None]
    ) -> None:
        assert copy.asset.digest is not None
        self.phase = Phase.WAITING
        # The next block to be hashed.
        self.front = 0
        # Why it could not get that block, and since when. Continues the asset's name.
        self.failure: str | None = None
        self.failed_at = 0.0
        self._copy, self._context, self._on_change = copy, context, on_change
        self._block, self._seed = context.settings.block, copy.record.seed
        self._count = -(-copy.size // self._block)
        self._hash = hashlib.new(copy.asset.digest.algorithm)
        self._sums = bytearray()
        self._readers = readers
        need_of = weakly(self._need_of, Need.NONE)
        self._own = Window(copy, context, on_change, need_of, is_checked=True)
        self._order: Order | None = None
        # Whether a read waits for it, or a show will at its end. If not, it gives way to shows.
        self._is_needed = False
        copy.join_content()

    @property
    def blocked_by(self) -> Fetch | None:
        """The fetch of its next block, if a part of that block is absent."""
        window = self._window_with(self.front)
        fetch = window.fetches[self.front] if window else None
        return fetch if fetch and fetch.stage is Stage.PARTIAL else None

    def is_following(self, reader_at: int) -> bool:
        """Whether it can get to a reader at this block with what the readers bring anyway."""
        if self.front == self._count:
            return True
        fetch = self._readers.fetches.get(self.front) if self._readers else None
        if fetch is None:
            return reader_at == self.front and not self.failure  # That very read will bring it.
        is_coming = fetch.copy is self._copy and fetch.stage not in _STOPPED and not self.failure
        return is_coming and reader_at - self.front < constants.KEPT_BLOCKS

    def advance(self, priority: Priority | None, *, is_needed: bool = False) -> None:
        """Go on as far as it can. With a priority, it reads the blocks that nobody else brings."""
        self._is_needed = is_needed
        if self.phase in (Phase.SAVING, Phase.ENDED) or self.failure:
            return
        self._order = None if priority is None else Order(priority, self._due(), self._own)
        if self._order is None:
            self._own.clear()
        else:
            self._read_ahead(self._order)
        if self.phase is Phase.WAITING and (self.front == self._count or self._next_window()):
            self._take_a_step()

    def retry(self) -> None:
        self.failure = None
        if self._readers:
            self._readers.forget_failures(list(self._readers.fetches))

    def follow_files(self) -> None:
        self.failure = None
        self._own.resume()

    def cancel(self) -> None:
        self.phase, self._order = Phase.ENDED, None
        self._own.clear()

    def _need_of(self, index: int) -> Need:
        return Need.NOW if index == self.front and self._order else Need.HASH

    def _due(self) -> float:
        """Even where a read waits for it, a show that is about to run dry goes first."""
        return self._context.host.now() + constants.SHOW_LEAD_SECONDS

    def _take_a_step(self) -> None:
        host = self._context.host
        gives_way = not self._is_needed and self._context.shows.are_running(host.now())
        try:
            host.work(self._step, gives_way=gives_way)
            self.phase = Phase.HASHING
        except ReadError:
            self.phase = Phase.WAITING
            self._fail(OWN_FAULT.predicate)

    def _window_with(self, index: int) -> Window | None:
        """Only the copy's own bytes may be hashed, never a spare's."""
        if index in self._own.fetches:
            return self._own
        fetch = self._readers.fetches.get(index) if self._readers else None
        return self._readers if fetch and fetch.copy is self._copy else None

    def _read_ahead(self, order: Order) -> None:
        is_slow = self._copy.files.is_slow_at(self.front * self._block)
        ahead = constants.AHEAD_BLOCKS_IF_SLOW if is_slow else constants.AHEAD_BLOCKS
        ahead = min(ahead, max(constants.BATCH_BLOCKS, self._context.budget.share // 2))
        index, end = self.front, min(self.front + ahead, self._count)
        while index < end:
            if window := self._window_with(index):
                window.fetches[index].hurry(order)
                index += 1
                continue
            is_next = index == self.front
            if not (is_next or end - index >= constants.BATCH_BLOCKS or end == self._count):
                return
            past_cache = self._may_be_cached(index)
            if not is_next and (past_cache or not self._copy.files.place_of(index * self._block)):
                return
            own, its_order = self._own, order._replace(past_cache=past_cache)
            # Its next block is granted whatever the budget says, but by itself.
            count = own.fetch(index, constants.BATCH_BLOCKS, self._copy, its_order, Need.HASH)
            count = count or (is_next and own.fetch(index, 1, self._copy, its_order, Need.NOW))
            if not count:
                return
            index += count

    def _may_be_cached(self, index: int) -> bool:
        """For a pass that trusts nothing: whether this block reaches into a file that is new to it.

        One read past the cache drops that whole file from it.
        """
        extent = self._copy.asset.layout.extent_at(self.front * self._block - 1)
        end = min((index + 1) * self._block, self._copy.size)
        return self._readers is None and not (self.front and extent and end <= extent.end)

    def _next_window(self) -> Window | None:
        """The window that has its next block ready. A block that is not, it sees to."""
        index, window = self.front, self._window_with(self.front)
        if window is None:
            return None
        found, _ = window.judge(index, index * self._block)
        if window.fetches[index].stage is Stage.PARTIAL:
            return None
        # The hash has the last word, so it takes even a block that has differed twice.
        if found in (Block.AGREES, Block.WRONG):
            return window
        if found is Block.SUSPECT:
            window.read_again(index, self._order or window.fetches[index].order)
        elif found is Block.UNREADABLE:
            self._fail(window.cause(index, index * self._block))
        return None

    def _fail(self, cause: str) -> None:
        self.failure, self.failed_at, self._order = cause, self._context.host.now(), None
        self._own.clear()

    def _step(self) -> None:
        """On a worker thread: hash the blocks of one fetch, or give the verdict."""
        try:
            if self.front == self._count:
                self._finish()
            else:
                self._hash_next()
        except Exception:
            log.exception("A hash failed. This is a fault in dcpfs.")
            with self._context.lock:
                self._fail(OWN_FAULT.predicate)
                self.cancel()
                self._on_change()

    def _hash_next(self) -> None:
        with self._context.lock:
            window = self._next_window() if self.phase is Phase.HASHING else None
            if window is None:
                self._end_step()
                return
            fetch, first = window.fetches[self.front], self.front
            blocks, end = fetch.pieces[0], first
            while end == first or (window.fetches.get(end) is fetch and self._agrees(window, end)):
                if self._copy.record.agrees(blocks, end):
                    self._copy.record.note_block(blocks, end)
                self._sums += blocks.sum_at(end, self._seed)
                end += 1
            window.pin(fetch)
        try:
            self._hash.update(blocks.view(first * self._block, min(end * self._block, blocks.end)))
        finally:
            with self._context.lock:
                window.unpin(fetch)
                self.front = end
                for index in range(first, end):
                    self._own.drop(index)
                self._end_step()

    def _end_step(self) -> None:
        """Whoever hears of the change calls `advance`, which takes the next step."""
        if self.phase is Phase.HASHING:
            self.phase = Phase.WAITING
        self._on_change()

    def _agrees(self, window: Window, index: int) -> bool:
        return window.judge(index, index * self._block)[0] is Block.AGREES

    def _finish(self) -> None:
        with self._context.lock:
            if self.phase is not Phase.HASHING:
                return
            self.phase = Phase.SAVING
        self._copy.end_hash(self._hash.digest(), BlockSums(self._seed, bytes(self._sums)))
        self._context.ledger.save()
        with self._context.lock:
            self.phase = Phase.ENDED
            self._on_change()


_STOPPED = Stage.PARTIAL, Stage.FAILED
