"""A source file as a scan saw it, and what tells it from every other file."""

import errno
import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, Self

from dcpfs.containers.archive import Place
from dcpfs.problems import Flaw
from dcpfs.storage.media import Medium, medium_of
from dcpfs.storage.syscalls import birth_ns, file_handle
from dcpfs.text import fold

# Time stamps move in steps of a clock tick at best.
_TICK_SECONDS = 0.012

MISSING = Flaw("file-missing", "is missing")
CHANGED = Flaw("file-changed", "changed while it was being read")
FORBIDDEN = Flaw("permission-denied", "may not be read (permission denied)")
OUTSIDE = Flaw("path-unsafe", "leads outside the sources, so it is not read")
SPECIAL = Flaw("not-a-file", "is not a regular file, so it is not opened")
STALLED = Flaw("drive-stalled", "is on a drive that does not answer")
OWN_FAULT = Flaw("own-fault", "could not be read, for lack of memory or by a fault in dcpfs")
# These speak of this process or of what it asked for, and never of a drive.
_OWN_ERRORS = errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.EBADF, errno.EFAULT, errno.ENOSYS


class SourceError(Exception):
    """A drive did not give what was asked. No OSError, lest a parser take it for bad content."""

    def __init__(self, flaw: Flaw) -> None:
        super().__init__(flaw.predicate)
        self.flaw = flaw

    @property
    def passing(self) -> bool:
        """Whether the file is not at fault, so that the same request may work later."""
        return self.flaw.code in ("read-error", "drive-stalled", "own-fault")


class Member(NamedTuple):
    """Where a file lies inside a zip or tar."""

    archive: "File"
    place: Place


@dataclass(frozen=True, slots=True)
class File:
    """A regular file, or a member of an archive. Its path holds no symlink."""

    path: str
    size: int
    mtime_ns: int
    ctime_ns: int
    birth_ns: int
    inode: int
    mode: int
    medium: Medium
    member: Member | None = None
    # Where there is no creation time, this tells a file from a later one with its inode number.
    handle: bytes = b""

    @classmethod
    def of(cls, path: str, medium: Medium, name: str, *, follow: bool) -> Self:
        """Look at what lies at `path` through `name`, which cannot be swapped. May be no file."""
        birth = birth_ns(name, follow=follow)
        status = os.stat(name, follow_symlinks=follow)
        times = status.st_mtime_ns, status.st_ctime_ns, birth
        handle = file_handle(name, follow=follow) if medium.numbered and not birth else b""
        # FAT numbers its files anew whenever the kernel has forgotten them.
        inode = status.st_ino if medium.numbered else 0
        return cls(path, status.st_size, *times, inode, status.st_mode, medium, None, handle)

    @property
    def name(self) -> str:
        return os.path.basename(self.path)

    @property
    def on_disk(self) -> "File":
        """Itself, or the archive that holds it."""
        return self.member.archive if self.member else self

    @property
    def is_packed(self) -> bool:
        """Whether a byte is reached only by unpacking those before it."""
        return self.member is not None and self.member.place.method != "stored"

    @property
    def stamp(self) -> tuple[object, ...]:
        """The same wherever its drive is connected. Any change, and any twin, has another."""
        return *self._version, self.ctime_ns

    @property
    def dock_stamp(self) -> tuple[object, ...]:
        """The stamp that it shares with the same file of a clone in the same USB dock."""
        return self.medium.dock_name or self.medium.name, *self.stamp[1:]

    @property
    def _version(self) -> tuple[object, ...]:
        where = self.inode or self.medium.inner_path(self.on_disk.path)
        offset = self.member.place.offset if self.member else None
        return self.medium.name, where, offset, self.birth_ns, self.size, self.mtime_ns

    def continues(self, earlier: "File") -> bool:
        """Whether this is the earlier file, with at most its permissions, owner or links changed.

        A write whose time was put back looks the same. So this lets a show go on, under the
        checks that it had, but carries no verdict.
        """
        if self._version != earlier._version or self.handle != earlier.handle:
            return False
        # With neither to go by, only a new mode shows that it is not a new file with the old times.
        is_told = self.birth_ns or self.handle or self.ctime_ns == earlier.ctime_ns
        return bool(is_told) or self.mode != earlier.mode

    def unsettled_for(self) -> float:
        """Seconds until a write is sure to change the stamp. Nothing may be read before that."""
        step = _TICK_SECONDS
        if self.ctime_ns % 10**9 == 0:
            step += 1 if self.medium.numbered else 2
        left = self.ctime_ns / 1e9 + step - time.time()
        return left if 0 < left < 2 * step else 0


def flaw_of(error: OSError) -> Flaw:
    if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP):
        return MISSING
    if error.errno in (errno.EACCES, errno.EPERM):
        return FORBIDDEN
    if error.errno in _OWN_ERRORS:
        return Flaw("own-fault", f"could not be read by dcpfs ({error.strerror})")
    return Flaw("read-error", f"cannot be read ({error.strerror})")


def still_at(pin: str, path: str) -> bool:
    """Whether a descriptor's file lies at this path, with no link on the way."""
    actual = os.readlink(pin)
    if actual == path:
        return True
    # A file system that ignores case answers in the spelling that was first asked for.
    return (
        fold(actual) == fold(path)
        and os.path.realpath(path) == path
        and os.path.samefile(path, pin)
    )


@contextmanager
def pinned(path: str) -> Iterator[str]:
    """A name for what lies at `path` that cannot be swapped, provided no symlink led there.

    O_PATH opens nothing, so a FIFO or a device is safe to look at.
    """
    try:
        descriptor = os.open(path, os.O_PATH | os.O_NOFOLLOW)
        try:
            name = f"/proc/self/fd/{descriptor}"
            if not still_at(name, path):
                raise SourceError(OUTSIDE)
            yield name
        finally:
            os.close(descriptor)
    except OSError as error:
        raise SourceError(flaw_of(error)) from None


def regular(pin: str) -> os.stat_result:
    status = os.stat(pin)
    if not stat.S_ISREG(status.st_mode):
        raise SourceError(OUTSIDE if stat.S_ISLNK(status.st_mode) else SPECIAL)
    return status


def describe(path: str, pin: str) -> File:
    medium = medium_of(path, pin)
    regular(pin)
    return File.of(path, medium, pin, follow=True)


def look(path: str) -> File:
    with pinned(path) as pin:
        return describe(path, pin)
