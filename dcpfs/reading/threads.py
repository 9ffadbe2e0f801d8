"""The real clock, drives and threads that reading runs on."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from dcpfs.reading.constants import HASH_REST_FACTOR, TICK_SECONDS
from dcpfs.reading.drive_queue import DriveQueue
from dcpfs.reading.workers import Workers, start_thread
from dcpfs.storage.files import File
from dcpfs.storage.mounts import drive_of

log = logging.getLogger(__name__)

_LONGEST_REST_SECONDS = 1.0


class Threads:
    """A `Host`: a thread for each drive that has work, one for each core, and one for the clock."""

    now = staticmethod(time.monotonic)

    def __init__(self) -> None:
        self._drives: dict[str, DriveQueue] = {}
        self._workers = Workers("hash", len(os.sched_getaffinity(0)))
        self._short_until = 0.0

    def date(self) -> int:
        return int(time.time())

    def drive(self, file: File) -> DriveQueue:
        name = drive_of(file.medium.mount)
        return self._drives.get(name) or self._drives.setdefault(name, DriveQueue(name))

    def work(self, step: Callable[[], bool | None]) -> None:
        self._workers.submit(step)

    def repeat(self, tick: Callable[[], bool]) -> None:
        start_thread(partial(_repeat, tick), "clock")

    def is_processor_short(self) -> bool:
        return time.monotonic() + TICK_SECONDS / 2 < self._short_until

    @contextmanager
    def giving_way(self) -> Iterator[None]:
        """Whatever time a step takes beyond its own work, it has stood in line for a processor."""
        began, worked = time.monotonic(), time.thread_time()
        try:
            yield
        finally:
            now = time.monotonic()
            queued = now - began - (time.thread_time() - worked)
            rested = max(now, self._short_until) + HASH_REST_FACTOR * queued
            self._short_until = min(rested, now + _LONGEST_REST_SECONDS)


def _repeat(tick: Callable[[], bool]) -> None:
    while True:
        time.sleep(TICK_SECONDS)
        try:
            if not tick():
                return
        except Exception:
            log.exception("Background work failed. This is a fault in dcpfs.")
