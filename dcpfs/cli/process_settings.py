"""Settings of the whole process, which only the command may change, never the library."""

import contextlib
import ctypes
import gc
import os
import sys
import threading
import time
from collections.abc import Callable

from dcpfs.limits import MIB

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
_NICENESS = 10
# Even an idle mount works a little, since it looks at its ledger and its settings.
_IDLE_SECONDS, _IDLE_WORK_SECONDS = 2, 0.006


def tune_for_streaming() -> None:
    # A scan or a status keeps the interpreter for this long before a read gets its turn.
    sys.setswitchinterval(0.001)
    # glibc would hand each block's memory back to the kernel, and fault it in again for the next.
    with contextlib.suppress(AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 16 * MIB)
        mallopt(_TRIM_THRESHOLD, 64 * MIB)
        mallopt(_ARENA_MAX, 1)


def give_way_to_shows() -> None:
    """A check or a copy takes only the processor time that a mount and its players leave."""
    os.nice(_NICENESS)


def return_memory_when_idle() -> None:
    with contextlib.suppress(AttributeError):
        trim = ctypes.CDLL(None).malloc_trim
        threading.Thread(target=_give_back, args=[trim], name="trim", daemon=True).start()


def _give_back(trim: Callable[[int], int]) -> None:
    """Return freed memory, or a mount would keep that of its busiest moment for good.

    This pauses every thread, so it waits until all work has stopped.
    """
    was_busy = False
    while True:
        before = time.process_time()
        time.sleep(_IDLE_SECONDS)
        is_busy = time.process_time() - before > _IDLE_WORK_SECONDS
        if was_busy and not is_busy:
            gc.collect()
            trim(0)
        was_busy = is_busy
