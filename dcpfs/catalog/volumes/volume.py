"""Volumes: folders with an Asset Map, and which volume of its set each one is."""

import os
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from dcpfs.containers.paths import INDEX_NAMES, MAP_NAMES
from dcpfs.problems import Flaw, Problem
from dcpfs.standards import xml
from dcpfs.standards.smpte_429_9_asset_map import (
    NO_MAP,
    AssetMap,
    Chunk,
    parse_asset_map,
    parse_volume_index,
)
from dcpfs.storage import files
from dcpfs.storage.files import File
from dcpfs.storage.scanning.folders import Folders
from dcpfs.storage.scanning.listing import Folder
from dcpfs.storage.scanning.memo import Memo
from dcpfs.storage.scanning.resolver import resolve
from dcpfs.storage.scanning.timed_access import Drives

T = TypeVar("T")
# These say nothing about a map, which may be perfectly good.
_UNTOLD = "read-error", "drive-stalled", "file-changed"


@dataclass(frozen=True, eq=False)
class Volume:
    """A folder with an Asset Map: a whole delivery, or one drive of it."""

    path: str
    asset_map: AssetMap
    map_path: str
    index: int
    # Other volumes of the set whose files were copied into this folder too.
    also: frozenset[int]
    # What lies here of each chunk that belongs here.
    chunks: dict[Chunk, File | Flaw]


def volume_without_map(folder: str) -> Volume:
    return Volume(folder, NO_MAP, folder, 1, frozenset(), {})


class VolumeFinder:
    """Reads the Asset Map and the Volume Index of each folder that has them."""

    def __init__(self, folders: Folders, drives: Drives) -> None:
        self._folders = folders
        self._drives = drives
        self._maps: Memo[AssetMap] = Memo()
        self._indexes: Memo[int] = Memo()

    def begin(self, *, afresh: bool) -> None:
        self._maps.begin(afresh=afresh)
        self._indexes.begin(afresh=afresh)

    def has_map(self, folder: str) -> bool:
        return bool(self._named(folder, MAP_NAMES))

    def has_usable_map(self, folder: str) -> bool:
        maps = (
            self._load(self._maps, folder, n, parse_asset_map)
            for n in self._named(folder, MAP_NAMES)
        )
        return any(not isinstance(each, Flaw) or each.code in _UNTOLD for each in maps)

    def find(self, folder: str, problems: list[Problem]) -> list[Volume]:
        """One volume for each different Asset Map in a folder."""
        maps: dict[frozenset[str], tuple[str, AssetMap]] = {}
        broken: list[tuple[str, Flaw]] = []
        for name in self._named(folder, MAP_NAMES):
            asset_map = self._load(self._maps, folder, name, parse_asset_map)
            if isinstance(asset_map, Flaw):
                broken.append((name, asset_map))
            else:
                # Tools write the same map under both names, each with an Id of its own.
                maps.setdefault(frozenset(e.id for e in asset_map.entries), (name, asset_map))

        for name, flaw in broken:
            if maps and flaw.code == "document-broken":
                flaw = Flaw("value-odd", f"{flaw.predicate}, so the one beside it is used")
            path = os.path.join(folder, name)
            problems.append(flaw.problem(f"The Asset Map {path}", path, folder))
        volumes = (self._identify(folder, *named, problems) for named in maps.values())
        return list(filter(None, volumes))

    def _named(self, folder: str, names: tuple[str, ...]) -> list[str]:
        folded = self._folders.listing(folder).folded
        return [found for name in names for found in folded.get(name, [])]

    def _load(self, memo: Memo[T], folder: str, name: str, parse: Callable[[bytes], T]) -> T | Flaw:
        file = self._folders.entry(folder, name)
        if not isinstance(file, File):
            return files.SPECIAL if isinstance(file, Folder) else file

        def load() -> T:
            xml.check_size(file.size)
            return parse(self._drives.read(file, 0, file.size))

        return memo.get(file, load)

    def _identify(
        self, folder: str, name: str, asset_map: AssetMap, problems: list[Problem]
    ) -> Volume | None:
        map_path = os.path.join(folder, name)
        problems += [
            f.problem(f"The Asset Map {map_path}", map_path, folder) for f in asset_map.flaws
        ]
        chunks = [chunk for entry in asset_map.entries for chunk in entry.chunks]
        homes: dict[str, set[int]] = defaultdict(set)
        for chunk in chunks:
            homes[chunk.path].add(chunk.volume)
        found = {path: resolve(self._folders, folder, path) for path in homes}
        here = [chunk for chunk in chunks if isinstance(found[chunk.path], File)]
        # A file proves which volume this is only if no other volume uses its path.
        proven = frozenset(chunk.volume for chunk in here if len(homes[chunk.path]) == 1)

        index = 1 if asset_map.volume_count == 1 else self._stated_index(folder, name)
        if asset_map.volume_count > 1 and (
            index is None
            or index > asset_map.volume_count
            or (proven and all(chunk.volume != index for chunk in here))
        ):
            index = _infer_index(chunks, found, proven)
            if index is None:
                unknown = (
                    "has no usable Volume Index, and its files leave it ambiguous which of the "
                    f"{asset_map.volume_count} volumes it is"
                )
                problems.append(Flaw("volume-ambiguous", unknown).problem(folder, folder, folder))
                return None
            odd = Flaw("volume-index-odd", f"has no usable Volume Index, but is volume {index}")
            problems.append(odd.problem(folder, folder, folder))
        assert index is not None

        held = {
            chunk: found[chunk.path]
            for chunk in chunks
            if chunk.volume == index or (chunk.volume in proven and len(homes[chunk.path]) == 1)
        }
        return Volume(folder, asset_map, map_path, index, proven - {index}, held)

    def _stated_index(self, folder: str, map_name: str) -> int | None:
        names = INDEX_NAMES if "." in map_name else INDEX_NAMES[::-1]
        for name in self._named(folder, names):
            index = self._load(self._indexes, folder, name, parse_volume_index)
            if not isinstance(index, Flaw):
                return index
        return None


def _infer_index(
    chunks: list[Chunk], found: dict[str, File | Flaw], proven: frozenset[int]
) -> int | None:
    if len(proven) == 1:
        return min(proven)
    fitting = {chunk.volume for chunk in chunks}
    for chunk in chunks:
        file = found[chunk.path]
        if not isinstance(file, File) or chunk.length not in (None, file.size):
            fitting.discard(chunk.volume)
    if proven:
        return min(proven & fitting or proven)
    return min(fitting) if len(fitting) == 1 else None
