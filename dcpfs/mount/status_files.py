"""The content of the three live status files."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from dcpfs.reading.context import Revisions
from dcpfs.report.json_text import JsonWriter
from dcpfs.report.terminal import render_text
from dcpfs.report.wrapping import Style
from dcpfs.status.reporter import Reporter

# Progress and time move without a new revision. This is just long enough for a stat and an open
# to agree on the size.
_FRESH_SECONDS = 0.2


@dataclass(frozen=True, slots=True)
class Rendering:
    """One status file's bytes, and the revision that they tell of."""

    content: bytes = b""
    mtime_ns: int = 0
    revision: int = -1
    made: float = 0.0


class StatusFiles:
    """Renders the three status files when they are asked for and out of date."""

    def __init__(
        self, reporter: Reporter, revisions: Revisions, settle: Callable[[], None]
    ) -> None:
        self._reporter, self._revisions, self._settle = reporter, revisions, settle
        self._json = JsonWriter()
        self._lock = threading.Lock()
        self._latest: dict[str, Rendering] = {}

    def latest(self, name: str) -> Rendering:
        """Possibly out of date. Never blocks."""
        return self._latest.get(name) or Rendering(mtime_ns=time.time_ns())

    def current(self, name: str) -> Rendering:
        self._settle()
        with self._lock:
            latest, revision = self.latest(name), self._revisions.revision
            if latest.revision != revision or time.monotonic() - latest.made > _FRESH_SECONDS:
                content = self._render(name)
                self._latest[name] = Rendering(content, time.time_ns(), revision, time.monotonic())
            return self._latest[name]

    def _render(self, name: str) -> bytes:
        status = self._reporter.status()
        if name.endswith(".html"):
            from dcpfs.report.page import render_html

            return render_html(status, live=True).encode()
        return (
            self._json.write(status)
            if name.endswith(".json")
            else render_text(status, Style()).encode()
        )
