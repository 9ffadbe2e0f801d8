"""Interop subtitles: which fonts and images go with each, and at which paths they must lie."""

import re
from collections import defaultdict
from dataclasses import dataclass

from dcpfs.catalog.model import Asset, Package
from dcpfs.containers import paths
from dcpfs.containers.paths import Segments
from dcpfs.standards import smpte_428_7_subtitle as subtitle
from dcpfs.standards.values import Id
from dcpfs.text import fold

_RESOURCES = ("png", "ttf", "otf", "ttc")
_BEFORE_CHUNK_NUMBER = re.compile(rf".+\.(?:xml|{'|'.join(_RESOURCES)})", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Absent:
    """A font or an image that a subtitle names and its package does not hold."""

    subtitle: Asset
    name: str
    is_font: bool
    # Where it would lie in the volume, by each reading of its name.
    places: tuple[Segments, ...]


@dataclass(frozen=True, slots=True)
class Subtitles:
    """A delivery's Interop subtitles, with the files that they refer to by path."""

    # Each subtitle file's fonts and images.
    companions: dict[Asset, list[Asset]]
    # Where subtitles and companions lie in their volume, spelled as the subtitles expect.
    places: dict[Asset, Segments]
    absent: tuple[Absent, ...] = ()
    # The companions that a subtitle loads as its font.
    fonts: frozenset[Asset] = frozenset()


def find_subtitles(package: Package) -> Subtitles:
    tracks = [playlist.tracks for asset in package.members if (playlist := asset.playlist)]
    track_ids = {track.id for each in tracks for track in each}
    files = [asset for asset in package.members if _is_subtitle(asset, track_ids)]
    if not files:
        return Subtitles({}, {})

    places = {asset: _place(asset) for asset in package.members if asset.map_path}
    by_path = {fold("/".join(place)): asset for asset, place in places.items()}
    by_name: dict[str, list[Asset]] = defaultdict(list)
    for asset, place in places.items():
        if len(asset.layout.parts) > 1:
            by_name[fold(place[-1])].append(asset)
    resources = [a for a, place in places.items() if paths.extension(place[-1]) in _RESOURCES]

    companions, absent, loaded = {}, [], set()
    for file in files:
        folder = places[file][:-1]
        content = file.document and file.document.content
        fonts = content.fonts if isinstance(content, subtitle.Subtitle) else ()
        images = content.images if isinstance(content, subtitle.Subtitle) else ()
        named = []
        # SMPTE's form names them by Id, and they belong inside a track file.
        for reference in (each for each in fonts + images if not each.startswith("urn:")):
            readings = paths.readings("/".join([*folder, reference.removeprefix("file:")]))
            for place in readings:
                # A chunked asset has no path of its own, so its OriginalFileName must do.
                chunked = by_name.get(fold(place[-1]), []) if place else []
                found = by_path.get(fold("/".join(place))) or (
                    chunked[0] if len(chunked) == 1 else None
                )
                if found and found not in files and not found.playlist:
                    places[found] = place
                    named.append(found)
                    loaded.update([found] * (reference in fonts))
                    break
            else:
                absent.append(Absent(file, reference, reference in fonts, tuple(readings)))
        # What lies in a subtitle's own folder goes with it, named or not.
        if folder != package.map_path[:-1] or not isinstance(content, subtitle.Subtitle):
            named += [asset for asset in resources if places[asset][: len(folder)] == folder]
        companions[file] = list(dict.fromkeys(named))
    members = [*files, *(asset for each in companions.values() for asset in each)]
    places = {asset: places[asset] for asset in members}
    return Subtitles(companions, places, tuple(absent), frozenset(loaded))


def _is_subtitle(asset: Asset, track_ids: set[Id]) -> bool:
    if not asset.map_path:
        return False
    if asset.document:
        return asset.document.root in subtitle.ROOTS
    # Its file is not there to ask.
    used_xml = asset.id in track_ids and paths.extension(_place(asset)[-1]) == "xml"
    return used_xml or bool(asset.listing and "asdcpkind=subtitle" in asset.listing.type.lower())


def _place(asset: Asset) -> Segments:
    original = paths.split(asset.listing.original_name) if asset.listing else None
    if len(asset.layout.parts) == 1:
        return asset.map_path
    if original:
        return (*asset.map_path[:-1], original[-1])
    # Splitting tools name a chunk after its file: 1.png.part1, or 1.png_001.
    stem = _BEFORE_CHUNK_NUMBER.match(asset.map_path[-1])
    return (*asset.map_path[:-1], stem[0]) if stem else asset.map_path
