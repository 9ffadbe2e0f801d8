"""From a set of volumes to its packages and assets."""

import os
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from dcpfs import limits
from dcpfs.catalog.documents import Document, Documents
from dcpfs.catalog.layout import VOLUME_ABSENT, Part, lay_out
from dcpfs.catalog.model import Asset, Delivery, Package
from dcpfs.catalog.sets import VolumeSet
from dcpfs.formats import cpl, paths, pkl
from dcpfs.formats.asset_map import MapEntry
from dcpfs.formats.pkl import PackingList, PklEntry
from dcpfs.formats.values import Id
from dcpfs.problems import Flaw, Problem
from dcpfs.storage import files
from dcpfs.storage.files import File
from dcpfs.text import clip, quoted

_NEVER_XML = ("mxf", "png", "ttf", "otf")


@dataclass(frozen=True, slots=True)
class _Listing:
    """A PKL that was found and read."""

    entry: MapEntry
    document: Document
    pkl: PackingList


def assemble(volume_set: VolumeSet, documents: Documents, problems: list[Problem]) -> Delivery:
    return _Assembly(volume_set, documents, problems).delivery()


class _Assembly:
    def __init__(
        self, volume_set: VolumeSet, documents: Documents, problems: list[Problem]
    ) -> None:
        self._set = volume_set
        self._origin = volume_set.origin
        self._documents = documents
        self._problems = problems
        self._entries: dict[Id, MapEntry] = {}
        self._parts: dict[Id, list[Part]] = {}
        self._assets: dict[Hashable, Asset] = {}
        for entry in volume_set.asset_map.entries:
            # Of two entries for one Id, the one whose files are there counts.
            parts = volume_set.parts(entry)
            if entry.id not in self._parts or _presence(parts) > _presence(self._parts[entry.id]):
                self._entries[entry.id], self._parts[entry.id] = entry, parts

    def delivery(self) -> Delivery:
        listings, unread = self._find_pkls()
        # Sound packages first: an asset that two packages share is forged only if both are.
        drafts = sorted(((self._is_forged(each), each) for each in listings), key=lambda d: d[0])
        packages = [self._package(listing, forged) for forged, listing in drafts]
        titles = {package.title for package in packages}
        name = titles.pop() if len(titles) == 1 else self._set.asset_map.annotation
        name = name or os.path.basename(self._origin)

        accounted = {asset.id for asset in self._assets.values()} | {e.entry.id for e in listings}
        for entry in self._entries.values():
            if entry.id not in accounted:
                asset = self._asset(entry.id, None, name, forged=False)
                # Until every PKL is read, nobody can say that none lists it.
                if not unread:
                    unlisted = Flaw("asset-unlisted", "is in the Asset Map but in no Packing List")
                    self._report(unlisted, asset.label, entry)
        return Delivery(
            key=self._set,
            asset_map=self._set.asset_map,
            name=name,
            origin=self._origin,
            volumes={index: volume.path for index, volume in sorted(self._set.volumes.items())},
            missing_volumes=_missing_volumes(self._parts.values()),
            packages=tuple(packages),
            assets=tuple(self._assets.values()),
        )

    def _find_pkls(self) -> tuple[list[_Listing], bool]:
        """The PKLs, and whether there is one that could not be read."""
        flagged = [entry for entry in self._entries.values() if entry.is_pkl]
        read = {
            e.id: self._documents.read(self._set, self._parts[e.id], expected=True) for e in flagged
        }
        listed = {
            listed.id
            for document in read.values()
            if isinstance(document, Document) and isinstance(document.content, PackingList)
            for listed in document.content.entries
        }
        for entry in self._entries.values():
            if entry.id not in read and entry.id not in listed:
                document = self._document(entry.id, None)
                if document and document.root == pkl.ROOT:
                    read[entry.id] = document
                    unflagged = Flaw("pkl-unflagged", "is not marked as one in the Asset Map")
                    self._report(unflagged, self._pkl_label(entry), entry)

        listings: dict[object, _Listing] = {}
        unread = False
        for entry_id, document_or_flaw in read.items():
            entry = self._entries[entry_id]
            content = _pkl_in(document_or_flaw, self._parts[entry_id])
            if isinstance(content, PackingList) and isinstance(document_or_flaw, Document):
                listings.setdefault(
                    document_or_flaw.sha1, _Listing(entry, document_or_flaw, content)
                )
            elif entry_id not in listed:
                unread = True
                if isinstance(content, Flaw):
                    self._report(content, self._pkl_label(entry), entry)
        if not read and not _missing_volumes(self._parts.values()):
            fact = f"The Asset Map in {self._origin} names no Packing List."
            self._problems.append(Problem("pkl-missing", self._origin, fact, self._origin))
        return list(listings.values()), unread or not read

    def _document(self, asset_id: Id, listed: PklEntry | None) -> Document | None:
        """Look into an asset unless everything about it says that it is no document."""
        parts = self._parts.get(asset_id)
        if not parts:
            return None
        ending = paths.extension(parts[0].chunk.path)
        expected = ending == "xml" or bool(listed and "xml" in listed.type.lower())
        if not expected and (
            ending in _NEVER_XML or sum(part.size or 0 for part in parts) > limits.XML_BYTES
        ):
            return None
        document = self._documents.read(self._set, parts, expected=expected)
        if isinstance(document, Flaw):
            if expected and all(isinstance(part.found, File) for part in parts):
                self._report(document, parts[0].name, self._entries[asset_id])
            return None
        return document

    def _playlists(self, listing: _Listing) -> list[cpl.Playlist]:
        documents = (self._document(listed.id, listed) for listed in listing.pkl.entries)
        return [d.content for d in documents if d and isinstance(d.content, cpl.Playlist)]

    def _is_forged(self, listing: _Listing) -> bool:
        signed: list[PackingList | cpl.Playlist] = [listing.pkl, *self._playlists(listing)]
        return any(each.signature.state == "invalid" for each in signed)

    def _package(self, listing: _Listing, forged: bool) -> Package:
        entry, packing_list = listing.entry, listing.pkl
        titles = [playlist.title for playlist in self._playlists(listing)]
        choices = [*(titles if len(titles) == 1 else []), packing_list.annotation, *titles]
        title = next(filter(None, choices), self._set.asset_map.annotation or "Untitled")
        flaws = list(packing_list.flaws)
        if entry.id != packing_list.id:
            flaws.append(Flaw("pkl-id-differs", f"has another Id in the Asset Map ({entry.id})"))
        for flaw in flaws:
            self._report(flaw, self._pkl_label(entry), entry, packing_list.id)

        assets = tuple(self._asset(each.id, each, title, forged) for each in packing_list.entries)
        parts = [self._parts[entry.id], *(asset.layout.parts for asset in assets)]
        volumes = frozenset(part.chunk.volume for each in parts for part in each)
        folders = (
            each.path for index, each in sorted(self._set.volumes.items()) if index in volumes
        )
        return Package(
            key=(self._set, packing_list.id, listing.document.sha1),
            title=title,
            pkl=packing_list,
            document=listing.document,
            map_path=paths.intended(entry.chunks[0].path) if len(entry.chunks) == 1 else (),
            source_path=self._path(entry),
            origin=self._origin,
            assets=assets,
            volumes=volumes,
            folders=tuple(dict.fromkeys(folders)),
            missing_volumes=_missing_volumes(parts),
            volume_count=self._set.asset_map.volume_count,
        )

    def _asset(self, asset_id: Id, listed: PklEntry | None, owner: str, forged: bool) -> Asset:
        key = asset_id, listed and (listed.digest, listed.size)
        if key not in self._assets:
            parts = self._parts.get(asset_id, [])
            names = [parts[0].name if parts else "", clip(listed.original_name if listed else "")]
            self._assets[key] = Asset(
                place=(self._set, asset_id),
                id=asset_id,
                layout=lay_out(parts, listed.size if listed else None),
                listing=listed,
                document=self._document(asset_id, listed),
                name=next(filter(None, names if len(parts) == 1 else names[::-1]), asset_id),
                owner=quoted(owner),
                origin=self._origin,
                volume_count=self._set.asset_map.volume_count,
                forged=forged,
            )
        return self._assets[key]

    def _path(self, entry: MapEntry) -> str:
        if not entry.chunks:
            return self._origin
        part = self._parts[entry.id][0]
        if isinstance(part.found, File):
            return part.found.path
        return os.path.join(self._set.homes.get(part.chunk.volume, self._origin), part.name)

    def _pkl_label(self, entry: MapEntry) -> str:
        return f"The Packing List {self._path(entry)}"

    def _report(self, flaw: Flaw, subject: str, entry: MapEntry, *about: str) -> None:
        self._problems.append(
            flaw.problem(subject, self._path(entry), self._origin, entry.id, *about)
        )


def _pkl_in(found: Document | Flaw | None, parts: list[Part]) -> PackingList | Flaw | None:
    if found == files.MISSING or not parts:
        return Flaw("pkl-missing", "is missing")
    if not isinstance(found, Document):
        return found
    if found.root == pkl.ROOT and isinstance(found.content, PackingList | Flaw):
        return found.content
    if found.size > limits.XML_BYTES:
        return Flaw("limit-exceeded", "is over the limit of 64 MiB for one XML document")
    what = "does not start like one (line 1)" if found.size else "is empty (line 1)"
    return Flaw("document-broken", what)


def _presence(parts: list[Part]) -> tuple[bool, int]:
    present = sum(isinstance(part.found, File) for part in parts)
    return 0 < present == len(parts), present


def _missing_volumes(assets: Iterable[Iterable[Part]]) -> tuple[int, ...]:
    return tuple(
        sorted({p.chunk.volume for parts in assets for p in parts if p.found == VOLUME_ABSENT})
    )
