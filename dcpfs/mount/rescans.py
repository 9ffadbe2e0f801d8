"""Deciding when to scan again, and doing it on one thread."""

import contextlib
import logging
import os
import threading
import time
from collections.abc import Callable
from functools import partial

from dcpfs.catalog.scanner import Changes
from dcpfs.library.scans import Library
from dcpfs.mount.events import Events
from dcpfs.storage.files import SourceError
from dcpfs.storage.mounts import is_within, mount_of

log = logging.getLogger(__name__)

# How long a scan waits for one answer from a drive before it goes on with the others.
PATIENCE_ASKED = 10.0
_PATIENCE = 2.0
_SETTLE_SECONDS = 0.15
_REST_SECONDS = (0.3, 1.5)
_RETRY_SECONDS = (2.0, 60.0)


class Rescans:
    """Gathers the reasons for a scan from any thread. Those that come together share one."""

    def __init__(self, library: Library, events: Events, poll: float) -> None:
        self._library, self._events, self._poll = library, events, poll
        self._lock = threading.Condition()
        self._pending: Changes | None = None
        self._urgent = False
        self._waiting: list[Callable[[], object]] = []
        self._retry = _RETRY_SECONDS[0]
        self._polled = time.monotonic()

    def ask(
        self, changes: Changes, *, urgent: bool = False, then: Callable[[], object] | None = None
    ) -> None:
        """`then` is called when a scan that began after this call has ended."""
        with self._lock:
            self._pending = pending = self._pending or Changes()
            pending.folders |= changes.folders
            pending.trees |= changes.trees
            pending.afresh |= changes.afresh
            self._urgent |= urgent
            self._waiting += [then] if then else []
            self._lock.notify()

    def scan_now(self, changes: Changes) -> None:
        """Returns when that is done."""
        done = threading.Event()
        self.ask(changes, urgent=True, then=done.set)
        done.wait()

    def look_at(self, path: str, then: Callable[[], object]) -> None:
        """Look again at a file, and at its volume, which may have been swapped under it."""
        deliveries = self._library.snapshot.catalogue.deliveries
        volumes = {v for each in deliveries for v in each.volumes.values() if is_within(path, v)}
        self.ask(Changes({os.path.dirname(path)}, volumes), urgent=True, then=then)

    def run(self) -> None:
        """Never returns."""
        rest = 0.0
        while True:
            changes, waiting = self._await_changes(rest)
            started = time.monotonic()
            try:
                self._scan(changes)
            except Exception:
                log.exception("A scan failed, so the tree stays as it was.")
            while waiting:
                waiting.pop()()
            # During a long copy, scans take no more than about half of the time.
            rest = min(max(time.monotonic() - started, _REST_SECONDS[0]), _REST_SECONDS[1])

    def _await_changes(self, rest: float) -> tuple[Changes, list[Callable[[], object]]]:
        rested = time.monotonic() + rest
        polled = self._polled_folders()
        timeout = self._timeout(bool(polled))
        with self._lock:
            self._lock.wait_for(lambda: self._pending, timeout)
            self._lock.wait_for(
                lambda: self._urgent, max(_SETTLE_SECONDS, rested - time.monotonic())
            )
            changes, waiting = self._pending or Changes(), self._waiting
            self._pending, self._urgent, self._waiting = None, False, []
        if polled and time.monotonic() - self._polled >= self._poll:
            self._polled = time.monotonic()
            changes.folders |= polled
        return changes, waiting

    def _polled_folders(self) -> set[str]:
        if not self._poll:
            return set()
        scanner = self._library.scanner
        paths = (*scanner.folders.paths, *self._library.sources.files)
        remote = {path for path in paths if not mount_of(path, scanner.drives.mounts).is_local}
        return remote | self._events.unwatched

    def _timeout(self, polling: bool) -> float | None:
        drives = self._library.scanner.drives
        timeouts = [max(0.0, self._polled + self._poll - time.monotonic())] if polling else []
        if self._library.may_change_by_itself or drives.is_awaiting:
            timeouts.append(1.0)
        if drives.troubled:
            timeouts.append(self._retry)
        # A failing drive is asked ever more rarely.
        self._retry = (
            min(self._retry * 1.5, _RETRY_SECONDS[1]) if drives.troubled else _RETRY_SECONDS[0]
        )
        return min(timeouts, default=None)

    def _scan(self, changes: Changes) -> None:
        scanner = self._library.scanner
        for folder in self._events.ancestors:
            due = folder in changes.folders and folder in self._events.unwatched
            if due or any(is_within(folder, tree) for tree in changes.trees):
                with contextlib.suppress(SourceError):
                    scanner.drives.call(folder, partial(self._events.watch, folder))
        self._library.refresh(changes, PATIENCE_ASKED if changes.afresh else _PATIENCE)
        self._events.keep_only(scanner.folders.paths)
