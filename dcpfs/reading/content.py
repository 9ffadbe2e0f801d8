"""What an asset's bytes are, apart from where they lie: the sums of a pass that matched."""

from typing import Protocol
from weakref import WeakSet

from dcpfs.reading.blocks import SUM_BYTES, count_blocks
from dcpfs.reading.engine import Engine


class Student(Protocol):
    def learn(self, known: bytes) -> bool:
        """Hear the known sums. Says whether it turns out to have served wrong bytes."""


class Content:
    """Shared by every copy with one hash and size."""

    def __init__(self, key: str, size: int, engine: Engine) -> None:
        self.key = key
        self.known: bytes | None = None
        self.seed = engine.ledger.seed
        self.students: WeakSet[Student] = WeakSet()
        self._size, self._engine = size, engine

    def recall(self) -> None:
        """Take the sums from the ledger, if it has them by now. May block."""
        found = None if self.known is not None else self._engine.ledger.sums(self.key)
        if found and len(found[1]) == count_blocks(self._size) * SUM_BYTES:
            with self._engine.lock:
                # Sums made with another seed say nothing about those that were made here.
                if not self.students:
                    self.seed = found[0]
            if self.seed == found[0]:
                self._spread(found[1])

    def establish(self, sums: bytes) -> None:
        """These are the sums of a pass that matched the hash."""
        if sums != self.known:
            self._engine.ledger.keep_sums(self.key, self.seed, sums)
            self._spread(sums)

    def _spread(self, sums: bytes) -> None:
        with self._engine.lock:
            self.known = sums
            spoiled = [student.learn(sums) for student in list(self.students)]
        if any(spoiled):
            self._engine.signals.purge()
            self._engine.signals.note(alert=True)
