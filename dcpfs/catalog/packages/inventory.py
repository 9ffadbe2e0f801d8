"""Which file stands for each Id in a set of volumes: as its map says, or as the files say."""

import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

from dcpfs.catalog.packages.arrivals import ARRIVING
from dcpfs.catalog.packages.recovery import Recovery, relative_path
from dcpfs.catalog.volumes.layout import Part
from dcpfs.catalog.volumes.sets import VolumeSet
from dcpfs.catalog.volumes.unnamed import Unnamed
from dcpfs.containers import paths
from dcpfs.standards import smpte_429_7_cpl as cpl
from dcpfs.standards import smpte_429_8_pkl as pkl
from dcpfs.standards.smpte_429_8_pkl import PklEntry
from dcpfs.standards.smpte_429_9_asset_map import Chunk, MapEntry
from dcpfs.standards.values import Id
from dcpfs.storage import files
from dcpfs.storage.files import File
from dcpfs.text import fold

_ABSENT = files.MISSING, ARRIVING


class Inventory:
    """Which file holds each chunk that a volume set's Asset Map names."""

    def __init__(
        self,
        volume_set: VolumeSet,
        unnamed: Unnamed,
        recovery: Recovery,
        unfinished: set[str] | None,
        resumable: set[str],
    ) -> None:
        """`unfinished` is None unless the set is still arriving.

        `resumable` has the paths of the files and archives that have a resume file beside them.
        """
        self._resumable = resumable
        self.is_arriving = unfinished is not None
        self.set, self.recovery = volume_set, recovery
        self.entries: dict[Id, MapEntry] = {}
        self.parts: dict[Id, list[Part]] = {}
        # The Ids whose files were found by what is in them, and those that two files share.
        self.found: set[Id] = set()
        self.shared: set[Id] = set()
        self._unfinished = unfinished or set()
        self._free = {
            file: (index, volume.path)
            for index, volume in volume_set.volumes.items()
            for file in unnamed.get(volume.path, ())
        }
        seen: dict[Id, set[str]] = defaultdict(set)
        for entry in volume_set.asset_map.entries:
            parts = [self._unless_unfinished(part) for part in volume_set.parts(entry)]
            # Of two entries for one Id, the one whose files are there counts.
            if entry.id not in self.parts or _presence(parts) > _presence(self.parts[entry.id]):
                self.entries[entry.id], self.parts[entry.id] = entry, parts
            seen[entry.id].update(p.found.path for p in parts[:1] if isinstance(p.found, File))
        self.mapped = set(self.entries)
        self.shared = {asset_id for asset_id, found in seen.items() if len(found) > 1}
        for file in () if self.mapped else list(self._free):
            identity = recovery.identify(file)
            if identity.id and identity.root in (pkl.ROOT, cpl.ROOT):
                self.locate(Id(identity.id), None, is_pkl=identity.root == pkl.ROOT)

    def has_resume_file(self, parts: Iterable[Part]) -> bool:
        found = (part.found for part in parts if isinstance(part.found, File))
        return bool(self._resumable) and any(f.on_disk.path in self._resumable for f in found)

    def stop_looking(self) -> None:
        self._free.clear()

    def locate(self, asset_id: Id, listed: PklEntry | None, *, is_pkl: bool = False) -> list[Part]:
        """Its parts, after looking among the unnamed files for one that is absent."""
        parts = self.parts.get(asset_id, [])
        if self._free and (not parts or (len(parts) == 1 and parts[0].found in _ABSENT)):
            file = self.recovery.find(asset_id, listed, self._free, by_name=not self.mapped)
            if file:
                volume, folder = self._free.pop(file)
                path = (parts and parts[0].chunk.path) or relative_path(file, folder)
                self._enter(asset_id, Chunk(path, volume, None, None), file, is_pkl)
                self.found.add(asset_id)
        return self.parts.get(asset_id, [])

    def at(self, places: Iterable[paths.Segments], owner: Id) -> Id | None:
        """The Id of the file at the first of these paths. One that has none is given one."""
        for place in map("/".join, places):
            if found := self._by_path.get(fold(place)):
                volume, file = found
                if file.path in self._ids:
                    return self._ids[file.path]
                made = uuid.uuid5(uuid.NAMESPACE_URL, f"dcpfs:{owner}:{place!r}")
                asset_id = self._ids[file.path] = Id(uuid.UUID(bytes=made.bytes, version=4))
                if self._free.pop(file, None) is None:
                    self.shared.add(asset_id)
                self._enter(asset_id, Chunk(place, volume, None, None), file, False)
                return asset_id
        return None

    @cached_property
    def _ids(self) -> dict[str, Id]:
        single = ((i, parts[0].found) for i, parts in self.parts.items() if len(parts) == 1)
        return {file.path: asset_id for asset_id, file in single if isinstance(file, File)}

    @cached_property
    def _by_path(self) -> dict[str, tuple[int, File]]:
        return {fold(path): (volume, file) for path, volume, file in self._files()}

    def _files(self) -> Iterator[tuple[str, int, File]]:
        for file, (volume, folder) in self._free.items():
            yield relative_path(file, folder), volume, file
        for each in self.set.volumes.values():
            for chunk, found in each.chunks.items():
                if isinstance(found, File):
                    yield "/".join(paths.intended(chunk.path)), chunk.volume, found

    def _enter(self, asset_id: Id, chunk: Chunk, file: File, is_pkl: bool) -> None:
        self.entries.setdefault(asset_id, MapEntry(asset_id, is_pkl, (chunk,)))
        self.parts[asset_id] = [self._unless_unfinished(Part(0, chunk, file, file.size))]

    def _unless_unfinished(self, part: Part) -> Part:
        if isinstance(part.found, File) and part.found.path in self._unfinished:
            return part._replace(found=ARRIVING, size=None)
        if self.is_arriving and part.found == files.MISSING:
            return part._replace(found=ARRIVING)
        return part


def _presence(parts: list[Part]) -> tuple[bool, int]:
    present = sum(isinstance(part.found, File) for part in parts)
    return 0 < present == len(parts), present
