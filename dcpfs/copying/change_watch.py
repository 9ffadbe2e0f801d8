"""Noticing any write to a file between its read-back and the moment that its folder is published.

A run may be suspended for hours in between. On exFAT or FAT32, time stamps are coarse and can be
put back, so the kernel is asked to report writes too.
"""

from contextlib import suppress
from pathlib import Path

from inotify_simple import INotify, flags


class ChangeWatch:
    """For the files of one folder, by their paths inside it. The folder may be renamed."""

    def __init__(self, *, has_change_times: bool) -> None:
        self._has_change_times = has_change_times
        self._stamps: dict[str, object] = {}
        self._names: dict[int, str] = {}
        self._written: set[str] = set()
        self._inotify: INotify | None = None
        with suppress(OSError):  # Beyond the kernel's limits, the stamps must do.
            self._inotify = INotify(nonblocking=True)

    def add(self, folder: Path, name: str) -> None:
        """From now on the file must stay as it is."""
        self._collect()
        self._written.discard(name)
        if self._inotify:
            with suppress(OSError):
                watch = self._inotify.add_watch(folder / name, flags.MODIFY | flags.CLOSE_WRITE)
                self._names[watch] = name
        self._stamps[name] = self._stamp(folder / name)

    def changed(self, folder: Path) -> list[str]:
        self._collect()
        restamped = {n for n, stamp in self._stamps.items() if self._stamp(folder / n) != stamp}
        return sorted(self._written | restamped)

    def close(self) -> None:
        if self._inotify:
            self._inotify.close()

    def _collect(self) -> None:
        for event in self._inotify.read(timeout=0) if self._inotify else ():
            if event.mask & flags.Q_OVERFLOW:
                self._written.update(self._stamps)
            elif event.mask & (flags.MODIFY | flags.CLOSE_WRITE):
                self._written.add(self._names[event.wd])

    def _stamp(self, path: Path) -> object:
        try:
            status = path.lstat()
        except OSError:
            return None
        identity = (status.st_ino, status.st_ctime_ns) if self._has_change_times else None
        return status.st_size, status.st_mtime_ns, identity
