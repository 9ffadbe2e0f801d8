"""The content of the three live status files."""

import threading
import time
from dataclasses import dataclass

from dcpfs.library import Library
from dcpfs.report.status import build_status, render_json
from dcpfs.report.terminal import render_text

# Progress and time move without a new revision. This is just long enough for a stat and an open
# to agree on the size.
_FRESH_SECONDS = 0.2


@dataclass(frozen=True, slots=True)
class Rendering:
    content: bytes = b""
    mtime_ns: int = 0
    revision: int = -1
    made: float = 0.0


class StatusFiles:
    def __init__(self, library: Library) -> None:
        self._library = library
        self._lock = threading.Lock()
        self._latest: dict[str, Rendering] = {}

    def latest(self, name: str) -> Rendering:
        """Possibly out of date. Never blocks."""
        return self._latest.get(name) or Rendering(mtime_ns=time.time_ns())

    def current(self, name: str) -> Rendering:
        with self._lock:
            latest, revision = self.latest(name), self._library.policy.revision
            if latest.revision != revision or time.monotonic() - latest.made > _FRESH_SECONDS:
                content = self._render(name).encode()
                self._latest[name] = Rendering(content, time.time_ns(), revision, time.monotonic())
            return self._latest[name]

    def _render(self, name: str) -> str:
        status = build_status(self._library)
        if name.endswith(".html"):
            from dcpfs.report.page import render_html

            return render_html(status, live=True)
        return render_json(status) if name.endswith(".json") else render_text(status)
