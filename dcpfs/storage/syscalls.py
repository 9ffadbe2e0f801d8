"""The few system calls that Python does not offer."""

import ctypes
import os
import struct

_LIBC = ctypes.CDLL(None, use_errno=True)
_STATX = getattr(_LIBC, "statx", None)
_CWD, _NO_FOLLOW = -100, 0x100
_BIRTH = 0x800
_WAIT_BEFORE, _WRITE, _WAIT_AFTER = 1, 2, 4
# New system calls have one number on all architectures that dcpfs runs on.
_OPEN_TREE, _CLONE = 428, 1


def birth_ns(path: str, *, follow: bool) -> int:
    """When a file was created, or 0 where the file system does not say."""
    answer = ctypes.create_string_buffer(256)
    flags = 0 if follow else _NO_FOLLOW
    if _STATX is None or _STATX(_CWD, os.fsencode(path), flags, _BIRTH, answer):
        return 0
    mask, seconds, nanoseconds = struct.unpack_from("I76xqI", answer)
    return seconds * 10**9 + nanoseconds if mask & _BIRTH else 0


def detached(pin: str) -> int | None:
    """A descriptor for the same file that does not keep its mount busy. Only root gets one."""
    flags = _CLONE | os.O_CLOEXEC
    descriptor = _LIBC.syscall(_OPEN_TREE, _CWD, os.fsencode(pin), flags)
    return int(descriptor) if descriptor >= 0 else None


def sync_file_system(descriptor: int) -> None:
    _LIBC.syncfs(descriptor)


def write_range(descriptor: int, offset: int, size: int, *, wait: bool) -> bool:
    """Start writing these bytes to the drive. With `wait`, return once they are there."""
    flags = _WAIT_BEFORE | _WRITE | _WAIT_AFTER if wait else _WRITE
    return not _LIBC.sync_file_range(
        descriptor, ctypes.c_int64(offset), ctypes.c_int64(size), flags
    )
