"""A line in the log for every EIO, at a rate that a looping reader cannot raise."""

import logging
import time

log = logging.getLogger(__name__)

_PERIOD_SECONDS = 10.0
_LINES_A_PERIOD = 20


class ErrorLog:
    """Each cause is logged once in a period. The rest are counted, and told with the next line."""

    def __init__(self) -> None:
        self._period_ends = 0.0
        self._told: set[str] = set()
        self._untold = 0

    def note(self, cause: str) -> None:
        if (now := time.monotonic()) >= self._period_ends:
            self._period_ends, self._told = now + _PERIOD_SECONDS, set()
        if cause in self._told or len(self._told) >= _LINES_A_PERIOD:
            self._untold += 1
            return
        self._told.add(cause)
        since = f" ({self._untold:,} earlier errors were not logged.)" if self._untold else ""
        self._untold = 0
        log.warning("A reader got an I/O error: %s%s", cause, since)
