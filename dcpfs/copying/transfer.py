"""One file: written from a checked source, synced, and read back from its new drive."""

import hashlib
import os
import zlib
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from dcpfs.copying.destination import open_own, size_of, write_all
from dcpfs.drives.jobs import Priority
from dcpfs.errors import ReadError
from dcpfs.integrity.sums import BLOCK, sum_of, sums_of
from dcpfs.limits import MIB
from dcpfs.reading import blocking
from dcpfs.reading.copies.copy import Copy
from dcpfs.reading.engine import Engine
from dcpfs.storage.caches import forget_file
from dcpfs.storage.mounts import mount_at
from dcpfs.storage.syscalls import start_writing

# Hears how many more bytes are done.
Report = Callable[[int], None]

# Handing this much to the drive at a time keeps it busy, and the kernel's cache small.
_FLUSH = 8 * MIB
_READ = 4 * MIB


class Written(NamedTuple):
    """What went into a file in this run."""

    sums: bytes
    # Whether it went on from what an earlier run had left.
    was_resumed: bool
    # Whether these are all of its bytes, and they passed the package's hash on their way.
    passed_hash: bool
    # For a file without a hash: whether it passed the checksum of its zip instead.
    passed_checksum: bool


class ReadBack(NamedTuple):
    """The block sums and the hash of a file as the destination's drive returns it."""

    sums: bytes
    # Empty if no hash was asked for.
    digest: bytes


def write_file(engine: Engine, source: Copy, path: Path, seed: int, report: Report) -> Written:
    """Go on where the file ends. Raises ReadError if the source fails."""
    size, sums = source.size, bytearray()
    if source.asset.digest is None or size_of(path) > size:
        path.unlink(missing_ok=True)
    start = position = size_of(path)
    checksum, wanted = 0, _zip_checksum(source)
    report(start)
    with open_own(path) as descriptor:
        if position < size:
            # A copy is no show, so it gives way to those.
            with closing(blocking.open_copy(engine, source, Priority.CHECK)) as handle:
                while position < size:
                    data = blocking.read(handle, position, BLOCK - position % BLOCK)
                    write_all(descriptor, data, position)
                    sums += sum_of(data, seed)
                    checksum = checksum if wanted is None else zlib.crc32(data, checksum)
                    position += len(data)
                    if position % _FLUSH == 0:
                        start_writing(descriptor, position - _FLUSH, _FLUSH)
                    report(len(data))
    if wanted not in (None, checksum):
        path.unlink()
        raise ReadError(f"{source.asset.label} fails the checksum of its zip. Download it again.")
    # A spare's blocks have only had their sums compared.
    passed = not start and source.state == "verified" and not source.status.cover
    return Written(bytes(sums), start > 0, passed, wanted is not None)


def sync(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())


def read_back(path: Path, algorithm: str | None, seed: int, report: Report) -> ReadBack:
    """Read a synced file from its drive, past the kernel's cache."""
    sums, digest = bytearray(), hashlib.new(algorithm) if algorithm else None
    with path.open("rb") as file:
        forget_file(file.fileno(), mount_at(path))
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_SEQUENTIAL)
        while data := file.read(_READ):
            if digest:
                digest.update(data)
            sums += sums_of(data, seed)
            report(len(data))
    return ReadBack(bytes(sums), digest.digest() if digest else b"")


def holds(path: Path, content: bytes) -> bool:
    """Whether a small file has these bytes on its drive."""
    if not path.is_file() or size_of(path) != len(content):
        return False
    with path.open("rb") as file:
        forget_file(file.fileno(), mount_at(path))
        return file.read() == content


def _zip_checksum(source: Copy) -> int | None:
    """Only wanted where there is no hash, which is the better proof."""
    files = source.asset.layout.files
    is_member = len(source.asset.layout.parts) == len(files) == 1 and not source.asset.digest
    return files[0].member.place.crc if is_member and files[0].member else None
