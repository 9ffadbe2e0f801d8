"""Checking many assets at once, as fast as the drives under them allow."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from functools import cache

from dcpfs.drives.jobs import Priority
from dcpfs.reading.copies.copy import Copy
from dcpfs.reading.engine import Engine
from dcpfs.reading.requests import Check, CheckState
from dcpfs.storage.mounts import spinning_disks

_PROGRESS_SECONDS = 0.2


class Verification:
    """Hashes in parallel, but never reads two files at once from a disk that has to seek."""

    def __init__(
        self,
        engine: Engine,
        copies: Iterable[Copy],
        jobs: int | None = None,
        *,
        afresh: bool = False,
        order: Mapping[Copy, int] | None = None,
    ) -> None:
        """`afresh` reads every whole copy again, whatever is remembered of it.

        The copies in `order` go first, the lowest number before all others.
        """
        chosen = {c for c in copies if (_is_whole(c) if afresh else c.state == "unverified")}
        self.total = sum(copy.size for copy in chosen)
        # Those that were read to their end, whatever the verdict.
        self.finished: set[Copy] = set()
        self._order = order or {}
        disks_under = cache(spinning_disks)
        # By the spinning disks that they lie on. The largest are taken first, from the end, so that
        # no core is left with one when all else is done.
        self._waiting: dict[frozenset[str], list[Copy]] = {}
        for copy in sorted(chosen, key=self._weight):
            under = (disks_under(file.medium.mount) for file in copy.asset.layout.files)
            self._waiting.setdefault(frozenset().union(*under), []).append(copy)
        # A check on a spinning disk mostly waits, so it does not count against the cores.
        self._most = jobs or len(os.sched_getaffinity(0)) + len(frozenset().union(*self._waiting))
        self._engine, self._afresh = engine, afresh
        self._running: dict[Copy, tuple[Check, frozenset[str]]] = {}
        self._done = 0
        self._one_ended = threading.Event()

    @property
    def checked(self) -> int:
        running = self._running.items()
        return self._done + sum(self._engine.hashed_bytes(c, check) for c, (check, _) in running)

    def run(self, progress: Callable[[int, int], object] = lambda *_: None) -> None:
        """`progress` hears how many bytes are checked, and of how many. It may raise, to stop."""
        told_at = time.monotonic()
        try:
            while self._start_more():
                self._one_ended.wait(_PROGRESS_SECONDS)
                self._one_ended.clear()
                self._collect()
                if time.monotonic() - told_at > _PROGRESS_SECONDS:
                    told_at = time.monotonic()
                    progress(self.checked, self.total)
        finally:
            for copy, (check, _) in self._running.items():
                self._engine.move_check(copy, check, CheckState.ABANDONED)

    def _weight(self, copy: Copy) -> tuple[float, int]:
        return -self._order.get(copy, math.inf), copy.size

    def _start_more(self) -> bool:
        """Says whether any check is running."""
        while len(self._running) < self._most:
            busy = frozenset().union(*(disks for _, disks in self._running.values()))
            free = [disks for disks, queue in self._waiting.items() if queue and not disks & busy]
            if not free:
                break
            disks = max(free, key=lambda each: (bool(each), self._weight(self._waiting[each][-1])))
            copy, on_end = self._waiting[disks].pop(), self._one_ended.set
            check = self._engine.start_check(copy, Priority.CHECK, on_end, fresh=self._afresh)
            self._running[copy] = check, disks
        return bool(self._running)

    def _collect(self) -> None:
        for copy, (check, _) in list(self._running.items()):
            if check.state is not CheckState.RUNNING:
                del self._running[copy]
                self._done += copy.size
                if check.state is CheckState.FINISHED:
                    self.finished.add(copy)


def _is_whole(copy: Copy) -> bool:
    layout = copy.asset.layout
    return layout.complete and not layout.mismatch and copy.asset.digest is not None
