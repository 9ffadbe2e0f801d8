"""What a folder holds, whether it lies on a drive or in an archive."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

from dcpfs.problems import Flaw
from dcpfs.storage.files import File
from dcpfs.text import fold


@dataclass(frozen=True, slots=True)
class Folder:
    """An entry that is a folder."""

    path: str


@dataclass(frozen=True, slots=True)
class Link:
    """An entry that is a symbolic link."""

    target: str


Entry = File | Folder | Link | Flaw


@dataclass(frozen=True)
class Listing:
    """The entries of one folder, by name."""

    # Tells a folder that is reached twice. None if it could not be listed.
    identity: Hashable = None
    entries: dict[str, Entry] = field(default_factory=dict)
    mode: int = 0

    @cached_property
    def folded(self) -> dict[str, list[str]]:
        """The names, by their spelling without letter case and Unicode form."""
        names: dict[str, list[str]] = {}
        for name in self.entries:
            names.setdefault(fold(name), []).append(name)
        return names
