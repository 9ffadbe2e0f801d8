"""Choosing the copy that a block is taken from. The rules say whether a spare may be used."""

from collections.abc import Callable, Sequence

from dcpfs.integrity.states import Files, Policy, Spare, Sums
from dcpfs.reading.copies.copy import Copy


class Spares:
    """One copy, and the others of its content that are connected."""

    def __init__(self, own: Copy, block: int, find: Callable[[], list[Copy]]) -> None:
        self._own, self._block, self._find = own, block, find

    def best(
        self, index: int, current: Copy, failures: Sequence[tuple[int, object]] = ()
    ) -> tuple[Spare, Copy]:
        """The best copy but `current`, for a read that these copies have failed at these blocks."""
        own, tried = self._own, [copy for block, copy in failures if block == index]
        others = [each for each in (own, *self._find()) if each is not current]
        start, last = index * self._block, min((index + 1) * self._block, own.size) - 1
        # A drive that has failed at some other place is still better than one that is silent.
        for each in sorted(others, key=lambda copy: copy.files.fault is not None):
            answers = each.files.answers_at(start) and each.files.answers_at(last)
            if answers and each not in tried and index not in each.record.bad:
                return Spare.READY, each
        # `warn` serves what exists, so it comes back to the own copy when no spare was better.
        turns = 2 if own.policy is Policy.WARN else 1
        left = [each for each in others if tried.count(each) < (turns if each is own else 1)]
        return (Spare.DOUBTFUL, min(left, key=tried.count)) if left else (Spare.NONE, current)

    def for_reading_ahead(self, index: int) -> Copy | None:
        """None if no copy has the block."""
        own = self._own
        state = own.files.state_at(index * self._block)
        is_doubtful = state is not Files.CONNECTED or index in own.record.bad
        if is_doubtful and own.policy is not Policy.IGNORE and own.record.sums is Sums.KNOWN:
            spare, other = self.best(index, own)
            if spare is Spare.READY:
                return other
        return None if state is Files.ABSENT else own
