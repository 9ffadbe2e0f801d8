"""What an asset's bytes are, apart from where they lie: the sums of a copy that has passed."""

from typing import Protocol
from weakref import WeakKeyDictionary

from dcpfs.integrity.sums import SUM_BYTES, BlockSums
from dcpfs.reading.context import Context


class Member(Protocol):
    """A copy of the content."""

    def learn(self, known: BlockSums) -> bool:
        """Hear the known sums. Says whether a cache may hold wrong bytes of it."""


class Content:
    """Shared by every copy with one hash and size."""

    def __init__(self, key: str, size: int, context: Context) -> None:
        self.known: BlockSums | None = None
        self._key, self._context = key, context
        self._sum_bytes = -(-size // context.settings.block) * SUM_BYTES
        self._members: WeakKeyDictionary[Member, None] = WeakKeyDictionary()

    def add(self, member: Member) -> None:
        """Under the lock."""
        self._members[member] = None
        if self.known:
            member.learn(self.known)

    def recall(self) -> None:
        """Take the sums from the ledger, if it has them by now. May block."""
        found = None if self.known else self._context.ledger.sums(self._key)
        if found and len(found[1]) == self._sum_bytes:
            self._spread(BlockSums(*found), None)

    def establish(self, sums: BlockSums, source: Member) -> None:
        """`source` has matched the hash with these sums, and will tell itself. May block."""
        known, ledger = self.known or sums, self._context.ledger
        if not ledger.has_sums(self._key):
            ledger.keep_sums(self._key, *known)
        self._spread(known, source)

    def _spread(self, known: BlockSums, source: Member | None) -> None:
        with self._context.lock:
            if self.known:
                return
            self.known = known
            doubtful = [each.learn(known) for each in list(self._members) if each is not source]
        if any(doubtful):
            self._context.listener.purge()
            self._context.revisions.note(alert=True)
