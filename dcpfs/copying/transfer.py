"""One file: written from a checked source, synced, and read back from its new drive."""

import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from dcpfs.copying.destination import open_own, size_of, write_all
from dcpfs.formats.values import Digest
from dcpfs.limits import MIB
from dcpfs.reading.blocks import BLOCK, Blocks, sum_of
from dcpfs.reading.copy import Copy
from dcpfs.reading.settings import Request
from dcpfs.reading.workers import start_thread
from dcpfs.storage.syscalls import write_range

# The read-back trails the writing by at least this much, so that a disk seldom has to seek.
_STRETCH = 64 * MIB
_FLUSH = 8 * MIB
_READ = 4 * MIB


class ReadBack:
    """Sums a file from its drive while it is still being written, and hashes it if asked."""

    def __init__(self, path: Path, size: int, algorithm: str | None, seed: int) -> None:
        self.checked = 0
        self.sums = bytearray()
        self._path, self._size, self._seed = path, size, seed
        self._hash = hashlib.new(algorithm) if algorithm else None
        self._lock = threading.Condition()
        self._written = 0
        self._stopped = self._ended = False
        self._error: Exception | None = None
        start_thread(self._work, "read-back")

    def advance(self, written: int) -> None:
        with self._lock:
            self._written = written
            if written - self.checked >= _STRETCH or written == self._size:
                self._lock.notify_all()

    def result(self, meanwhile: Callable[[], None]) -> bytes:
        self.advance(self._size)
        with self._lock:
            while not self._lock.wait_for(lambda: self._ended, 0.2):
                meanwhile()
        if self._error:
            raise self._error
        return self._hash.digest() if self._hash else b""

    def close(self) -> None:
        with self._lock:
            self._stopped = True
            self._lock.notify_all()
            self._lock.wait_for(lambda: self._ended, 5)

    def _work(self) -> None:
        try:
            while self.checked < self._size and (end := self._await_stretch()):
                self._check(end)
        except Exception as error:
            self._error = error
        with self._lock:
            self._ended = True
            self._lock.notify_all()

    def _await_stretch(self) -> int:
        def is_due() -> bool:
            return self._written == self._size or self._written - self.checked >= _STRETCH

        with self._lock:
            self._lock.wait_for(lambda: self._stopped or is_due())
            whole = self._written == self._size
            return 0 if self._stopped else self._written - (0 if whole else self._written % _FLUSH)

    def _check(self, end: int) -> None:
        with self._path.open("rb") as file:
            # A whole sync would also wait for all that has been written since.
            stretch = self.checked, end - self.checked
            if end == self._size or not write_range(file.fileno(), *stretch, wait=True):
                os.fdatasync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, end, os.POSIX_FADV_DONTNEED)
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_SEQUENTIAL)
            file.seek(self.checked)
            while self.checked < end and not self._stopped:
                length = min(_READ, end - self.checked)
                data = file.read(length)
                if self._hash:
                    self._hash.update(data)
                self.sums += Blocks.of(self.checked, data, self._seed).sums
                self.checked += length


def read_back(path: Path, digest: Digest, seed: int, report: Callable[[int], None]) -> bytes | None:
    """The sums of a file that has this hash on its drive, else None."""
    with closing(ReadBack(path, size_of(path), digest.algorithm, seed)) as check:
        matches = check.result(lambda: report(check.checked)) == digest.value
        return bytes(check.sums) if matches else None


def transfer(source: Copy, path: Path, seed: int, report: Callable[[int], None]) -> bytes | None:
    """Go on where the file ends. Returns its sums, or None if it does not read back right."""
    digest, size = source.asset.digest, source.size
    if digest is None or size_of(path) > size:
        path.unlink(missing_ok=True)
    position, written = size_of(path), bytearray()
    # Bytes that pass the PKL's hash on their way here need only be found again on the drive.
    algorithm = digest.algorithm if digest and (position or source.state == "damaged") else None
    with open_own(path) as descriptor, closing(ReadBack(path, size, algorithm, seed)) as check:
        if position < size:
            with closing(source.open(Request())) as handle:
                while position < size:
                    data = handle.read(position, BLOCK - position % BLOCK, Request())
                    write_all(descriptor, data, position)
                    written += sum_of(data, seed)
                    position += len(data)
                    if position % _FLUSH == 0:
                        write_range(descriptor, position - _FLUSH, _FLUSH, wait=False)
                    check.advance(position)
                    report((position + check.checked) // 2)
        os.fsync(descriptor)
        found = check.result(lambda: report((size + check.checked) // 2))
    if digest and algorithm:
        return bytes(check.sums) if found == digest.value else None
    if check.sums != written:
        return None
    if digest and (source.state != "verified" or source.verdict.cover):
        return read_back(path, digest, seed, report)  # A spare's blocks have only had their sums.
    return bytes(written)
