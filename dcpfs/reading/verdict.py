"""What is known of one copy, and its line in the ledger."""

import time
from collections.abc import Iterable

from dcpfs.ledger.ledger import Outcome
from dcpfs.reading.blocks import runs_of
from dcpfs.reading.engine import Engine


class Verdict:
    """A copy and its gate share this, so that neither refers back to its owner."""

    __slots__ = ("_engine", "cover", "key", "misreads", "outcome")

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        # Its name in the ledger, once all of its files have been seen.
        self.key: str | None = None
        self.outcome: Outcome | None = None
        # Blocks that came wrong from the drive once, and right another time.
        self.misreads = 0
        # The file of the spare that last stood in for it.
        self.cover: str | None = None

    @property
    def matches(self) -> bool | None:
        return self.outcome.matches if self.outcome else None

    def is_bad(self, index: int) -> bool:
        return bool(self.outcome and any(a <= index < b for a, b in self.outcome.bad))

    def reach(self, matches: bool, bad: Iterable[int] = ()) -> None:
        self.enter(Outcome(matches, int(time.time()), runs_of(bad)))

    def locate(self, bad: Iterable[int]) -> None:
        """These blocks are wrong too."""
        earlier = self.outcome.bad if self.outcome else ()
        self.reach(False, {*bad, *(index for run in earlier for index in range(*run))})

    def enter(self, outcome: Outcome | None) -> None:
        self.outcome = outcome
        if self.key:
            self._engine.ledger.enter(self.key, outcome)
        self._engine.signals.note(alert=not (outcome and outcome.matches))

    def count_misread(self) -> None:
        self.misreads += 1
        self._engine.signals.note(alert=True)
