"""Checking many assets at once, as fast as the drives under them allow."""

import os
import threading
from collections.abc import Iterable
from functools import cache

from dcpfs.errors import ReadError
from dcpfs.reading.copy import Copy
from dcpfs.reading.policy import Request
from dcpfs.storage.mounts import mount_of, read_mounts, spinning_disks


class Verification:
    """Hashes in parallel, but never reads two files at once from a disk that has to seek."""

    def __init__(self, copies: Iterable[Copy], jobs: int | None = None) -> None:
        # The largest first, so that no worker is left with one at the end.
        self._copies = sorted({c for c in copies if c.state == "unverified"}, key=lambda c: -c.size)
        self.total = sum(copy.size for copy in self._copies)
        mounts, disks_under = read_mounts(), cache(spinning_disks)
        self._waiting: dict[frozenset[str], list[Copy]] = {}
        for copy in reversed(self._copies):
            under = (disks_under(mount_of(file.path, mounts)) for file in copy.asset.layout.files)
            self._waiting.setdefault(frozenset().union(*under), []).append(copy)
        self._in_use: set[str] = set()
        self._lock = threading.Condition()
        self._request = Request()
        # A worker on a spinning disk mostly waits, so it does not count against the cores.
        jobs = jobs or len(os.sched_getaffinity(0)) + len(frozenset().union(*self._waiting))
        self._workers = [
            threading.Thread(target=self._work, name="verify", daemon=True)
            for _ in range(min(jobs, len(self._copies)))
        ]
        for worker in self._workers:
            worker.start()

    @property
    def checked(self) -> int:
        return sum(copy.checked for copy in self._copies)

    def wait(self, seconds: float | None = None) -> bool:
        """Whether it has ended, after waiting about that long for it."""
        for worker in self._workers:
            worker.join(seconds)
            if worker.is_alive():
                return False
        return True

    def cancel(self) -> None:
        self._request.cancelled = True

    def _take(self) -> tuple[frozenset[str], Copy] | None:
        with self._lock:
            while any(self._waiting.values()) and not self._request.cancelled:
                free = [d for d, queue in self._waiting.items() if queue and not d & self._in_use]
                if free:
                    disks = max(free, key=lambda d: (bool(d), self._waiting[d][-1].size))
                    self._in_use |= disks
                    return disks, self._waiting[disks].pop()
                self._lock.wait()
        return None

    def _work(self) -> None:
        while taken := self._take():
            disks, copy = taken
            try:
                copy.verify(self._request)
            except ReadError:
                return  # Cancelled.
            finally:
                with self._lock:
                    self._in_use -= disks
                    self._lock.notify_all()
