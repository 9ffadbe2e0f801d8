"""One scan after another, each giving a catalogue."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from dcpfs.catalog.keys.loose_files import LooseFiles, distinct_keys, gathered
from dcpfs.catalog.model import Catalogue, Delivery, KeyFile, Package
from dcpfs.catalog.packages.arrivals import Arrivals, is_temporary, resumable
from dcpfs.catalog.packages.asset_problems import asset_problems
from dcpfs.catalog.packages.deliveries import assemble
from dcpfs.catalog.packages.documents import Documents
from dcpfs.catalog.packages.inventory import Inventory
from dcpfs.catalog.packages.recovery import Recovery
from dcpfs.catalog.volumes.downloads import Download, group_downloads
from dcpfs.catalog.volumes.links import cut_private_links
from dcpfs.catalog.volumes.sets import VolumeSet, VolumeSets
from dcpfs.catalog.volumes.unnamed import Unnamed, by_volume, find_unnamed, may_matter
from dcpfs.catalog.volumes.volume import Volume, VolumeFinder, volume_without_map
from dcpfs.catalog.volumes.walk import walk
from dcpfs.problems import Flaw, Problem
from dcpfs.standards import smpte_429_7_cpl as cpl
from dcpfs.standards import smpte_429_8_pkl as pkl
from dcpfs.storage import files
from dcpfs.storage.files import File
from dcpfs.storage.mounts import is_within
from dcpfs.storage.scanning.folders import Folders
from dcpfs.storage.scanning.timed_access import Drives
from dcpfs.storage.sources import Sources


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
class _Assembled:
    """A delivery of an earlier scan, which is used again while its files stay the same."""

    delivery: Delivery
    problems: list[Problem]
    # The files it was made from. None if the same files may give a better result next time.
    basis: object


class Scanner:
    """Makes one catalogue after another, reading only what has changed."""

    def __init__(self, sources: Sources, watch: Callable[[str], None] = lambda _: None) -> None:
        self.drives = Drives()
        self.folders = Folders(sources, self.drives, watch)
        self._volumes = VolumeFinder(self.folders, self.drives)
        self._documents = Documents(self.drives)
        self._loose = LooseFiles(self.drives)
        self._recovery = Recovery(self.drives)
        self.arrivals = Arrivals(self.drives)
        self._sets = VolumeSets()
        self._shown: dict[VolumeSet, _Assembled] = {}
        # The files and archives that have a transfer's resume file beside them.
        self._resumable: set[str] = set()

    def scan(
        self, changes: Changes, patience: float, stays: Callable[[Delivery], bool]
    ) -> Catalogue:
        """`stays` says whether a delivery stays in the catalogue while its volumes are out."""
        self.drives.begin(patience)
        self.folders.begin(changes.folders, ["/"] if changes.afresh else changes.trees)
        for reader in (self._volumes, self._loose, self._recovery):
            reader.begin(afresh=changes.afresh)
        try:
            return self._scan(stays, changes.afresh)
        finally:
            self.drives.end()

    def _scan(self, stays: Callable[[Delivery], bool], afresh: bool) -> Catalogue:
        problems: list[Problem] = []
        volumes, unnamed = self._survey(self.folders.sources.folders, problems)
        candidates = {file.path: file for found in unnamed.values() for file in found}
        candidates |= self._named_files(problems)
        before, self._resumable = self._resumable, resumable(candidates.values())
        if before != self._resumable:
            self._shown = {key: replace(each, basis=None) for key, each in self._shown.items()}
        key_files: list[KeyFile] = []
        # The loose files of each download, by the path that its zips are listed under.
        beside: dict[str, tuple[File, ...]] = {}
        for download in group_downloads(candidates.values()):
            key_files += self._open(download, volumes, unnamed, beside, problems)
        key_files.sort(key=lambda each: each.path)
        volumes += self._volumes_without_map(unnamed, problems)

        staying = {each for each, shown in self._shown.items() if stays(shown.delivery)}
        inside = by_volume(unnamed, (volume.path for volume in volumes))
        for root, files_beside in beside.items():
            for volume in (path for path in inside if is_within(path, root)):
                inside[volume] += files_beside
        self.arrivals.keep_only(inside)
        for each in self._sets.group(volumes):
            if each.volumes or each in staying:
                problems += self._show(each, inside, afresh).problems
            elif self._shown.pop(each, None):
                self._documents.forget(each)

        taken = {file.path for found in inside.values() for file in found if is_temporary(file)}
        loose = [f for f in candidates.values() if is_temporary(f) and f.path not in taken]
        problems = self.arrivals.excuse(problems, loose, candidates)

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
            stand_ins=tuple(each for delivery in deliveries for each in delivery.stand_ins),
            key_files=tuple(key_files),
            keys=distinct_keys(key_files),
            problems=tuple(dict.fromkeys(problems)),
            unlisted_folders=frozenset(self.folders.flaws),
        )

    def _survey(
        self, roots: Sequence[str], problems: list[Problem]
    ) -> tuple[list[Volume], Unnamed]:
        folders = list(walk(self.folders, roots, problems))
        volumes = [volume for folder in folders for volume in self._volumes.find(folder, problems)]
        cut_private_links(self.folders, volumes)
        return volumes, find_unnamed(self.folders, folders, volumes)

    def _named_files(self, problems: list[Problem]) -> dict[str, File]:
        named = {}
        for path in self.folders.sources.files:
            file = self.folders.named_file(path)
            if isinstance(file, File):
                named[path] = file
            elif file != files.MISSING:
                problems.append(file.problem(path, path, path))
        return named

    def _open(
        self,
        download: Download,
        volumes: list[Volume],
        unnamed: Unnamed,
        beside: dict[str, tuple[File, ...]],
        problems: list[Problem],
    ) -> list[KeyFile]:
        """The keys in files that no map names. An archive's volumes and unnamed are added."""
        file, path = download.parts[0], download.parts[0].path
        named = path in self.folders.sources.files
        if is_temporary(file):
            return []
        may_unfold = named or any(map(may_matter, download.parts))
        if not (may_unfold and self.folders.unfold(download.parts, problems)):
            named = named and not any(file in each for each in beside.values())
            found = (self._loose.keys_in(each, problems, named=named) for each in download.parts)
            return list(filter(None, found))
        if download.loose:
            beside[path] = download.loose
        inner_volumes, inner = self._survey([path], problems)
        volumes += inner_volumes
        unnamed |= inner
        members = (member for found in inner.values() for member in found)
        keys = (self._loose.keys_in(member, problems, named=False) for member in members)
        return gathered(filter(None, keys), file)

    def _volumes_without_map(self, unnamed: Unnamed, problems: list[Problem]) -> list[Volume]:
        roots = {}
        for folder, found in unnamed.items():
            kinds = {self._loose.root_of(file) for file in found if not is_temporary(file)}
            if (telling := {pkl.ROOT, cpl.ROOT} & kinds) and not self._volumes.has_usable_map(
                folder
            ):
                roots[folder] = set(filter(None, telling))
        volumes = []
        for folder, sign in self._recovery.folders_without_map(unnamed, roots):
            volumes.append(volume_without_map(folder))
            if not self._volumes.has_map(folder):
                lacking = Flaw("asset-map-missing", f"holds {sign}, but its Asset Map is missing")
                problems.append(lacking.problem(f"The folder {folder}", folder, folder))
        return volumes

    def _show(self, volume_set: VolumeSet, unnamed: Unnamed, afresh: bool) -> _Assembled:
        """The set's delivery. An unchanged one is kept, so later steps can pass over it too."""
        basis = {n: (v.path, v.chunks, unnamed[v.path]) for n, v in volume_set.volumes.items()}
        shown = self._shown.get(volume_set)
        if afresh or shown is None or shown.basis != basis:
            self._documents.begin(volume_set, afresh=afresh)
            failures = self.drives.failures
            beside = [
                file for volume in volume_set.volumes.values() for file in unnamed[volume.path]
            ]
            delivery, problems = self._assemble(volume_set, unnamed, None)
            unfinished = self.arrivals.unfinished(delivery, beside)
            faulty = bool(unfinished or problems or not delivery.asset_map.entries)
            settled = not (faulty and self.arrivals.note(delivery, unfinished, beside))
            if settled:
                self.arrivals.forget(delivery.origin)
            else:
                delivery, problems = self._assemble(volume_set, unnamed, unfinished)
            settled &= self.drives.failures == failures
            shown = self._shown[volume_set] = _Assembled(
                delivery, problems, basis if settled else None
            )
        return shown

    def _assemble(
        self, volume_set: VolumeSet, unnamed: Unnamed, unfinished: set[str] | None
    ) -> tuple[Delivery, list[Problem]]:
        problems: list[Problem] = []
        inventory = Inventory(volume_set, unnamed, self._recovery, unfinished, self._resumable)
        delivery = assemble(inventory, self._documents, problems)
        return delivery, [*problems, *asset_problems(delivery, unnamed)]


def _content_order(package: Package) -> tuple[str, str, str]:
    """The order in which names are given out. Where a drive is mounted breaks only true ties."""
    return package.id, str(package.document.sha1), package.origin
