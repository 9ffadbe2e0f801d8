"""Checking many assets at once, as fast as the drives under them allow."""

import logging
import os
import threading
from collections.abc import Iterable
from functools import cache

from dcpfs.errors import ReadError
from dcpfs.reading.copy import Copy
from dcpfs.reading.settings import Request
from dcpfs.reading.workers import start_thread
from dcpfs.storage.mounts import spinning_disks

log = logging.getLogger(__name__)


class Verification:
    """Hashes in parallel, but never reads two files at once from a disk that has to seek."""

    def __init__(
        self, copies: Iterable[Copy], jobs: int | None = None, *, afresh: bool = False
    ) -> None:
        """`afresh` reads every whole copy again, whatever is remembered of it."""
        chosen = {c for c in copies if (_is_whole(c) if afresh else c.state == "unverified")}
        self.total = sum(copy.size for copy in chosen)
        disks_under = cache(spinning_disks)
        self._waiting: dict[frozenset[str], list[Copy]] = {}
        # The largest are taken first, so that no worker is left with one at the end.
        for copy in sorted(chosen, key=lambda copy: copy.size):
            under = (disks_under(file.medium.mount) for file in copy.asset.layout.files)
            self._waiting.setdefault(frozenset().union(*under), []).append(copy)
        # Those that were read to their end, whatever the verdict.
        self.finished: set[Copy] = set()
        self._afresh = afresh
        self._in_use: set[str] = set()
        self._current: dict[Copy, Request] = {}
        self._left, self._done = len(chosen), 0
        self._cancelled = False
        self._lock = threading.Condition()
        # A worker on a spinning disk mostly waits, so it does not count against the cores.
        jobs = jobs or len(os.sched_getaffinity(0)) + len(frozenset().union(*self._waiting))
        for number in range(min(jobs, len(chosen))):
            try:
                start_thread(self._work, "verify")
            except ReadError:
                if not number:
                    raise

    @property
    def checked(self) -> int:
        passes = [copy.gate.hashing for copy in list(self._current) if copy.gate]
        return self._done + sum(each.hashed for each in passes if each)

    def wait(self, seconds: float | None = None) -> bool:
        """Whether it has ended, after waiting about that long for it."""
        with self._lock:
            return self._lock.wait_for(lambda: self._cancelled or not self._left, seconds)

    def cancel(self) -> None:
        with self._lock:
            self._cancelled = True
            for request in self._current.values():
                request.cancelled = True
            self._lock.notify_all()

    def _take(self) -> tuple[frozenset[str], Copy] | None:
        with self._lock:
            while any(self._waiting.values()) and not self._cancelled:
                free = [d for d, queue in self._waiting.items() if queue and not d & self._in_use]
                if free:
                    disks = max(free, key=lambda d: (bool(d), self._waiting[d][-1].size))
                    self._in_use |= disks
                    copy = self._waiting[disks].pop()
                    self._current[copy] = Request(priority="behind")
                    return disks, copy
                self._lock.wait()
        return None

    def _work(self) -> None:
        while taken := self._take():
            disks, copy = taken
            try:
                if copy.verify(self._current[copy], afresh=self._afresh):
                    self.finished.add(copy)
            except ReadError:
                copy.pause()  # Cancelled.
            except Exception:
                log.exception("A check failed. This is a fault in dcpfs.")
                copy.chunks.blame()
            finally:
                with self._lock:
                    self._in_use -= disks
                    del self._current[copy]
                    self._left, self._done = self._left - 1, self._done + copy.size
                    self._lock.notify_all()


def _is_whole(copy: Copy) -> bool:
    layout = copy.asset.layout
    return layout.complete and not layout.mismatch and copy.asset.digest is not None
