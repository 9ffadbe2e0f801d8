"""Listings of the folders below the sources, kept until something says they changed."""

import os
import stat
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

from dcpfs.problems import Flaw
from dcpfs.storage import files
from dcpfs.storage.drives import Drives
from dcpfs.storage.files import File, SourceError
from dcpfs.storage.mounts import OWN_TYPE, is_within, mount_of
from dcpfs.storage.sources import Sources
from dcpfs.text import fold


@dataclass(frozen=True, slots=True)
class Folder:
    path: str


@dataclass(frozen=True, slots=True)
class _Link:
    target: str


@dataclass(frozen=True)
class Listing:
    # Device and inode, which tell a folder that is reached twice.
    identity: tuple[int, int] | None = None
    entries: dict[str, File | Folder | _Link | Flaw] = field(default_factory=dict)

    @cached_property
    def folded(self) -> dict[str, list[str]]:
        """The names, by their spelling without letter case and Unicode form."""
        names: dict[str, list[str]] = {}
        for name in self.entries:
            names.setdefault(fold(name), []).append(name)
        return names


class Folders:
    def __init__(self, sources: Sources, drives: Drives, watch: Callable[[str], None]) -> None:
        """`watch` hears of each folder just before it is listed, so no change falls between."""
        self.sources = sources
        # The folders that this scan could not list.
        self.flaws: dict[str, Flaw] = {}
        self._drives = drives
        self._watch = watch
        self._used: dict[str, Listing] = {}
        self._earlier: dict[str, Listing] = {}
        self._outdated: set[str] = set()

    @property
    def paths(self) -> Iterable[str]:
        return self._used.keys()

    def begin(self, changed: Iterable[str], replaced: Iterable[str]) -> None:
        """Start a scan. `changed` folders are listed again, `replaced` ones with all below."""
        trees = tuple(path.rstrip("/") + "/" for path in replaced)
        self._outdated = {*changed, *self.flaws}
        self._outdated.update(path for path in self._used if (path + "/").startswith(trees))
        self._earlier, self._used, self.flaws = self._used, {}, {}

    def allows(self, path: str) -> bool:
        if not self.sources.contain(path):
            return False
        # A dcpfs mount is read only when it is named. It may be this one, bound elsewhere.
        mount = mount_of(path, self._drives.mounts)
        return mount.type != OWN_TYPE or any(
            is_within(source, mount.path) for source in self.sources.paths
        )

    def listing(self, path: str) -> Listing:
        if path not in self._used:
            known = self._earlier.get(path)
            if known is None or path in self._outdated:
                try:
                    known = self._drives.call(path, lambda: self._list(path))
                except SourceError as error:
                    self.flaws[path] = error.flaw
                    # A drive's bad moment does not take its packages out of the tree.
                    known = known if known and error.passing else Listing()
            self._used[path] = known
        return self._used[path]

    def entry(self, folder: str, name: str) -> File | Folder | Flaw:
        """What a name in a folder stands for, through a symlink that stays inside the sources."""
        entry = self.listing(folder).entries.get(name, files.MISSING)
        if isinstance(entry, _Link):
            entry = self._follow(entry.target)
        if isinstance(entry, Folder) and not self.allows(entry.path):
            return files.SPECIAL
        return entry

    def named_file(self, path: str) -> File | Flaw:
        """A file that is a source by itself."""
        try:
            return self._drives.call(path, lambda: files.look(path))
        except SourceError as error:
            return error.flaw

    def _follow(self, target: str) -> File | Folder | Flaw:
        if not self.allows(target):
            return files.OUTSIDE
        if target in self.sources.folders:
            return Folder(target)
        if target in self.sources.files:
            return self.named_file(target)
        folder, name = os.path.split(target)
        entry = self.listing(folder).entries.get(name, files.MISSING)
        return files.MISSING if isinstance(entry, _Link) else entry

    def _list(self, path: str) -> Listing:
        with files.pinned(path) as pinned:
            self._watch(path)
            status = os.stat(pinned)
            with os.scandir(pinned) as found:
                entries = {each.name: _describe(path, each) for each in found}
        return Listing((status.st_dev, status.st_ino), dict(sorted(entries.items())))


def _describe(folder: str, entry: os.DirEntry[str]) -> File | Folder | _Link | Flaw:
    path = os.path.join(folder, entry.name)
    try:
        # No stat for a folder: it may be the mount point of a stalled drive.
        if entry.is_dir(follow_symlinks=False):
            return Folder(path)
        status = entry.stat(follow_symlinks=False)
        if stat.S_ISLNK(status.st_mode):
            return _Link(os.path.realpath(path))
    except RecursionError:
        return files.MISSING
    except OSError as error:
        return files.flaw_of(error)
    if not stat.S_ISREG(status.st_mode):
        return files.SPECIAL
    if not os.access(entry.path, os.R_OK, effective_ids=True):
        return files.FORBIDDEN
    return File.of(path, status)
