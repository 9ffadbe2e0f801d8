"""What to copy: each package once, with every copy of each of its files to draw on."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from dcpfs.catalog.model import Key, Package
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.containers.packed import Packed
from dcpfs.containers.paths import MAP_NAMES
from dcpfs.library.scans import Library
from dcpfs.library.snapshot import Snapshot
from dcpfs.reading.copies.copy import Copy
from dcpfs.reading.copies.copy_status import PREFERENCE
from dcpfs.standards.values import Digest
from dcpfs.status.only import Finder
from dcpfs.views import naming
from dcpfs.views.naming import Names
from dcpfs.views.nodes import AssetFile, Directory, MemoryFile


@dataclass(frozen=True, slots=True)
class Item:
    """One asset of a folder that is to be made."""

    path: str
    # Its own copy, and then the others of the same content.
    copies: tuple[Copy, ...]

    @property
    def size(self) -> int:
        return self.copies[0].size

    @property
    def digest(self) -> Digest | None:
        """What the copy must hash to, if anything can tell."""
        asset = self.copies[0].asset
        # No list gives a hash for a CPL without a PKL, or for an unlisted font. The scan took one.
        if asset.digest is None and asset.listing is None and asset.document:
            return asset.document.sha1 if asset.playlist or not asset.document.root else None
        return asset.digest

    def sources(self) -> list[Copy]:
        return sorted(self.copies, key=lambda copy: PREFERENCE[copy.state])


@dataclass(frozen=True, slots=True)
class FolderPlan:
    """One folder that is to be made."""

    name: str
    title: str
    items: tuple[Item, ...]
    # The PKL and what is generated. The Asset Map is last.
    documents: dict[str, Packed]
    # The KDMs for its compositions.
    keys: tuple[Key, ...]

    @property
    def sizes(self) -> dict[str, int]:
        documents = {path: packed.size for path, packed in self.documents.items()}
        return {item.path: item.size for item in self.items} | documents

    @property
    def size(self) -> int:
        return sum(self.sizes.values())


def plan(
    snapshot: Snapshot, only: tuple[str, ...], as_is: Collection[str] = ()
) -> list[FolderPlan]:
    """The folders in `as_is` keep their names and documents: a mount has made those already."""
    packages, compositions = snapshot.catalogue.packages, snapshot.compositions
    if only:
        chosen = Finder(snapshot).select(only).with_compositions(snapshot)
        compositions = chosen.compositions
        packages = (*chosen.packages, *(p for each in compositions for p in each.packages))
    # A composition without a PKL has no package to stand for it.
    wholes: list[Package | Composition] = [each for each in packages if each.has_pkl]
    wholes += [c for c in compositions if not c.home.package.has_pkl and c in snapshot.view.paths]

    by_content = defaultdict(list)
    for copy in snapshot.copies.values():
        by_content[copy.content_key].append(copy)
    names, shipments = Names(), {}
    for whole in wholes:
        key = (whole.id, whole.document.sha1) if isinstance(whole, Package) else whole.key
        if key in shipments:
            continue
        items, documents = [], {}
        top = snapshot.view.tree.folder(tuple(snapshot.view.paths[whole].split("/")))
        for path, file in _files(top, ""):
            if isinstance(file, MemoryFile):
                documents[path] = file.packed
            else:
                twins = by_content[file.copy.content_key] if file.copy.content_key else []
                items.append(Item(path, tuple(dict.fromkeys([file.copy, *twins]))))
        identifier = whole.id if isinstance(whole, Package) else whole.playlist.id
        name = names.give(key, naming.titled(whole.title, identifier))
        home = whole if isinstance(whole, Package) else whole.home.package
        if home.origin in as_is:
            name = os.path.basename(home.origin)
            documents = {p: Packed.of(Path(home.origin, p).read_bytes()) for p in documents}
        films = {asset.playlist.id for asset in home.assets if asset.playlist}
        keys = tuple(each for each in snapshot.catalogue.keys if each.kdm.cpl in films)
        ordered = dict(sorted(documents.items(), key=lambda each: each[0].lower() in MAP_NAMES))
        shipments[key] = FolderPlan(name, whole.title, tuple(items), ordered, keys)
    return sorted(shipments.values(), key=lambda each: each.name.casefold())


def without_a_folder(snapshot: Snapshot) -> list[Composition]:
    """The films that have no package, and that lack a file, so that nothing stands for them."""
    return [c for c in snapshot.compositions if c.lacking and not c.home.package.has_pkl]


def is_cut_short(item: Item, library: Library) -> bool:
    """For a file without a hash: whether its Asset Map or its own end shows that a part is lost."""
    copy = item.copies[0]
    if item.digest:
        return False
    if not copy.asset.listing and any(
        (part.chunk.length or 0) > (part.size or 0) for part in copy.asset.layout.parts
    ):
        return True
    library.inspections.inspect([copy], library.engine.settings.patience)
    found = library.inspections.of(copy)
    return found is not None and found.track.has_footer is False


def _files(folder: Directory, prefix: str) -> Iterator[tuple[str, AssetFile | MemoryFile]]:
    for name, node in folder.children.items():
        if isinstance(node, Directory):
            yield from _files(node, f"{prefix}{name}/")
        elif isinstance(node, AssetFile | MemoryFile):
            yield prefix + name, node
