"""What a mount does by itself once it answers: inspecting track files, following the ledger."""

import threading
import time
from collections.abc import Callable

from dcpfs.library.scans import Library
from dcpfs.queries import copies_to_inspect

_LEDGER_SECONDS = 1.0
# A drive that does not answer holds up the others for this long, and is then asked less often.
_PATIENCE_SECONDS, _RETRY_SECONDS = 2.0, 10.0


class Background:
    """Two loops, each for a thread of its own."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._due, self._done = threading.Event(), threading.Event()
        self._due.set()

    def inspect_soon(self) -> None:
        """There may be new files to look into."""
        self._done.clear()
        self._due.set()

    def await_inspections(self, seconds: float) -> None:
        """Give those that are under way a moment, so that a status has them."""
        self._done.wait(seconds)

    def inspect(self, on_news: Callable[[], object]) -> None:
        """Never returns. A film's language is news, since a schedule may choose a version by it."""
        library, kept_back = self._library, False
        while True:
            self._due.wait(_RETRY_SECONDS if kept_back else None)
            self._due.clear()
            copies, count = copies_to_inspect(library.snapshot), library.inspections.count
            kept_back = library.inspections.inspect(copies, _PATIENCE_SECONDS)
            del copies  # They must not outlive their drive.
            if library.cinema.schedule and library.inspections.count != count:
                on_news()
            if not self._due.is_set():
                self._done.set()

    def follow_ledger(self, on_news: Callable[[], object]) -> None:
        """Never returns. A show or a KDM that ends is news too."""
        engine = self._library.engine
        problem, revision = None, engine.revisions.revision
        while True:
            time.sleep(_LEDGER_SECONDS)
            if self._library.catch_up() or self._library.is_overtaken:
                on_news()
            if problem != (problem := engine.ledger.problem):
                engine.revisions.note(alert=True)
            if revision != (revision := engine.revisions.revision):
                self._due.set()  # A member of a zip is looked into once it has passed its hash.
