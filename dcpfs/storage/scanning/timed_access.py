"""A scan's access to drives, with a time limit so that one stalled drive holds up no other."""

import io
import threading
import time
import zlib
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from dcpfs import limits
from dcpfs.problems import Flaw
from dcpfs.storage import files
from dcpfs.storage.files import File, SourceError
from dcpfs.storage.inflating import BROKEN
from dcpfs.storage.members import read_once
from dcpfs.storage.mounts import Mount, is_pulled, mount_of, read_mounts
from dcpfs.storage.positioned import PositionedStream

T = TypeVar("T")
_Job = tuple[Callable[[], Any], Future[Any]]
_LONGEST_PATIENCE = 60.0
_STEP = 4 * limits.MIB
_TOO_MUCH = Flaw("limit-exceeded", "is past the limit of 512 MiB of documents in one archive")


class Drives:
    """Gives each access of a scan a time limit, so that one dead drive holds up no other."""

    def __init__(self) -> None:
        self.mounts = read_mounts()
        # The mounts whose device has gone, though nobody has unmounted them.
        self.pulled: set[Mount] = set()
        # Whether this scan met a drive that may do better next time.
        self.troubled = False
        # How many accesses have failed, for any reason.
        self.failures = 0
        self._patience = _LONGEST_PATIENCE
        self._jobs: SimpleQueue[_Job | None] | None = None
        self._stuck: dict[Mount, Future[Any]] = {}
        self._slow: dict[Mount, float] = {}
        self._allowance: dict[Mount, float] = {}
        self._unpacked: Counter[str] = Counter()

    @property
    def is_awaiting(self) -> bool:
        """Whether a drive still owed an answer when the scan ended."""
        return bool(self._stuck)

    def begin(self, patience: float) -> None:
        """Start a scan that waits this many seconds for any one answer."""
        self.mounts = read_mounts()
        self.pulled = set(filter(is_pulled, self.mounts.values()))
        self.troubled = False
        self._patience = patience
        self._unpacked.clear()
        self._stuck = {drive: job for drive, job in self._stuck.items() if not job.done()}
        # A drive that answered late gets more time once, or a slow one would never be read.
        self._allowance, self._slow = self._slow, {}

    def end(self) -> None:
        if self._jobs:
            self._jobs.put(None)
            self._jobs = None

    def call(self, path: str, action: Callable[[], T]) -> T:
        """Run an action that touches `path`. Raises SourceError if its drive does not answer."""
        try:
            return self._call(mount_of(path, self.mounts), action)
        except SourceError as error:
            self.failures += 1
            self.troubled |= error.passing
            raise

    def read(self, file: File, offset: int, size: int) -> bytes:
        end = min(offset + size, file.size)
        if file.is_packed or (file.member and file.member.place.stretches is not None):
            self._unpacked[file.on_disk.path] += max(0, end - offset)
            if self._unpacked[file.on_disk.path] > limits.BUNDLE_BYTES:
                self.failures += 1
                raise SourceError(_TOO_MUCH)
        if pause := file.unsettled_for():
            time.sleep(pause)
        data = b"".join(
            self.call(file.path, partial(read_once, file, start, min(end - start, _STEP)))
            for start in range(offset, end, _STEP)
        )
        # No Packing List vouches for an Asset Map or for itself, but a zip does.
        crc = file.member.place.crc if file.member and len(data) == file.size else None
        if crc is not None and crc != zlib.crc32(data):
            raise SourceError(BROKEN)
        return data

    def stream(self, file: File) -> io.BufferedReader:
        return io.BufferedReader(
            PositionedStream(file.size, partial(self.read, file)), 32 * limits.KIB
        )

    def _call(self, drive: Mount, action: Callable[[], T]) -> T:
        if drive in self.pulled:
            raise SourceError(files.MISSING)
        if drive in self._stuck:
            raise SourceError(files.STALLED)
        if self._jobs is None:
            self._jobs = SimpleQueue()
            threading.Thread(target=_work, args=[self._jobs], name="scan", daemon=True).start()
        job: Future[T | Flaw] = Future()
        self._jobs.put((action, job))
        started = time.monotonic()
        try:
            answer = job.result(max(self._patience, self._allowance.get(drive, 0)))
        except TimeoutError:
            self.end()  # That worker is lost to the drive.
            self._stuck[drive] = job

            def note_delay(_: object) -> None:
                self._slow[drive] = min(2 * (time.monotonic() - started), _LONGEST_PATIENCE)

            job.add_done_callback(note_delay)
            raise SourceError(files.STALLED) from None
        if isinstance(answer, Flaw):
            raise SourceError(answer)
        return answer


def _work(jobs: SimpleQueue[_Job | None]) -> None:
    while item := jobs.get():
        action, job = item
        try:
            job.set_result(action())
        except SourceError as error:
            # The error itself would stay in a cycle with the job, and pin all of the scan's frames.
            job.set_result(error.flaw)
        except Exception as error:
            job.set_exception(error)
