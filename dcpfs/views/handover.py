"""When a path passes from one copy to another under a reader who opens it anew for each read.

If the first copy served bytes that may be wrong, that reader would end with a wrong head, a right
tail and no error. So the path has an error pending for whoever goes on in the middle.
"""

import time
from collections.abc import Sequence

from dcpfs.reading.copies.copy import Copy

_LASTS_SECONDS = 3600.0
_MOST_COPIES = 4


class PendingError:
    """It lapses once all that these earlier copies served has proved right, or after an hour."""

    def __init__(self, earlier: Sequence[Copy]) -> None:
        self.earlier = earlier[-_MOST_COPIES:]
        self._made = time.monotonic()
        self._cleared: set[int] = set()
        # A reader may be a new process for each read, so the first who comes gets it in any case.
        self._is_for_anyone = True

    @property
    def is_live(self) -> bool:
        is_recent = time.monotonic() - self._made < _LASTS_SECONDS
        return is_recent and any(copy.may_have_misled for copy in self.earlier)

    def concerns(self, pid: int) -> bool:
        was_misled = any(pid in copy.early_readers for copy in self.earlier)
        return self.is_live and pid not in self._cleared and (was_misled or self._is_for_anyone)

    def admits(self, pid: int, offset: int, current: Copy) -> bool:
        """Judge the first read of a handle that it concerns. Starting over is fine.

        So is going on, where the current copy can answer for what the earlier ones have served.
        """
        self._cleared.add(pid)
        doubted = (copy for copy in self.earlier if copy.may_have_misled)
        if offset == 0 or all(map(current.takes_over, doubted)):
            return True
        self._is_for_anyone = False
        return False


def pending_error_after(copy: Copy, before: PendingError | None) -> PendingError | None:
    """What is pending on a path once it has left this copy."""
    earlier = list(before.earlier) if before and before.is_live else []
    earlier += [copy] * copy.may_yet_mislead
    return PendingError(earlier) if earlier else None
