"""From a set of volumes to its packages and assets."""

import os
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

from dcpfs import limits
from dcpfs.catalog.model import Asset, Delivery, Package
from dcpfs.catalog.packages.documents import Document, Documents
from dcpfs.catalog.packages.interop_subtitles import find_subtitles
from dcpfs.catalog.packages.inventory import Inventory
from dcpfs.catalog.volumes.layout import VOLUME_ABSENT, Part, lay_out
from dcpfs.containers import paths
from dcpfs.problems import Flaw, Problem
from dcpfs.standards import smpte_429_7_cpl as cpl
from dcpfs.standards import smpte_429_8_pkl as pkl
from dcpfs.standards.smpte_429_8_pkl import PackingList, PklEntry
from dcpfs.standards.smpte_429_9_asset_map import MapEntry
from dcpfs.standards.values import Digest, Id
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


def assemble(inventory: Inventory, documents: Documents, problems: list[Problem]) -> Delivery:
    return _Assembly(inventory, documents, problems).delivery()


class _Assembly:
    """The work of sorting one volume set's files into packages."""

    def __init__(self, inventory: Inventory, documents: Documents, problems: list[Problem]) -> None:
        self._inventory = inventory
        self._set, self._origin = inventory.set, inventory.set.origin
        self._entries, self._parts = inventory.entries, inventory.parts
        self._documents = documents
        self._problems = problems
        self._assets: dict[Hashable, Asset] = {}
        self._broken_pkl: str | None = None

    def delivery(self) -> Delivery:
        listings, unread = self._find_pkls()
        imf = [each.pkl.namespace == pkl.IMF_NAMESPACE for each in listings]
        if imf and all(imf) and self._inventory.mapped:
            self._inventory.stop_looking()  # IMF is only checked for wholeness, as it lies.
        # Genuine packages first: an asset that two packages share is forged only if both are.
        drafts = sorted(((self._is_forged(each), each) for each in listings), key=lambda d: d[0])
        packages = [self._package(listing, forged) for forged, listing in drafts]
        titles = {package.title for package in packages}
        name = titles.pop() if len(titles) == 1 else self._set.asset_map.annotation
        name = name or os.path.basename(self._origin)

        listed = {asset.id for asset in self._assets.values()} | {e.entry.id for e in listings}
        unlisted = [entry for entry in self._entries.values() if entry.id not in listed]
        # A volume that is out may hold the PKL that lists them.
        orphans = () if _missing_volumes(self._parts.values()) else unlisted
        stand_ins = list(filter(None, (self._stand_in(entry) for entry in orphans)))
        packages = [self._with_extras(package, listed) for package in packages]
        stand_ins = [self._with_extras(package, listed) for package in stand_ins]
        for entry in unlisted:
            asset = self._asset(entry.id, None, name, forged=False)
            # Until every PKL is read, nobody can say that none lists it.
            if not unread and asset.is_mapped:
                flaw = Flaw("asset-unlisted", "is in the Asset Map but in no Packing List")
                self._report(flaw, asset.label, entry)
        return Delivery(
            key=self._set,
            asset_map=self._set.asset_map,
            name=name,
            origin=self._origin,
            volumes={index: volume.path for index, volume in sorted(self._set.volumes.items())},
            missing_volumes=_missing_volumes(self._parts.values()),
            packages=tuple(packages),
            stand_ins=tuple(stand_ins),
            assets=tuple(self._assets.values()),
            has_unread_pkl=unread and bool(self._inventory.mapped),
        )

    def _find_pkls(self) -> tuple[list[_Listing], bool]:
        """The PKLs, and whether there is one that could not be read."""
        flagged = [entry for entry in self._entries.values() if entry.is_pkl]
        read = {
            e.id: self._documents.read(self._set, self._inventory.locate(e.id, None), expected=True)
            for e in flagged
        }
        listed = {
            listed.id
            for document in read.values()
            if isinstance(document, Document) and isinstance(document.content, PackingList)
            for listed in document.content.entries
        }
        for entry in list(self._entries.values()):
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
                    if content.code == "document-broken":
                        self._broken_pkl = self._path(entry)
        if not read and self._inventory.mapped and not _missing_volumes(self._parts.values()):
            fact = f"The Asset Map in {self._origin} names no Packing List."
            self._problems.append(Problem("pkl-missing", self._origin, fact, self._origin))
        return list(listings.values()), unread or not read

    def _document(self, asset_id: Id, listed: PklEntry | None) -> Document | None:
        """Look into an asset unless everything about it says that it is no document."""
        parts = self._inventory.locate(asset_id, listed)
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

    def _stand_in(self, entry: MapEntry) -> Package | None:
        document = self._document(entry.id, None)
        if not (document and isinstance(playlist := document.content, cpl.Playlist)):
            return None
        title = playlist.title or "Untitled"
        forged = playlist.signature.state == "invalid"
        return Package(
            key=(self._set, entry.id, document.sha1),
            title=title,
            pkl=pkl.stand_in(playlist.id, interop=playlist.is_interop, imf=playlist.is_imf),
            document=document,
            map_path=paths.intended(entry.chunks[0].path),
            source_path=self._path(entry),
            origin=self._origin,
            assets=(self._asset(entry.id, None, title, forged),),
            volumes=frozenset(self._set.volumes),
            folders=tuple(each.path for each in self._set.volumes.values()),
            missing_volumes=(),
            volume_count=self._set.asset_map.volume_count,
            has_pkl=False,
            broken_pkl=self._broken_pkl,
        )

    def _with_extras(self, package: Package, listed: set[Id]) -> Package:
        """Add what its CPLs and subtitles need, where that is on the drive but not in its PKL."""
        inventory, title, extras = self._inventory, package.title, []
        forged = any(asset.forged for asset in package.assets)
        for track in (t for a in package.assets if a.playlist for t in a.playlist.tracks):
            parts = [] if track.id in listed else inventory.locate(track.id, None)
            if parts and all(part.found != files.MISSING for part in parts):
                extras.append(self._asset(track.id, None, title, forged, track.digest))
        package = replace(package, extras=tuple(dict.fromkeys(extras))) if extras else package
        for absent in find_subtitles(package).absent:
            if asset_id := inventory.at(absent.places, package.id):
                known = (a for a in self._assets.values() if a.id == asset_id and a.listing)
                asset = next(known, None) if asset_id in listed else None
                extras.append(asset or self._asset(asset_id, None, title, forged, summed=True))
        return replace(package, extras=tuple(dict.fromkeys(extras))) if extras else package

    def _asset(
        self,
        asset_id: Id,
        listed: PklEntry | None,
        owner: str,
        forged: bool,
        promised: Digest | None = None,
        *,
        summed: bool = False,
    ) -> Asset:
        """`summed` is for a font or an image, which a generated PKL can list only with a hash."""
        key = asset_id, listed and (listed.digest, listed.size)
        if key not in self._assets:
            inventory, parts = self._inventory, self._inventory.locate(asset_id, listed)
            names = [parts[0].name if parts else "", clip(listed.original_name if listed else "")]
            document = self._document(asset_id, listed)
            if summed and len(parts) == 1 and isinstance(file := parts[0].found, File):
                document = Document(None, sha1=inventory.recovery.digest(file), size=file.size)
            self._assets[key] = Asset(
                place=(self._set, asset_id),
                id=asset_id,
                layout=lay_out(parts, listed.size if listed else None),
                listing=listed,
                document=document,
                name=next(filter(None, names if len(parts) == 1 else names[::-1]), asset_id),
                owner=quoted(owner),
                origin=self._origin,
                volume_count=self._set.asset_map.volume_count,
                forged=forged,
                promised=promised,
                is_mapped=asset_id in inventory.mapped,
                is_found=asset_id in inventory.found,
                is_arriving=inventory.is_arriving,
                has_resume_file=inventory.has_resume_file(parts),
                shares_id=asset_id in inventory.shared,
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


def _missing_volumes(assets: Iterable[Iterable[Part]]) -> tuple[int, ...]:
    return tuple(
        sorted({p.chunk.volume for parts in assets for p in parts if p.found == VOLUME_ABSENT})
    )
