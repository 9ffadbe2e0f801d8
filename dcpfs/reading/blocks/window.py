"""The blocks that are held for one copy's readers, or for one of its hashes."""

from collections import Counter
from collections.abc import Callable, Iterable

from dcpfs.drives.jobs import Order
from dcpfs.integrity.states import Block
from dcpfs.integrity.sums import Blocks
from dcpfs.reading.blocks.budget import Need
from dcpfs.reading.blocks.fetch import Fetch, Stage
from dcpfs.reading.constants import ACTIVE_SECONDS, SPARE_SECONDS, WINDOW_BLOCKS
from dcpfs.reading.context import Context
from dcpfs.reading.copies.copy import Copy
from dcpfs.storage.files import STALLED, SourceError


class Window:
    """Each block belongs to a fetch, whose memory is free once its last block is dropped."""

    def __init__(
        self,
        copy: Copy,
        context: Context,
        on_change: Callable[[], None],
        need_of: Callable[[int], Need],
        *,
        is_checked: bool,
    ) -> None:
        """`need_of` tells what a block is held for. Without `is_checked`, every block agrees."""
        self.read_at = -float("inf")
        self.fetches: dict[int, Fetch] = {}
        self._copy, self._context, self._block = copy, context, context.settings.block
        self._on_change, self._need_of, self._is_checked = on_change, need_of, is_checked
        self._users: Counter[Fetch] = Counter()
        # The blocks that are being read a second time, and whether the first reading had differed.
        self._second: dict[int, bool] = {}
        # By block: how long its drive gets before a spare is asked, once a slow one has been left.
        self._patience: dict[int, float] = {}

    def note_read(self, now: float) -> None:
        self.read_at = now

    def fetch(self, index: int, most: int, source: Copy, order: Order, need: Need) -> int:
        """Order up to `most` blocks that one read can give. Returns how many the budget allowed."""
        block, size, count = self._block, self._copy.size, 1
        place = source.files.place_of(index * block)
        while place and count < most and (index + count) * block < size:
            following = index + count
            is_in_file = min((following + 1) * block, size) <= place[0].end
            if not is_in_file or following in self.fetches or following in source.record.bad:
                break
            count += 1
        self.drop(index)
        if len(self.fetches) + count > WINDOW_BLOCKS:
            self._drop_oldest(count)
        start, end = index * block, min((index + count) * block, size)
        if not self._context.budget.take(self, end - start, need):
            return 0
        source.join_content()
        fetch = Fetch(
            source, start, end, order, self._context, self._on_change, is_summed=self._is_checked
        )
        self._users[fetch] = count
        self.fetches.update(dict.fromkeys(range(index, index + count), fetch))
        return count

    def read_again(self, index: int, order: Order) -> None:
        """From the same copy, by itself, and past every cache."""
        first = self.fetches[index]
        had_differed = first.stage is not Stage.FAILED
        self.fetch(index, 1, first.copy, order._replace(past_cache=True), Need.NOW)
        self._second[index] = had_differed

    def patience(self, index: int) -> float:
        """How long the drive of an ordered block may be silent before a spare is asked."""
        return self._patience.get(index, SPARE_SECONDS)

    def ask_instead(self, index: int, spare: Copy, order: Order) -> None:
        """Leave a slow drive. The next gets twice as long, or two slow ones would swap for ever."""
        patience = 2 * max(self.patience(index), self.fetches[index].silent_for)
        self.fetch(index, 1, spare, order, Need.NOW)
        self._patience[index] = patience

    def judge(self, index: int, offset: int) -> tuple[Block, Blocks | None]:
        """How it stands with the byte at `offset` of an ordered block, and what holds it."""
        fetch = self.fetches[index]
        stage, source = fetch.stage, fetch.copy
        if stage is Stage.DONE:
            blocks = fetch.pieces[0]
            if not self._is_checked or source.record.agrees(blocks, index):
                if self._second.get(index):
                    self._second[index] = False
                    source.note_misread()
                return Block.AGREES, blocks
            if index not in self._second:
                return Block.SUSPECT, blocks
            source.note_wrong_block(index)
            return Block.WRONG, blocks
        if stage is Stage.PARTIAL:
            return self._judge_piece(fetch, index, offset)
        if stage is Stage.FAILED:
            # One bad sector fails a read of several blocks, so each gets a try of its own.
            if SourceError(fetch.flaw).passing and index not in self._second:
                return Block.SUSPECT, None
            if fetch.file:
                source.files.note_fault(fetch.flaw, fetch.file, max(fetch.offset, offset))
            return Block.UNREADABLE, None
        is_given_up = fetch.silent_for > self._context.settings.patience
        return Block.UNREADABLE if is_given_up else Block.PENDING, None

    def cause(self, index: int, offset: int) -> str:
        """Why a block did not come. Continues the asset's name."""
        fetch = self.fetches[index]
        if fetch.stage is Stage.PARTIAL:
            return fetch.absent_part(offset)[1].predicate
        return (fetch.flaw if fetch.stage is Stage.FAILED else STALLED).predicate

    def pin(self, fetch: Fetch) -> None:
        """Keep its memory counted while a hash works on it, even if its blocks are dropped."""
        self._users[fetch] += 1

    def unpin(self, fetch: Fetch) -> None:
        self._users[fetch] -= 1
        if not self._users[fetch]:
            del self._users[fetch]
            fetch.cancel()
            self._context.budget.release(fetch.end - fetch.start)
            if not self._users:
                self._context.budget.forget(self)

    def drop(self, index: int) -> None:
        if fetch := self.fetches.pop(index, None):
            self._second.pop(index, None)
            self._patience.pop(index, None)
            self.unpin(fetch)

    def give_back(self, need: Need, enough: Callable[[], bool]) -> None:
        """What lies furthest ahead goes first, since it is wanted last."""
        is_paused = self._context.host.now() - self.read_at > ACTIVE_SECONDS
        # A hash has no readers, and its window is not paused for lack of them.
        is_paused = is_paused and self.read_at > -float("inf")
        if need is Need.NONE and not is_paused:
            return
        for index in sorted(self.fetches, reverse=True):
            held_for = self._need_of(index)
            if held_for is not Need.NOW and (is_paused or held_for <= need):
                self.drop(index)
                if enough():
                    return

    def clear(self, *, keep_pieces: bool = False) -> None:
        """With one bay, a piece of a block must outlast its volume, to be joined with the next."""
        for index, fetch in list(self.fetches.items()):
            is_kept = keep_pieces and fetch.stage is Stage.PARTIAL and fetch.pieces
            if not is_kept and self._need_of(index) is not Need.NOW:
                self.drop(index)

    def forget_failures(self, indexes: Iterable[int]) -> None:
        """A new read gets a try of its own, since the drive may have recovered."""
        for index in indexes:
            fetch = self.fetches.get(index)
            if fetch and fetch.stage is Stage.FAILED and self._need_of(index) is not Need.NOW:
                self.drop(index)

    def resume(self) -> None:
        """Files have come or gone, so whatever was absent or had failed gets a new try."""
        for index, fetch in list(self.fetches.items()):
            if fetch.stage is Stage.FAILED:
                self.drop(index)
            else:
                fetch.resume()

    def _judge_piece(self, fetch: Fetch, index: int, offset: int) -> tuple[Block, Blocks | None]:
        piece = next((each for each in fetch.pieces if each.start <= offset < each.end), None)
        if piece is None:
            return Block.ABSENT, None
        if not self._is_checked:
            return Block.AGREES, piece
        return self._copy.record.judge_piece(piece, index), piece

    def _drop_oldest(self, count: int) -> None:
        unawaited = [index for index in self.fetches if self._need_of(index) is not Need.NOW]
        for index in unawaited[:count]:
            self.drop(index)
