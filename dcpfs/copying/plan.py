"""What to copy: each package once, with every copy of each of its files to draw on."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from dcpfs.catalog.compositions import Composition
from dcpfs.catalog.model import Package
from dcpfs.formats.asset_map import MAP_NAMES
from dcpfs.formats.packed import Packed
from dcpfs.library import Snapshot
from dcpfs.reading.copies import SOUNDNESS
from dcpfs.reading.copy import Copy
from dcpfs.report.selection import select
from dcpfs.views import naming
from dcpfs.views.naming import Names
from dcpfs.views.nodes import AssetFile, Directory, MemoryFile


@dataclass(frozen=True, slots=True)
class Item:
    path: str
    # Its own copy, and then the others of the same content.
    copies: tuple[Copy, ...]

    @property
    def size(self) -> int:
        return self.copies[0].size

    def sources(self) -> list[Copy]:
        return sorted(self.copies, key=lambda copy: SOUNDNESS[copy.state])


@dataclass(frozen=True, slots=True)
class Shipment:
    name: str
    title: str
    items: tuple[Item, ...]
    # The PKL and what is generated. The Asset Map is last.
    documents: dict[str, Packed]

    @property
    def sizes(self) -> dict[str, int]:
        documents = {path: packed.size for path, packed in self.documents.items()}
        return {item.path: item.size for item in self.items} | documents

    @property
    def size(self) -> int:
        return sum(self.sizes.values())


def plan(snapshot: Snapshot, only: str | None) -> list[Shipment]:
    packages, compositions = snapshot.catalogue.packages, snapshot.compositions
    if only is not None:
        chosen = select(snapshot, only).as_shows(snapshot)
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
        ordered = dict(sorted(documents.items(), key=lambda each: each[0].lower() in MAP_NAMES))
        shipments[key] = Shipment(name, whole.title, tuple(items), ordered)
    return sorted(shipments.values(), key=lambda each: each.name.casefold())


def _files(folder: Directory, prefix: str) -> Iterator[tuple[str, AssetFile | MemoryFile]]:
    for name, node in folder.children.items():
        if isinstance(node, Directory):
            yield from _files(node, f"{prefix}{name}/")
        elif isinstance(node, AssetFile | MemoryFile):
            yield prefix + name, node
