"""From a catalogue to the mounted tree. Names and inodes carry over from one tree to the next."""

import os
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field

from dcpfs.catalog.model import Asset, Catalogue, Key, KeyFile, Package
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.containers.paths import Segments
from dcpfs.reading.copies.copy import Copy
from dcpfs.standards.smpte_430_9_bundle import BundleFile
from dcpfs.storage.scanning.memo import Memo
from dcpfs.views import naming
from dcpfs.views.covered import Cover
from dcpfs.views.handover import pending_error_after
from dcpfs.views.naming import Names
from dcpfs.views.nodes import AssetFile, Inodes, MemoryFile, StatusFile, Tree
from dcpfs.views.placement import ending
from dcpfs.views.playable import Playable, composition_folder, package_folder
from dcpfs.views.screens import ScreenFolder

STATUS_FILES = ("STATUS.txt", "STATUS.html", "status.json")
_PACKAGES, _COMPOSITIONS, _ASSETS = ("packages",), ("compositions",), ("assets",)
_SCREENS = ("screens",)
_BUNDLES = "kdms", "bundles"
_BY_COMPOSITION = "kdms", "by-composition"
_BY_RECIPIENT = "kdms", "by-recipient"
_BUNDLE_DEPTH = 16


@dataclass(slots=True)
class View:
    """The tree of one scan, and the path of everything in it."""

    tree: Tree
    # Relative to the mount point. An Asset's is the one under assets/.
    paths: dict[Package | Composition | Asset | Key, str] = field(default_factory=dict)
    package_paths: dict[tuple[Package, Asset], str] = field(default_factory=dict)
    # The packages that have left, by the paths that other copies keep alive.
    covered: dict[str, Package] = field(default_factory=dict)
    # Each folder under screens/: its screen's label, and what lies in it or below it.
    screens: dict[str, tuple[str, list[Package | Composition]]] = field(default_factory=dict)


class ViewBuilder:
    """Builds one tree after another."""

    def __init__(self) -> None:
        self._inodes = Inodes()
        self._names: dict[Segments, Names] = defaultdict(Names)
        # Generating documents is the costly part of a tree, and most stay as they were.
        self._playables: Memo[Playable] = Memo()
        # The last file at each path: in the last tree, or whenever one that may mislead was there.
        self._placed: dict[Segments, AssetFile] = {}

    def build(
        self,
        catalogue: Catalogue,
        compositions: Sequence[Composition],
        copies: Mapping[Asset, Copy],
        covered: Sequence[tuple[Package, Cover]],
        screens: Callable[[View], Sequence[ScreenFolder]],
    ) -> View:
        """`screens` is given the rest of the view, since a schedule may name a film's folder."""
        self._view = View(Tree(self._inodes, time.time_ns()))
        self._tree, self._copies = self._view.tree, copies
        self._files: dict[Copy, AssetFile] = {}
        self._earlier = {
            path: file
            for path, file in self._placed.items()
            if file.copy.was_opened or file.pending_error
            if file.copy.may_yet_mislead or (file.pending_error and file.pending_error.is_live)
        }
        self._placed = dict(self._earlier)
        self._successors: dict[tuple[AssetFile, Copy], AssetFile] = {}
        self._playables.begin(afresh=False)
        for name in STATUS_FILES:
            self._tree.add((name,), StatusFile(self._inodes.of(name), name))
        for top in (_PACKAGES, _COMPOSITIONS, _ASSETS, _BUNDLES, _BY_COMPOSITION, _BY_RECIPIENT):
            self._tree.folder(top, is_fixed=True)

        self._add_assets(catalogue)
        for package in catalogue.packages:
            self._add_package(package)
        for package, cover in covered:
            self._add_covered(package, cover)
        for composition in compositions:
            if not composition.lacking:
                self._add_composition(composition)
        for key_file in catalogue.key_files:
            if key_file.is_archive:
                self._add_bundle(key_file)
        titles = {each.playlist.id: each.title for each in reversed(compositions)}
        for key in catalogue.keys:
            self._add_key(key, titles.get(key.kdm.cpl, key.kdm.title))
        for screen in screens(self._view):
            self._add_screen(screen)
        self._earlier, self._successors = {}, {}
        return self._view

    def _name(
        self,
        folder: Segments,
        owner: Hashable,
        stem: str,
        suffix: str = "",
        *,
        rename: bool = False,
    ) -> Segments:
        return *folder, self._names[folder].give(owner, stem, suffix, rename=rename)

    def _place(self, path: Segments, copy: Copy) -> None:
        if copy not in self._files:
            self._files[copy] = AssetFile(self._inodes.of(copy), copy, copy.mtime_ns)
        file, earlier = self._files[copy], self._earlier.get(path)
        if earlier and earlier.copy is copy:
            file = earlier
        elif earlier:
            if (earlier, copy) not in self._successors:
                pending_error = pending_error_after(earlier.copy, earlier.pending_error)
                # No error is pending on the copy's own paths, so this one takes another inode.
                own = pending_error is None or earlier.copy.asset.key == copy.asset.key
                inode = file.inode if own else self._inodes.of(pending_error)
                self._successors[earlier, copy] = AssetFile(
                    inode, copy, copy.mtime_ns, pending_error
                )
            file = self._successors[earlier, copy]
        self._placed[path] = file
        self._tree.add(path, file)

    def _pkl_file(self, package: Package) -> MemoryFile:
        document = package.document
        inode = self._inodes.of(("pkl", package.key))
        return MemoryFile(inode, document.packed, document.mtime_ns, package.id)

    def _key_file(self, file: BundleFile, mtime_ns: int) -> MemoryFile:
        return MemoryFile(self._inodes.of(file.packed.digest), file.packed, mtime_ns)

    def _add_assets(self, catalogue: Catalogue) -> None:
        for package in catalogue.packages:
            path = self._name(_ASSETS, package.key, naming.id_name(package.id), ".xml")
            self._tree.add(path, self._pkl_file(package))
        listed = [asset for package in catalogue.packages for asset in package.assets]
        unlisted = [a for each in catalogue.deliveries for a in each.assets if a.listing is None]
        ordinals: Counter[Hashable] = Counter()
        for asset in dict.fromkeys(listed + unlisted):
            # An asset keeps its name when its PKL turns up later.
            ordinals[asset.place] += 1
            owner = asset.place, ordinals[asset.place]
            path = self._name(
                _ASSETS, owner, naming.id_name(asset.id), "." + ending(asset), rename=True
            )
            self._place(path, self._copies[asset])
            self._view.paths[asset] = "/".join(path)

    def _add_package(self, package: Package) -> None:
        # While a package is being copied in, its PKL may land before the CPL that has its title.
        unused = not any(self._copies[asset].was_opened for asset in package.assets)
        rename = unused and package.volume_count == 1 and len(package.playlists) == 1
        path = self._name(
            _PACKAGES, package.key, naming.titled(package.title, package.id), rename=rename
        )
        playable = self._add_whole(path, package)
        self._view.paths[package] = "/".join(path)
        for asset, inner in playable.assets.items():
            self._view.package_paths[package, asset] = "/".join(path + inner)

    def _add_covered(self, package: Package, cover: Cover) -> None:
        """Under the names that it had, in packages/ and in assets/."""
        path = self._name(_PACKAGES, package.key, naming.titled(package.title, package.id))
        playable = self._playable(package, lambda: package_folder(package, cover))
        self._add_playable(path, package, playable, cover)
        self._view.covered["/".join(path)] = package
        pkl_path = self._name(_ASSETS, package.key, naming.id_name(package.id), ".xml")
        self._tree.add(pkl_path, self._pkl_file(package))
        for asset, copy in cover.items():
            path = self._name(
                _ASSETS, (asset.place, 1), naming.id_name(asset.id), "." + ending(asset)
            )
            if path[-1] not in self._tree.folder(_ASSETS).children:
                self._place(path, copy)

    def _add_composition(self, composition: Composition) -> None:
        stem = naming.titled(composition.title, composition.playlist.id)
        path = self._name(_COMPOSITIONS, composition.key, stem)
        self._add_whole(path, composition)
        self._view.paths[composition] = "/".join(path)

    def _add_screen(self, screen: ScreenFolder) -> None:
        top = self._name(_SCREENS, screen.label, naming.readable(screen.label, "screen"))
        packages, kdms = (*top, "packages"), (*top, "kdms")
        for folder in (packages, kdms):
            self._tree.folder(folder, is_fixed=True)
        for folder in (top, packages):
            self._view.screens["/".join(folder)] = screen.label, screen.packages
        for whole in screen.packages:
            its_id = whole.id if isinstance(whole, Package) else whole.playlist.id
            # Named by its content, so that it keeps its path when a spare takes its drive's place.
            owner = (its_id, whole.document.sha1) if isinstance(whole, Package) else whole.key
            path = self._name(packages, owner, naming.titled(whole.title, its_id))
            self._add_whole(path, whole)
            self._view.screens["/".join(path)] = screen.label, [whole]
        for key in screen.keys:
            self._add_key_file(kdms, key)

    def _add_whole(self, path: Segments, whole: Package | Composition) -> Playable:
        copies = self._copies
        if isinstance(whole, Package):
            home, playable = whole, self._playable(whole, lambda: package_folder(whole, copies))
        else:
            home, content = whole.home.package, (whole.home, whole.holdings)
            playable = self._playable(content, lambda: composition_folder(whole, copies))
        self._add_playable(path, home, playable, copies)
        return playable

    def _playable(self, content: Hashable, make: Callable[[], Playable]) -> Playable:
        playable = self._playables.get(content, make)
        assert isinstance(playable, Playable)
        return playable

    def _add_playable(
        self, path: Segments, package: Package, playable: Playable, copies: Mapping[Asset, Copy]
    ) -> None:
        mtime_ns = package.document.mtime_ns
        self._tree.folder(path, mtime_ns)
        for name, packed in playable.generated.items():
            inode = self._inodes.of((path, packed.digest))
            self._tree.add((*path, name), MemoryFile(inode, packed, mtime_ns))
        if playable.pkl_name:
            self._tree.add((*path, playable.pkl_name), self._pkl_file(package))
        for asset, inner in playable.assets.items():
            if len(inner) > 1:
                self._tree.folder(path + inner[:-1], mtime_ns)
            self._place(path + inner, copies[asset])

    def _add_bundle(self, bundle: KeyFile) -> None:
        name = naming.readable_file(os.path.basename(bundle.path))
        top = self._name(_BUNDLES, bundle.path, *naming.split_suffix(name))
        # Inner names depend on this archive alone, so they need no memory of earlier ones.
        names: dict[Segments, Names] = defaultdict(Names)
        for number, file in enumerate(bundle.files):
            path = top
            for folder in file.path[:-1][:_BUNDLE_DEPTH]:
                path = *path, names[path].give(folder, naming.readable(folder))
            stem, suffix = naming.split_suffix(naming.readable_file(file.path[-1]))
            path = *path, names[path].give(number, stem, suffix)
            self._tree.add(path, self._key_file(file, bundle.mtime_ns))

    def _add_key(self, key: Key, title: str) -> None:
        kdm = key.kdm
        device = naming.readable(kdm.recipient.device, "Unknown")
        self._add_key_file(self._name(_BY_RECIPIENT, kdm.recipient, device), key)
        folder = self._name(_BY_COMPOSITION, kdm.cpl, naming.titled(title, kdm.cpl))
        self._view.paths[key] = "/".join(self._add_key_file(folder, key))

    def _add_key_file(self, folder: Segments, key: Key) -> Segments:
        name = naming.split_suffix(key.file.path[-1])[0]
        stem = naming.readable(name, naming.id_name(key.kdm.id), 230)
        path = self._name(folder, key.kdm, stem, ".xml")
        self._tree.add(path, self._key_file(key.file, key.found_in.mtime_ns))
        return path
