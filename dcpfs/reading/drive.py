"""The scheduler of one drive: it reads in long turns, first for whoever would run dry first."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from dcpfs.limits import MIB
from dcpfs.problems import Flaw
from dcpfs.reading.courtesy import Claim
from dcpfs.reading.settings import Priority
from dcpfs.reading.workers import start_thread
from dcpfs.storage.files import File, SourceError
from dcpfs.storage.members import open_file
from dcpfs.storage.opened import OpenFile

log = logging.getLogger(__name__)

# Ten times a seek, so that nine tenths of a disk's time go to reading.
_TURN_SECONDS = 0.14
# A turn that only reads ahead ends after this long, if somebody else is waiting.
_SHORT_TURN_SECONDS = 0.05
# A file that nobody has read for this long is closed, so that its drive can be ejected.
_CLOSE_SECONDS = 0.4
_MOST_OPEN = 64
# Work that gives way still gets one read this often, so that its wait has an end.
_STARVED_SECONDS = 3.0
_POLL_SECONDS = 0.004
_SLOW_SECONDS_PER_MIB = 0.003
_FAILED = Flaw("read-error", "could not be read, for lack of memory or by a fault in dcpfs")


@dataclass(slots=True, eq=False)
class Job:
    file: File
    offset: int
    size: int
    # Called on the drive's thread with the bytes or the flaw, and whether the file was touched.
    then: Callable[[bytes | Flaw, bool], None]
    # The jobs of one owner are done in the order given.
    owner: object = None
    priority: Priority = "reader"
    # When its reader would run dry.
    due: float = field(default_factory=time.monotonic)
    # Whether to read past every cache.
    fresh: bool = False
    # Whether a reader is waiting for it now.
    awaited: bool = False
    cancelled: bool = False
    not_before: float = 0.0


class Drive:
    def __init__(self, name: str) -> None:
        self.reader_at = -float("inf")
        self._lock = threading.Condition(threading.Lock())
        self._jobs: list[Job] = []
        self._working = False
        self._busy_since: float | None = None
        self._pace = 0.0
        # The rest belongs to the drive's thread.
        self._claim = Claim(name)
        self._open: dict[tuple[int, bool], tuple[File, OpenFile, float]] = {}
        self._head: tuple[int, int] = 0, 0
        self._turn_began = self._gave_way_since = 0.0
        self._was_awaited = False

    @property
    def silent_for(self) -> float:
        """How long it has owed an answer."""
        since = self._busy_since
        return 0.0 if since is None else time.monotonic() - since

    @property
    def has_readers(self) -> bool:
        return time.monotonic() - self.reader_at < _STARVED_SECONDS

    @property
    def is_slow(self) -> bool:
        return self._pace > _SLOW_SECONDS_PER_MIB

    def submit(self, job: Job) -> None:
        """Raises ReadError if there is no thread to be had."""
        if pause := job.file.unsettled_for():
            job.not_before = time.monotonic() + pause
        with self._lock:
            if not self._working:
                start_thread(self._work, "drive")
                self._working = True
            if self._busy_since is not None and self.silent_for > 1:
                self._jobs = [each for each in self._jobs if not each.cancelled]
            self._jobs.append(job)
            self._lock.notify()

    def _work(self) -> None:
        self._gave_way_since = time.monotonic()
        try:
            while self._step():
                pass
        except BaseException:
            with self._lock:
                self._working, self._busy_since = False, None
                jobs, self._jobs = self._jobs, []
            for job in jobs:
                job.then(_FAILED, False)
            raise

    def _step(self) -> bool:
        self._close_unused()
        with self._lock:
            job = self._choose()
            if job is None:
                self._claim.drop()
                if not self._jobs and not self._open:
                    self._working = False
                    return False
                self._lock.wait(_POLL_SECONDS if self._jobs else _CLOSE_SECONDS / 4)
                return True
        self._run(job)
        return True

    def _choose(self) -> Job | None:
        now = time.monotonic()
        self._jobs = [job for job in self._jobs if not job.cancelled]
        ready = [job for job in self._jobs if job.not_before <= now]
        readers = [job for job in ready if job.priority == "reader"]
        behind = [job for job in ready if job.priority != "reader"]
        if not readers:
            self._claim.drop()
        if not behind:
            self._gave_way_since = now
        elif now - self._gave_way_since > _STARVED_SECONDS or not (
            readers or self._claim.is_held_elsewhere()
        ):
            self._gave_way_since = now
            return self._take(behind, now)
        if not readers:
            return None
        self._claim.hold()
        self.reader_at = now
        return self._take(readers, now)

    def _take(self, jobs: list[Job], now: float) -> Job:
        onward = (job for job in jobs if (id(job.file), job.offset) == self._head)
        pressed = not self._was_awaited and any(each.awaited for each in jobs)
        turn = _SHORT_TURN_SECONDS if pressed else _TURN_SECONDS
        job = next(onward, None) if now < self._turn_began + turn else None
        if job is None:
            urgent = min(jobs, key=lambda each: each.due)
            job = next(each for each in jobs if each is urgent or each.owner is (urgent.owner or 0))
            self._turn_began = now
        self._jobs.remove(job)
        return job

    def _run(self, job: Job) -> None:
        result: bytes | Flaw | None
        touched, key = False, (id(job.file), job.priority == "idle")
        self._busy_since = started = time.monotonic()
        try:
            if key not in self._open:
                self._open[key] = job.file, open_file(job.file, lightly=key[1]), started
            opened = self._open[key][1]
            if job.fresh:
                opened.forget(job.offset)
                job.fresh = False
            result = opened.read(job.offset, job.size) if opened.approach(job.offset) else None
            touched = opened.touched
            self._open[key] = job.file, opened, time.monotonic()
        except SourceError as error:
            result = error.flaw
        except Exception:
            log.exception("A read failed. This is a fault in dcpfs.")
            result = _FAILED
        # A glance at a header is no reason to keep a drive busy.
        glance = result and job.priority != "reader" and job.size < MIB
        if glance or isinstance(result, Flaw):
            self._close(key)
        self._busy_since = None
        if result is None:
            # A long way through a packed member: others get their turn between its steps.
            job.due, self._head = time.monotonic(), (0, 0)
            with self._lock:
                self._jobs.insert(0, job)
            return
        self._head, self._was_awaited = (id(job.file), job.offset + job.size), job.awaited
        if job.size >= MIB:
            self._pace += ((time.monotonic() - started) * MIB / job.size - self._pace) / 8
        try:
            job.then(result, touched)
        except Exception:
            log.exception("A block was lost. This is a fault in dcpfs.")
            job.then(_FAILED, False)

    def _close_unused(self) -> None:
        now = time.monotonic()
        for key, (_, opened, used) in list(self._open.items()):
            # An idle check closes what it can no longer be sure to leave ejectable.
            limit = 0.02 if key[1] and not opened.is_light else _CLOSE_SECONDS
            if now - used > limit or len(self._open) > _MOST_OPEN:
                self._busy_since = now
                self._close(key)
                self._busy_since = None

    def _close(self, key: tuple[int, bool]) -> None:
        if found := self._open.pop(key, None):
            found[1].close()
