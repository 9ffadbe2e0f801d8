"""One thread for what streams need while nobody asks them: hashing gaps, and letting go."""

import logging
import threading
import time
from typing import Protocol

from dcpfs.errors import ReadError
from dcpfs.reading.workers import start_thread

log = logging.getLogger(__name__)
_ROUND_SECONDS = 0.2


class Ward(Protocol):
    def tend(self, seconds: float) -> bool:
        """Do what is due, for about this long at most. Says whether to come again."""


class Keeper:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._wards: set[Ward] = set()
        self._working = False

    def adopt(self, ward: Ward) -> None:
        with self._lock:
            self._wards.add(ward)
            if not self._working:
                try:
                    start_thread(self._work, "keeper")
                    self._working = True
                except ReadError:
                    pass  # No reader depends on it, and the next call tries again.

    def _work(self) -> None:
        while True:
            started = time.monotonic()
            with self._lock:
                wards, self._wards = self._wards, set()
                if not wards:
                    self._working = False
                    return
            while wards:
                self._tend(wards.pop())
            time.sleep(max(0, started + _ROUND_SECONDS - time.monotonic()))

    def _tend(self, ward: Ward) -> None:
        try:
            if ward.tend(_ROUND_SECONDS):
                self.adopt(ward)
        except Exception:
            log.exception("Background work failed. This is a fault in dcpfs.")
