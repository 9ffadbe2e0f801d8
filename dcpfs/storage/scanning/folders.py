"""The folders below the sources, those in archives too, kept until something changes them."""

import os
import stat
from collections.abc import Callable, Iterable

from dcpfs.problems import Flaw, Problem
from dcpfs.storage import files
from dcpfs.storage.files import File, SourceError
from dcpfs.storage.media import Medium, medium_of
from dcpfs.storage.mounts import OWN_TYPE, Mount, is_within, mount_of
from dcpfs.storage.scanning.archive_folders import ArchiveFolders, unfold
from dcpfs.storage.scanning.listing import Entry, Folder, Link, Listing
from dcpfs.storage.scanning.memo import Memo
from dcpfs.storage.scanning.timed_access import Drives
from dcpfs.storage.sources import Sources


class Folders:
    """Lists the folders of the sources, and keeps each listing until it changes."""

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
        self._media: dict[tuple[Mount, int], Medium] = {}
        self._archives: Memo[ArchiveFolders | None] = Memo()
        self._inside: dict[str, Listing] = {}

    @property
    def paths(self) -> Iterable[str]:
        """The folders on drives that the last scan listed."""
        return self._used.keys()

    def begin(self, changed: Iterable[str], replaced: Iterable[str]) -> None:
        """Start a scan. `changed` folders are listed again, `replaced` ones with all below."""
        pulled = [mount.path for mount in self._drives.pulled]
        trees = tuple(path.rstrip("/") + "/" for path in (*replaced, *pulled))
        self._outdated = {*changed, *self.flaws}
        self._outdated.update(path for path in self._used if (path + "/").startswith(trees))
        self._earlier, self._used, self.flaws = self._used, {}, {}
        self._media, self._inside = {}, {}
        self._archives.begin(afresh="/" in trees)

    def unfold(self, parts: tuple[File, ...], problems: list[Problem]) -> bool:
        """Whether these archives hold packages. The first one's path then lists as a folder."""
        found = self._archives.get(parts, lambda: unfold(parts, self._drives))
        if not isinstance(found, ArchiveFolders):
            return False
        self._inside |= found.listings
        problems += found.problems
        return True

    def is_public(self, file: File) -> bool:
        """Whether every user who reaches its source may read this file."""
        folder = os.path.dirname(file.on_disk.path)
        while self.sources.contain(folder) and folder != "/":
            if not self.listing(folder).mode & stat.S_IXOTH:
                return False
            folder = os.path.dirname(folder)
        return bool(file.mode & stat.S_IROTH)

    def allows(self, path: str) -> bool:
        if not self.sources.contain(path):
            return False
        # A dcpfs mount is read only when it is named. It may be this one, bound elsewhere.
        mount = mount_of(path, self._drives.mounts)
        return mount.type != OWN_TYPE or any(
            is_within(source, mount.path) for source in self.sources.paths
        )

    def listing(self, path: str) -> Listing:
        if path in self._inside:
            return self._inside[path]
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
        if isinstance(entry, Link):
            entry = self._follow(entry.target)
        if isinstance(entry, Folder) and folder not in self._inside and not self.allows(entry.path):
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
        return files.MISSING if isinstance(entry, Link) else entry

    def _list(self, path: str) -> Listing:
        with files.pinned(path) as pinned:
            self._watch(path)
            status = os.stat(pinned)
            key = mount_of(path, self._drives.mounts), status.st_dev
            if key not in self._media:
                self._media[key] = medium_of(path, pinned)
            medium = self._media[key]
            with os.scandir(pinned) as found:
                entries = {each.name: _describe(path, each, medium) for each in found}
        identity = status.st_dev, status.st_ino
        return Listing(identity, dict(sorted(entries.items())), status.st_mode)


def _describe(folder: str, entry: os.DirEntry[str], medium: Medium) -> Entry:
    path = os.path.join(folder, entry.name)
    try:
        # No stat for a folder: it may be the mount point of a stalled drive.
        if entry.is_dir(follow_symlinks=False):
            return Folder(path)
        file = File.of(path, medium, entry.path, follow=False)
        if stat.S_ISLNK(file.mode):
            return Link(os.path.realpath(path))
    except RecursionError:
        return files.MISSING
    except OSError as error:
        return files.flaw_of(error)
    if not stat.S_ISREG(file.mode):
        return files.SPECIAL
    if not os.access(entry.path, os.R_OK, effective_ids=True):
        return files.FORBIDDEN
    return file
