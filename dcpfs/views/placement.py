"""Where each file lies in a playable folder."""

from collections.abc import Iterable, Sequence

from dcpfs.catalog.model import Asset, Package
from dcpfs.catalog.packages.compositions import PackagedAsset
from dcpfs.catalog.packages.interop_subtitles import find_subtitles
from dcpfs.containers import paths
from dcpfs.containers.paths import INDEX_NAMES, MAP_NAMES, Segments
from dcpfs.text import fold
from dcpfs.views import naming

_RESERVED = MAP_NAMES + INDEX_NAMES
_ENDINGS = {"mxf": "mxf", "xml": "xml", "png": "png", "ttf": "ttf", "otf": "otf", "font": "ttf"}


def ending(asset: Asset) -> str:
    """The extension that suits an asset: by its content, else its name, else its Type."""
    if asset.document and asset.document.root and asset.document.content:
        return "xml"
    named = naming.split_suffix(_own_name(asset))[1].rpartition(".")[2].lower()
    kind = asset.listing.type.partition(";")[0].lower() if asset.listing else ""
    typed = next((ending for word, ending in _ENDINGS.items() if word in kind), "")
    typed = typed or ("mxf" if asset.promised else "")
    return named if named in _ENDINGS.values() else typed or named or "bin"


def _own_name(asset: Asset) -> str:
    if len(asset.layout.parts) == 1 and asset.map_path:
        return asset.map_path[-1]
    original = asset.listing.original_name if asset.listing else ""
    return original.replace("\\", "/").rpartition("/")[2]


class Placement:
    """Flat, but for Interop subtitles, which find their fonts and images by relative path."""

    def __init__(self, holdings: Sequence[PackagedAsset]) -> None:
        self.paths: dict[Asset, Segments] = {}
        self._files: set[str] = set(_RESERVED)
        self._folders: set[str] = set()
        wanted = {holding.asset for holding in holdings}
        for package in dict.fromkeys(holding.package for holding in holdings):
            self._place_subtitles(package, wanted)
        # Those that can keep their name choose first.
        rest = [holding.asset for holding in holdings if holding.asset not in self.paths]
        for asset in sorted(rest, key=lambda a: len(a.layout.parts) != 1 or len(a.map_path) != 1):
            name = _own_name(asset)
            suffix = ".xml" if asset.playlist else ""
            self.paths[asset] = (self.claim(name, asset.id, suffix, ending(asset)),)

    def claim(self, wish: str, identifier: str, suffix: str, fallback_ending: str) -> str:
        """A free top-level name like `wish`, that ends in `suffix`."""
        if wish and suffix and not wish.endswith(suffix):
            wish = (wish[: -len(suffix)] if wish.lower().endswith(suffix) else wish) + suffix
        name = naming.portable(wish) or f"{naming.id_name(identifier)}.{fallback_ending}"
        if not self._is_free((name,)):
            stem, suffix = naming.split_suffix(name)
            others = naming.variants(f"{stem[:70]}_{naming.id_name(identifier)[:8]}", suffix)
            name = next(other for other in others if self._is_free((other,)))
        self._take((name,))
        return name

    def _place_subtitles(self, package: Package, wanted: set[Asset]) -> None:
        places = {a: path for a, path in _subtitle_places(package).items() if a in wanted}
        if not all(map(self._is_free, places.values())):
            # Another package's subtitles use these paths. The whole group moves, as one.
            folders = naming.variants(naming.id_name(package.id)[:8])
            folder = next(name for name in folders if fold(name) not in self._files | self._folders)
            places = {asset: (folder, *path) for asset, path in places.items()}
        for asset, path in places.items():
            if asset not in self.paths and self._is_free(path) and all(map(_is_usable, path)):
                self._take(path)
                self.paths[asset] = path

    def _is_free(self, path: Segments) -> bool:
        *folders, whole = _prefixes(path)
        return (
            whole not in self._files
            and whole not in self._folders
            and self._files.isdisjoint(folders)
        )

    def _take(self, path: Segments) -> None:
        *folders, whole = _prefixes(path)
        self._folders.update(folders)
        self._files.add(whole)


def _prefixes(path: Segments) -> Iterable[str]:
    return (fold("/".join(path[: n + 1])) for n in range(len(path)))


def _is_usable(name: str) -> bool:
    return naming.is_safe(name) and fold(name) not in _RESERVED and not paths.is_litter(name)


def _subtitle_places(package: Package) -> dict[Asset, Segments]:
    """Paths relative to the package's own folder, renamed only where no subtitle would notice."""
    subtitles = find_subtitles(package)
    if not subtitles.places:
        return {}
    folders = [subtitles.places.get(a, a.map_path)[:-1] for a in package.members if a.map_path]
    top = paths.shared_length(folders)
    places = {asset: place[top:] for asset, place in subtitles.places.items()}
    too_long = any(len("/".join(place)) > naming.PLAYER_PATH_LENGTH for place in places.values())
    length = 36 if too_long else naming.PLAYER_PATH_LENGTH

    renamed: dict[Segments, str] = {}
    for asset in subtitles.companions:
        for depth, name in enumerate(places[asset], 1):
            fallback = naming.id_name(asset.id) + (".xml" if depth == len(places[asset]) else "")
            renamed.setdefault(places[asset][:depth], naming.portable(name, length) or fallback)
    return {
        asset: tuple(renamed.get(place[:depth], name) for depth, name in enumerate(place, 1))
        for asset, place in places.items()
    }
