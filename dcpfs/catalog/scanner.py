"""One scan after another, each giving a catalogue."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from dcpfs.catalog.asset_problems import asset_problems
from dcpfs.catalog.deliveries import assemble
from dcpfs.catalog.documents import Documents
from dcpfs.catalog.loose_files import LooseFiles, distinct_keys
from dcpfs.catalog.model import Catalogue, Delivery, KeyFile, Package
from dcpfs.catalog.sets import VolumeSet, VolumeSets
from dcpfs.catalog.volumes import Volume, VolumeFinder
from dcpfs.catalog.walk import walk
from dcpfs.formats.asset_map import INDEX_NAMES, MAP_NAMES
from dcpfs.formats.paths import is_litter
from dcpfs.problems import Flaw, Problem
from dcpfs.storage import files
from dcpfs.storage.drives import Drives
from dcpfs.storage.files import File
from dcpfs.storage.folders import Folders
from dcpfs.storage.sources import Sources
from dcpfs.text import fold


@dataclass(slots=True)
class Changes:
    """What may differ since the last scan."""

    # Folders whose entries changed.
    folders: set[str] = field(default_factory=set)
    # Folders that were moved, mounted on or unmounted, with all below them.
    trees: set[str] = field(default_factory=set)
    # Believe nothing that was read before.
    afresh: bool = False


@dataclass(frozen=True, slots=True)
class _Shown:
    delivery: Delivery
    problems: list[Problem]
    # The files it was made from. None if the same files may give a better result next time.
    basis: object


class Scanner:
    def __init__(self, sources: Sources, watch: Callable[[str], None] = lambda _: None) -> None:
        self.drives = Drives()
        self.folders = Folders(sources, self.drives, watch)
        self._volumes = VolumeFinder(self.folders, self.drives)
        self._documents = Documents(self.drives)
        self._loose = LooseFiles(self.drives)
        self._sets = VolumeSets()
        self._shown: dict[VolumeSet, _Shown] = {}

    def scan(
        self, changes: Changes, patience: float, lingers: Callable[[Delivery], bool]
    ) -> Catalogue:
        """`lingers` says whether a delivery stays in the catalogue while its volumes are out."""
        self.drives.begin(patience)
        self.folders.begin(changes.folders, ["/"] if changes.afresh else changes.trees)
        for reader in (self._volumes, self._loose):
            reader.begin(afresh=changes.afresh)
        try:
            return self._scan(lingers, changes.afresh)
        finally:
            self.drives.end()

    def _scan(self, lingers: Callable[[Delivery], bool], afresh: bool) -> Catalogue:
        problems: list[Problem] = []
        folders = list(walk(self.folders, problems))
        volumes = [volume for folder in folders for volume in self._volumes.find(folder, problems)]
        strays = self._strays(folders, volumes)
        key_files = self._key_files(strays, problems)
        problems += self._packages_without_map(strays)

        staying = {each for each, shown in self._shown.items() if lingers(shown.delivery)}
        by_volume = _by_volume(strays, volumes)
        for each in self._sets.group(volumes):
            if each.volumes or each in staying:
                problems += self._show(each, by_volume, afresh).problems
            elif self._shown.pop(each, None):
                self._documents.forget(each)

        deliveries = sorted((s.delivery for s in self._shown.values()), key=lambda d: d.origin)
        packages = [
            package
            for delivery in deliveries
            for package in delivery.packages
            if delivery.key in staying or not package.volumes.isdisjoint(delivery.volumes)
        ]
        return Catalogue(
            deliveries=tuple(deliveries),
            packages=tuple(sorted(packages, key=_content_order)),
            key_files=tuple(key_files),
            keys=distinct_keys(key_files),
            problems=tuple(dict.fromkeys(problems)),
        )

    def _show(self, volume_set: VolumeSet, strays: dict[str, list[File]], afresh: bool) -> _Shown:
        """The set's delivery. An unchanged one is kept, so later steps can pass over it too."""
        basis = {n: (v.path, v.chunks, strays[v.path]) for n, v in volume_set.volumes.items()}
        shown = self._shown.get(volume_set)
        if afresh or shown is None or shown.basis != basis:
            problems: list[Problem] = []
            self._documents.begin(volume_set, afresh=afresh)
            failures = self.drives.failures
            delivery = assemble(volume_set, self._documents, problems)
            problems += asset_problems(delivery, strays)
            shown = _Shown(delivery, problems, basis if self.drives.failures == failures else None)
            self._shown[volume_set] = shown
        return shown

    def _strays(self, folders: list[str], volumes: list[Volume]) -> dict[str, list[File]]:
        """The files that belong to no volume, by folder."""
        taken = {
            f.path for volume in volumes for f in volume.chunks.values() if isinstance(f, File)
        }
        strays = defaultdict(list)
        for folder in folders:
            for name in self.folders.listing(folder).entries:
                file = self.folders.entry(folder, name)
                if isinstance(file, File) and file.path not in taken:
                    taken.add(file.path)
                    if not is_litter(name) and fold(name) not in MAP_NAMES + INDEX_NAMES:
                        strays[folder].append(file)
        return strays

    def _key_files(self, strays: dict[str, list[File]], problems: list[Problem]) -> list[KeyFile]:
        candidates = {file.path: file for found in strays.values() for file in found}
        named = self.folders.sources.files
        for path in named:
            file = self.folders.named_file(path)
            if isinstance(file, File):
                candidates[path] = file
            elif file != files.MISSING:
                problems.append(file.problem(path, path, path))
        found = (
            self._loose.keys_in(file, problems, named=path in named)
            for path, file in sorted(candidates.items())
        )
        return list(filter(None, found))

    def _packages_without_map(self, strays: dict[str, list[File]]) -> Iterable[Problem]:
        lacking = Flaw("asset-map-missing", "holds a Packing List, but its Asset Map is missing")
        for folder, found in strays.items():
            if not self._volumes.has_map(folder) and any(map(self._loose.is_pkl, found)):
                yield lacking.problem(f"The folder {folder}", folder, folder)


def _by_volume(strays: dict[str, list[File]], volumes: list[Volume]) -> dict[str, list[File]]:
    by_volume: dict[str, list[File]] = {volume.path: [] for volume in volumes}
    for folder, found in strays.items():
        while folder not in by_volume and folder != "/":
            folder = os.path.dirname(folder)
        by_volume.get(folder, []).extend(found)
    return by_volume


def _content_order(package: Package) -> tuple[str, str, str]:
    """The order in which names are given out. Where a drive is mounted breaks only true ties."""
    return package.id, str(package.document.sha1), package.origin
