"""Finding an absent asset among the files that no Asset Map names, by the Id inside it."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from dcpfs import limits
from dcpfs.catalog.packages.arrivals import is_temporary
from dcpfs.catalog.packages.documents import parse_document
from dcpfs.catalog.volumes.unnamed import Unnamed, by_volume, may_matter
from dcpfs.containers import paths
from dcpfs.problems import Flaw
from dcpfs.standards import smpte_429_7_cpl as cpl
from dcpfs.standards import smpte_429_8_pkl as pkl
from dcpfs.standards import xml
from dcpfs.standards.mxf import klv
from dcpfs.standards.mxf.header import read_id
from dcpfs.standards.smpte_429_8_pkl import PklEntry
from dcpfs.standards.values import Digest, Id
from dcpfs.storage.files import File
from dcpfs.storage.scanning.memo import Memo
from dcpfs.storage.scanning.timed_access import Drives
from dcpfs.text import fold

# A font or an image has no Id inside, so it is hashed, if it is no larger than this.
_HASHED_BYTES = 32 * limits.MIB


@dataclass(frozen=True, slots=True)
class Identity:
    """What a file's own bytes say that it is."""

    id: str | None = None
    root: str | None = None
    # The track files that it names, if it is a CPL.
    names: frozenset[str] = frozenset()


class Recovery:
    """Finds renamed files by the Id inside them, or by their hash."""

    def __init__(self, drives: Drives) -> None:
        self._drives = drives
        self._identities: Memo[Identity] = Memo()
        self._digests: Memo[Digest] = Memo()

    def begin(self, *, afresh: bool) -> None:
        self._identities.begin(afresh=afresh)
        self._digests.begin(afresh=afresh)

    def identify(self, file: File) -> Identity:
        is_track = paths.extension(file.name) == "mxf"
        if is_temporary(file) or not (is_track or may_matter(file)):
            return Identity()
        found = self._identities.get(file, lambda: self._identify(file))
        return Identity() if isinstance(found, Flaw) else found

    def digest(self, file: File) -> Digest | None:
        def load() -> Digest:
            return Digest("sha1", hashlib.sha1(self._drives.read(file, 0, file.size)).digest())

        found = self._digests.get(file, load) if file.size <= _HASHED_BYTES else None
        return found if isinstance(found, Digest) else None

    def find(
        self, asset_id: Id, listed: PklEntry | None, files: Iterable[File], *, by_name: bool
    ) -> File | None:
        """`by_name` also takes the PKL's hint, for a folder without a map. The hash decides."""
        size, files = listed and listed.size, [file for file in files if not is_temporary(file)]
        files.sort(key=lambda file: file.size != size)
        if found := next((file for file in files if self.identify(file).id == asset_id), None):
            return found
        if listed is None:
            return None
        nameless = [file for file in files if self.identify(file).id is None]
        if "mxf" not in listed.type.lower():
            for file in nameless:
                if file.size == size and listed.digest and self.digest(file) == listed.digest:
                    return file
        hint = fold(listed.original_name.replace("\\", "/").rpartition("/")[2])
        return next((file for file in nameless if by_name and fold(file.name) == hint), None)

    def folders_without_map(
        self, unnamed: Unnamed, roots: dict[str, set[str]]
    ) -> Iterator[tuple[str, str]]:
        """Each with what shows it to be a package. `roots` are its stray documents' kinds."""
        below = by_volume(unnamed, roots)
        for folder, kinds in roots.items():
            if pkl.ROOT in kinds:
                yield folder, "a Packing List"
                continue
            # A CPL by itself is often sent along with a key.
            named = {name for file in unnamed[folder] for name in self.identify(file).names}
            if any(self.identify(file).id in named for file in below[folder]):
                yield folder, "a composition"

    def _identify(self, file: File) -> Identity:
        head = self._drives.read(file, 0, xml.HEAD_BYTES)
        if (root := xml.root_name(head)) is None:
            is_track = head.startswith(klv.LABEL)
            read_at = partial(self._drives.read, file)
            return Identity(read_id(read_at, file.size) if is_track else None)
        content = parse_document(root, file.size, lambda: self._drives.read(file, 0, file.size))
        if content is None or isinstance(content, Flaw):
            return Identity(None, root)
        tracks = content.tracks if isinstance(content, cpl.Playlist) else ()
        return Identity(content.id, root, frozenset(track.id for track in tracks))


def relative_path(file: File, volume: str) -> str:
    return os.path.relpath(file.path, volume)
