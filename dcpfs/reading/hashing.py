"""One pass of the PKL's hash over one copy's own blocks, in order, on the engine's hash threads."""

import hashlib
from collections import deque
from collections.abc import Callable

from dcpfs.errors import ReadError
from dcpfs.limits import MIB
from dcpfs.reading.blocks import Blocks
from dcpfs.reading.engine import Engine

# Readers are held back when this much waits to be hashed, until a third of it is done.
_BACKLOG = 30 * MIB


class Pass:
    """Its users hold the engine's lock."""

    def __init__(self, algorithm: str, size: int, engine: Engine, *, thorough: bool) -> None:
        # A thorough pass trusts nothing: no cache, and no known sum.
        self.thorough = thorough
        # Blocks are taken up to `front`, and hashed up to `hashed`.
        self.front = self.hashed = 0
        self.sums = bytearray()
        self.failed = False
        self._size, self._engine = size, engine
        self._hash = hashlib.new(algorithm)
        self._queue: deque[Blocks] = deque()
        self._working = self._holding = self._ended = False

    @property
    def is_congested(self) -> bool:
        backlog, budget = self.front - self.hashed, self._engine.budget
        limit = min(_BACKLOG, budget.share * 4 // 3) if budget.used <= budget.limit else 0
        self._holding = backlog > (limit * 2 // 3 if self._holding else limit)
        return self._holding

    def add(self, blocks: Blocks) -> None:
        assert blocks.start == self.front
        self._queue.append(blocks)
        self.sums += blocks.sums
        self.front = blocks.end
        self._engine.budget.used += len(blocks.data)

    def run(self, moved: Callable[[], None], done: Callable[["Pass", bytes], None]) -> None:
        """See that what was added gets hashed. Both callbacks come without the lock."""
        if not (self._working or self._ended) and (self._queue or self.front == self._size):
            try:
                self._engine.hashers.submit(lambda: self._work(moved, done))
                self._working = True
            except ReadError:
                self.failed = True

    def abandon(self) -> None:
        self._ended = True
        while self._queue:
            self._engine.budget.used -= len(self._queue.pop().data)

    def _work(self, moved: Callable[[], None], done: Callable[["Pass", bytes], None]) -> None:
        try:
            while blocks := self._next():
                try:
                    self._hash.update(blocks.data)
                finally:
                    with self._engine.lock:
                        self._engine.budget.used -= len(blocks.data)
                        self.hashed, was_holding = blocks.end, self._holding
                        relieved = was_holding and not self.is_congested
                if relieved:
                    moved()
                if self._engine.hashers.has_queue:
                    break  # Another stream has its turn.
            if self.hashed == self._size and not self._ended:
                self._ended = True
                done(self, self._hash.digest())
        except BaseException:
            self.failed = True
            raise
        finally:
            self._working = False
            moved()

    def _next(self) -> Blocks | None:
        with self._engine.lock:
            return self._queue.popleft() if self._queue else None
