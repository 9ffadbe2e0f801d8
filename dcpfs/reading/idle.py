"""`--check-idle`: verifying, and verifying again, while a drive has nothing else to do."""

import os
import time
from collections.abc import Callable, Iterable

from dcpfs.reading.copy import Copy
from dcpfs.reading.engine import Engine
from dcpfs.reading.settings import GivenUpError, Request

QUIET_SECONDS = 5.0
AGAIN_SECONDS = 30 * 24 * 3600
_SLICE_SECONDS = 0.5
# Only root can read without keeping a mount busy. Others leave it free for part of each second.
_GAP_SECONDS = 0.5


class IdleChecks:
    def __init__(self, engine: Engine, copies: Callable[[], Iterable[Copy]]) -> None:
        self._engine, self._copies = engine, copies
        self._started = time.monotonic()

    def run(self) -> None:
        """Never returns."""
        while True:
            due = [copy for copy in self._copies() if _is_due(copy)]
            # What was never checked comes first, and small before large.
            due.sort(key=lambda copy: (copy.verdict.outcome is not None, copy.size))
            if not sum(map(self._check, due)):
                time.sleep(1)

    def _check(self, copy: Copy) -> bool:
        """For as long as its drives stay quiet. Says whether it got anywhere."""
        worked = False
        while self._is_quiet(copy) and _is_due(copy) and not copy.successor:
            worked = True
            request = Request(priority="idle", deadline=time.monotonic() + _SLICE_SECONDS)
            try:
                copy.verify(request, afresh=True)
            except GivenUpError:
                if os.geteuid() or not self._is_quiet(copy):
                    copy.pause()
                    time.sleep(_GAP_SECONDS)
        return worked

    def _is_quiet(self, copy: Copy) -> bool:
        drives = (self._engine.drive(file).reader_at for file in copy.asset.layout.files)
        return time.monotonic() - max([self._started, *drives]) > QUIET_SECONDS


def _is_due(copy: Copy) -> bool:
    outcome = copy.verdict.outcome
    if outcome is None:
        return copy.state == "unverified" and not copy.chunks.touched
    stale = time.time() - outcome.at > AGAIN_SECONDS
    return stale and copy.state == "verified" and copy.asset.layout.complete
