"""What a mount does by itself once it answers: reading headers, and following the ledger."""

import threading
import time
from collections.abc import Callable

from dcpfs.errands import track_files
from dcpfs.library import Library
from dcpfs.reading.headers import read_headers

_LEDGER_SECONDS = 1.0
# A drive that keeps a header back holds up the others for this long, and is then asked less often.
_PATIENCE_SECONDS, _RETRY_SECONDS = 2.0, 10.0


class Upkeep:
    def __init__(self, library: Library) -> None:
        self._library = library
        self._stirred, self._settled = threading.Event(), threading.Event()
        self._stirred.set()

    def stir(self) -> None:
        self._settled.clear()
        self._stirred.set()

    def settle(self, seconds: float) -> None:
        """Give the headers that are being read a moment, so that a status has them."""
        self._settled.wait(seconds)

    def read_headers(self) -> None:
        """Never returns."""
        retry = None
        while True:
            self._stirred.wait(retry)
            self._stirred.clear()
            copies = track_files(self._library)
            unread = sum(not copy.header_is_final for copy in copies)
            kept_back = read_headers(copies, self._library.engine, _PATIENCE_SECONDS)
            if unread != sum(not copy.header_is_final for copy in copies):
                self._library.engine.signals.note(alert=True)
            waiting = any(copy.header and not copy.header_is_final for copy in copies)
            retry = _RETRY_SECONDS if kept_back else _LEDGER_SECONDS if waiting else None
            del copies
            if not self._stirred.is_set():
                self._settled.set()

    def follow_ledger(self, on_news: Callable[[], object]) -> None:
        """Never returns."""
        had = None
        while True:
            time.sleep(_LEDGER_SECONDS)
            if self._library.catch_up():
                on_news()
            if had != (had := self._library.engine.ledger.problem):
                self._library.engine.signals.note(alert=True)
