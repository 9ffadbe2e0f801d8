"""Reading a source file: that very file, unchanged, or an error. Nothing else opens one."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

from dcpfs.problems import Flaw

MISSING = Flaw("file-missing", "is missing")
CHANGED = Flaw("file-changed", "changed while it was being read")
FORBIDDEN = Flaw("permission-denied", "may not be read (permission denied)")
OUTSIDE = Flaw("path-unsafe", "leads outside the sources, so it is not read")
SPECIAL = Flaw("not-a-file", "is not a regular file, so it is not opened")
STALLED = Flaw("drive-stalled", "is on a drive that does not answer")


class SourceError(Exception):
    """A drive did not give what was asked. No OSError, lest a parser take it for bad content."""

    def __init__(self, flaw: Flaw) -> None:
        super().__init__(flaw.predicate)
        self.flaw = flaw

    @property
    def passing(self) -> bool:
        """Whether the drive is at fault, so that the same request may work later."""
        return self.flaw.code in ("read-error", "drive-stalled")


@dataclass(frozen=True, slots=True)
class File:
    """A regular file as a scan saw it. Its path holds no symlink."""

    path: str
    size: int
    mtime_ns: int
    device: int
    inode: int

    @classmethod
    def of(cls, path: str, status: os.stat_result) -> Self:
        return cls(path, status.st_size, status.st_mtime_ns, status.st_dev, status.st_ino)

    @property
    def name(self) -> str:
        return os.path.basename(self.path)

    def continues(self, earlier: "File") -> bool:
        """Whether this is the earlier file, unchanged, perhaps moved or plugged in elsewhere."""
        return (self.size, self.mtime_ns) == (earlier.size, earlier.mtime_ns) and (
            self.path == earlier.path or self.inode == earlier.inode
        )


def flaw_of(error: OSError) -> Flaw:
    if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP):
        return MISSING
    if error.errno in (errno.EACCES, errno.EPERM):
        return FORBIDDEN
    return Flaw("read-error", f"cannot be read ({error.strerror})")


@contextmanager
def pinned(path: str) -> Iterator[str]:
    """A name for what lies at `path` that cannot be swapped, provided no symlink led there.

    O_PATH opens nothing, so a FIFO or a device is safe to look at.
    """
    try:
        descriptor = os.open(path, os.O_PATH | os.O_NOFOLLOW)
        try:
            name = f"/proc/self/fd/{descriptor}"
            if os.readlink(name) != path:
                raise SourceError(OUTSIDE)
            yield name
        finally:
            os.close(descriptor)
    except OSError as error:
        raise SourceError(flaw_of(error)) from None


def look(path: str) -> File:
    with pinned(path) as name:
        return _regular(path, name)


def check(file: File, *, same_inode: bool = False) -> None:
    _compare(file, look(file.path), same_inode)


def read(file: File, offset: int, size: int, *, same_inode: bool = False) -> bytes:
    """Exactly these bytes of the file as it was scanned.

    The file is open for this one read, so an idle drive can always be ejected. `same_inode`
    also tells it from a namesake on the next drive in the bay, but FAT renumbers at will.
    """
    with pinned(file.path) as name:
        _compare(file, _regular(file.path, name), same_inode)
        descriptor = _open_quietly(name)
        try:
            data = os.pread(descriptor, size, offset)
            while len(data) < size:
                more = os.pread(descriptor, size - len(data), offset + len(data))
                if not more:
                    raise SourceError(CHANGED)
                data += more
            # A writer moves the time stamp before it writes, so this sees any overlap.
            _compare(file, File.of(file.path, os.fstat(descriptor)), same_inode=False)
        finally:
            os.close(descriptor)
    return data


def _regular(path: str, name: str) -> File:
    status = os.stat(name)
    if not stat.S_ISREG(status.st_mode):
        raise SourceError(OUTSIDE if stat.S_ISLNK(status.st_mode) else SPECIAL)
    return File.of(path, status)


def _compare(expected: File, found: File, same_inode: bool) -> None:
    if not (found == expected if same_inode else found.continues(expected)):
        raise SourceError(CHANGED)


def _open_quietly(name: str) -> int:
    """Without even moving the access time, where the user may ask for that."""
    try:
        return os.open(name, os.O_RDONLY | os.O_NOATIME)
    except PermissionError:
        return os.open(name, os.O_RDONLY)
