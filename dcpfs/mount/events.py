"""Hearing from the kernel that a folder or a mount changed. Listening touches no drive."""

import contextlib
import errno
import logging
import os
import select
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import PurePath

from inotify_simple import Event, INotify, flags

from dcpfs.catalog.scanner import Changes
from dcpfs.storage.mounts import MOUNTINFO, is_pulled, is_within, read_mounts
from dcpfs.storage.sources import Sources

log = logging.getLogger(__name__)

_NAMES = flags.CREATE | flags.DELETE | flags.MOVED_FROM | flags.MOVED_TO | flags.ATTRIB
_CONTENTS = _NAMES | flags.MODIFY | flags.CLOSE_WRITE
_HOW = flags.ONLYDIR | flags.DONT_FOLLOW | flags.MASK_ADD
# A copy in progress is a flood of events. The kernel merges those that wait.
_PAUSE_SECONDS = 0.05
_PULL_MILLISECONDS = 1000
# The kernel's own words for these speak of a full disk and of open files.
_LIMITS: dict[int | None, str] = {
    errno.ENOSPC: "raise the kernel's limit fs.inotify.max_user_watches",
    errno.EMFILE: "raise the kernel's limit fs.inotify.max_user_instances, and mount again",
}


class Events:
    """Hears from the kernel of folders that change, and of drives that come and go."""

    def __init__(self, sources: Sources) -> None:
        # Folders that the kernel would not watch, which must be polled instead.
        self.unwatched: set[str] = set()
        # A source may itself be moved, deleted or mounted on, so the folders above it count too.
        self.ancestors = sorted({str(p) for path in sources.paths for p in PurePath(path).parents})
        self._sources = sources
        self._lock = threading.Lock()
        self._watched: dict[int, set[str]] = {}
        self._mountinfo = os.open(MOUNTINFO, os.O_RDONLY)
        self._mounts = read_mounts()
        self._inotify: INotify | None = None
        self._refusal: int | None = None
        try:
            self._inotify = INotify()
        except OSError as error:
            self._refusal = error.errno

    def watch(self, folder: str) -> None:
        holds_files = self._sources.contain(folder) or folder in map(
            os.path.dirname, self._sources.files
        )
        try:
            if self._inotify is None:
                raise OSError(self._refusal, "the kernel offers no inotify")
            watch = self._inotify.add_watch(folder, (_CONTENTS if holds_files else _NAMES) | _HOW)
        except (FileNotFoundError, NotADirectoryError, PermissionError):
            return
        except OSError as error:
            if not self.unwatched:
                log.warning(
                    "%s cannot be watched, so changes there wait for a poll or a rescan: %s.",
                    folder,
                    _LIMITS.get(error.errno, error.strerror),
                )
            self.unwatched.add(folder)
            return
        self.unwatched.discard(folder)
        with self._lock:
            self._watched.setdefault(watch, set()).add(folder)

    def keep_only(self, folders: Iterable[str]) -> None:
        wanted = {*folders, *self.ancestors}
        self.unwatched &= wanted
        with self._lock:
            for watch, paths in list(self._watched.items()):
                paths &= wanted
                if not paths and self._inotify:
                    del self._watched[watch]
                    with contextlib.suppress(OSError):
                        self._inotify.rm_watch(watch)

    def listen_to_mounts(self, report: Callable[[Changes], object]) -> None:
        """Never returns. It never pauses, or a drive could go and return unseen."""
        poller = select.poll()
        poller.register(self._mountinfo, select.POLLPRI)
        pulled: set[str] = set()
        while True:
            before = self._mounts
            # No event tells of a drive that is pulled without being unmounted.
            if poller.poll(_PULL_MILLISECONDS):
                self._mounts = read_mounts()
            ours = (each for each in self._mounts.values() if self._concerns(each.path))
            were_pulled, pulled = pulled, {each.path for each in ours if is_pulled(each)}
            paths = {
                path
                for path in before.keys() | self._mounts.keys()
                if before.get(path) != self._mounts.get(path) and self._concerns(path)
            }
            if paths := paths | (pulled ^ were_pulled):
                report(Changes(set(map(os.path.dirname, paths)), paths))

    def listen_to_folders(self, report: Callable[[Changes], object]) -> None:
        while self._inotify:
            changes = self._changes(self._inotify.read())
            if changes.folders or changes.trees:
                report(changes)
            time.sleep(_PAUSE_SECONDS)

    def _concerns(self, path: str) -> bool:
        return self._sources.contain(path) or any(
            is_within(each, path) for each in self._sources.paths
        )

    def _changes(self, events: Iterable[Event]) -> Changes:
        changes = Changes()
        with self._lock:
            for event in events:
                if event.mask & flags.Q_OVERFLOW:
                    changes.trees.add("/")
                for folder in self._watched.get(event.wd, ()):
                    path = os.path.join(folder, event.name) if event.name else folder
                    if self._concerns(path):
                        changes.folders.add(folder)
                        if event.mask & (flags.ISDIR | flags.UNMOUNT | flags.IGNORED):
                            changes.trees.add(path)
                if event.mask & flags.IGNORED:
                    self._watched.pop(event.wd, None)
        return changes
