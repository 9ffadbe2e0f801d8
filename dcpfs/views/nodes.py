"""The folders and files of the mounted tree."""

import zlib
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import count
from weakref import WeakKeyDictionary

from dcpfs.containers.packed import Packed
from dcpfs.containers.paths import Segments
from dcpfs.reading.copies.copy import Copy
from dcpfs.views.handover import PendingError

ROOT_INODE = 1
# Lower numbers are for the fixed folders, and are the same in every mount. A server that
# has mounted its screen's folder over NFS would otherwise lose it for good when dcpfs restarts.
FIRST_PASSING_INODE = 1 << 24


@dataclass(slots=True, eq=False)
class Directory:
    """A folder of the mount."""

    inode: int
    parent: int
    mtime_ns: int
    children: dict[str, "Node"] = field(default_factory=dict)


@dataclass(slots=True, eq=False)
class AssetFile:
    """A file of the mount that shows one copy of an asset."""

    inode: int
    copy: Copy
    mtime_ns: int
    pending_error: PendingError | None = None

    @property
    def size(self) -> int:
        return self.copy.size


@dataclass(slots=True, eq=False)
class MemoryFile:
    """A PKL, a key, or a generated document."""

    inode: int
    packed: Packed
    mtime_ns: int
    # For a PKL, which is an asset too.
    asset_id: str | None = None

    @property
    def size(self) -> int:
        return self.packed.size


@dataclass(slots=True, eq=False)
class StatusFile:
    """One of the three status files, whose bytes are made when it is opened."""

    inode: int
    name: str


Node = Directory | AssetFile | MemoryFile | StatusFile


class Inodes:
    """Inode numbers, which stay with what they were given to and are never used again."""

    def __init__(self) -> None:
        self._next = count(FIRST_PASSING_INODE)
        self._lasting: dict[int, Segments] = {}
        self._numbers: dict[Hashable, int] = {}
        self._copies: WeakKeyDictionary[Copy | PendingError, int] = WeakKeyDictionary()

    def of(self, key: Hashable) -> int:
        if isinstance(key, Copy | PendingError):
            return self._copies.get(key) or self._copies.setdefault(key, next(self._next))
        return self._numbers.get(key) or self._numbers.setdefault(key, next(self._next))

    def lasting(self, path: Segments) -> int:
        number = zlib.crc32("/".join(path).encode())
        while True:
            number = max(number % FIRST_PASSING_INODE, ROOT_INODE + 1)
            if self._lasting.setdefault(number, path) == path:
                return number
            number += 1


class Tree:
    """The mount's folders and files, by path and by inode."""

    def __init__(self, inodes: Inodes, mtime_ns: int) -> None:
        self._inodes = inodes
        self.root = Directory(ROOT_INODE, ROOT_INODE, mtime_ns)
        self.nodes: dict[int, Node] = {ROOT_INODE: self.root}
        self.links: Counter[int] = Counter({ROOT_INODE: 2})
        # Each file counted once, however many names it has.
        self.total_bytes = 0

    def folder(
        self, path: Segments, mtime_ns: int | None = None, *, is_fixed: bool = False
    ) -> Directory:
        folder = self.root
        for depth, name in enumerate(path, 1):
            if name not in folder.children:
                inode = (self._inodes.lasting if is_fixed else self._inodes.of)(path[:depth])
                made = Directory(inode, folder.inode, mtime_ns or self.root.mtime_ns)
                self.nodes[inode] = folder.children[name] = made
                self.links[inode] = 2
                self.links[folder.inode] += 1
            child = folder.children[name]
            assert isinstance(child, Directory)
            folder = child
        return folder

    def add(self, path: Segments, node: AssetFile | MemoryFile | StatusFile) -> None:
        if node.inode not in self.nodes and not isinstance(node, StatusFile):
            self.total_bytes += node.size
        self.folder(path[:-1]).children[path[-1]] = self.nodes.setdefault(node.inode, node)
        self.links[node.inode] += 1

    def names_not_in(self, later: "Tree") -> dict[int, str]:
        """A name for each inode that the later tree lacks."""
        folders = (each for each in self.nodes.values() if isinstance(each, Directory))
        return {
            child.inode: child.copy.asset.label if isinstance(child, AssetFile) else name
            for folder in folders
            for name, child in folder.children.items()
            if child.inode not in later.nodes
        }

    def differences(self, earlier: "Tree") -> Iterator[tuple[int, str]]:
        """The folder and name of each entry that has gone, or that leads to another inode now."""
        for inode, old in earlier.nodes.items():
            new = self.nodes.get(inode)
            if isinstance(old, Directory) and isinstance(new, Directory):
                for name, child in old.children.items():
                    if name not in new.children or new.children[name].inode != child.inode:
                        yield inode, name
