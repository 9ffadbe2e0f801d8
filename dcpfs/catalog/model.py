"""The catalogue: what one scan found. It never changes; a rescan builds another."""

from collections.abc import Hashable
from dataclasses import dataclass

from dcpfs.catalog.packages.documents import Document
from dcpfs.catalog.volumes.layout import Layout
from dcpfs.containers import paths
from dcpfs.problems import Problem
from dcpfs.standards.smpte_429_7_cpl import Playlist
from dcpfs.standards.smpte_429_8_pkl import PackingList, PklEntry
from dcpfs.standards.smpte_429_9_asset_map import AssetMap
from dcpfs.standards.smpte_430_1_kdm import Kdm
from dcpfs.standards.smpte_430_9_bundle import BundleFile
from dcpfs.standards.values import Digest, Id


@dataclass(frozen=True, slots=True, eq=False)
class Asset:
    """One copy of one asset."""

    # Its set of volumes and its Id.
    place: Hashable
    id: Id
    layout: Layout
    # None when no PKL lists it.
    listing: PklEntry | None
    document: Document | None
    # Names for messages: the file, its package or set, and the volume it is on.
    name: str
    owner: str
    origin: str
    volume_count: int
    # Whether every package that lists it has an invalid signature.
    forged: bool
    # The hash that a CPL gives for it, where no PKL lists it.
    promised: Digest | None = None
    is_mapped: bool = True
    # Whether it lies under another name, and was found by what is in it.
    is_found: bool = False
    shares_id: bool = False
    # Whether its volume is still being copied or downloaded.
    is_arriving: bool = False
    # Whether a transfer's resume file lies beside it. If it fails its hash, it has not all come.
    has_resume_file: bool = False

    @property
    def key(self) -> Hashable:
        """The same in every scan that finds this copy and expects the same of it."""
        return self.place, self.digest, self.listing and self.listing.size

    @property
    def digest(self) -> Digest | None:
        return self.listing.digest if self.listing else self.promised

    @property
    def playlist(self) -> Playlist | None:
        content = self.document and self.document.content
        return content if isinstance(content, Playlist) else None

    @property
    def map_path(self) -> paths.Segments:
        """The path of its first chunk, as the Asset Map spells it."""
        return paths.intended(self.layout.parts[0].chunk.path) if self.layout.parts else ()

    @property
    def label(self) -> str:
        return f"{self.owner}: {self.name}"

    @property
    def source_path(self) -> str:
        files = self.layout.files
        return files[0].path if files else self.origin


@dataclass(frozen=True, slots=True, eq=False)
class Package:
    """A Packing List and its assets, in one delivery."""

    key: Hashable
    title: str
    pkl: PackingList
    document: Document
    # The PKL's own path in the Asset Map, or () if it is chunked.
    map_path: paths.Segments
    source_path: str
    origin: str
    assets: tuple[Asset, ...]
    # The volumes that hold something of it, and those of them that are not connected.
    volumes: frozenset[int]
    missing_volumes: tuple[int, ...]
    volume_count: int
    # Where the connected ones are.
    folders: tuple[str, ...]
    # Tracks, fonts and images on its volumes that its CPLs need and its PKL omits.
    extras: tuple[Asset, ...] = ()
    # False for the stand-in that holds a CPL which no PKL lists. It has no folder and no status.
    has_pkl: bool = True
    # For a stand-in: a PKL on its volume that is there but cannot be read, and so may be its own.
    broken_pkl: str | None = None

    @property
    def members(self) -> tuple[Asset, ...]:
        return self.assets + self.extras

    @property
    def id(self) -> Id:
        return self.pkl.id

    @property
    def playlists(self) -> list[Asset]:
        return [asset for asset in self.assets if asset.playlist]


@dataclass(frozen=True, slots=True, eq=False)
class Delivery:
    """What one set of volumes holds."""

    key: Hashable
    asset_map: AssetMap
    name: str
    origin: str
    # The folder of each volume that is connected.
    volumes: dict[int, str]
    missing_volumes: tuple[int, ...]
    packages: tuple[Package, ...]
    stand_ins: tuple[Package, ...]
    # Every asset once, whether a PKL lists it or not.
    assets: tuple[Asset, ...]
    # Whether its Asset Map has a PKL that could not be read, so that a package may be lacking.
    has_unread_pkl: bool


@dataclass(frozen=True, slots=True, eq=False)
class KeyFile:
    """A bundle, a zip, a mail, or a loose KDM."""

    path: str
    mtime_ns: int
    is_archive: bool
    files: tuple[BundleFile, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Key:
    """A KDM, once however often it was delivered."""

    kdm: Kdm
    file: BundleFile
    found_in: KeyFile


@dataclass(frozen=True, slots=True, eq=False)
class Catalogue:
    """All that one scan has found. It never changes."""

    deliveries: tuple[Delivery, ...]
    packages: tuple[Package, ...]
    stand_ins: tuple[Package, ...]
    key_files: tuple[KeyFile, ...]
    keys: tuple[Key, ...]
    problems: tuple[Problem, ...]
    # The folders whose drives did not answer. Their files are as an earlier scan found them.
    unlisted_folders: frozenset[str]
