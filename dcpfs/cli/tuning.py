"""Settings of the whole process, which only the command may change, never the library."""

import contextlib
import ctypes
import sys

from dcpfs.limits import MIB

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def tune_for_streaming() -> None:
    # A scan or a status keeps the interpreter for this long before a read gets its turn.
    sys.setswitchinterval(0.001)
    # glibc would hand each block's memory back to the kernel, and fault it in again for the next.
    with contextlib.suppress(AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 16 * MIB)
        mallopt(_TRIM_THRESHOLD, 64 * MIB)
        mallopt(_ARENA_MAX, 1)
