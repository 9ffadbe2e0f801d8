"""Compositions: each CPL with the assets it needs, from whichever packages hold them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from dcpfs.catalog.model import Asset, Package
from dcpfs.catalog.subtitles import find_subtitles
from dcpfs.formats.cpl import Playlist, Track
from dcpfs.formats.values import Id
from dcpfs.problems import Flaw
from dcpfs.text import counted, listed

# How sound a copy is now: 0 verified, 1 readable, and more for one that is not.
Soundness = Callable[[Asset], int]
_READABLE = 1


@dataclass(frozen=True, slots=True)
class Holding:
    package: Package
    asset: Asset


@dataclass(frozen=True, slots=True, eq=False)
class Composition:
    key: Hashable
    playlist: Playlist
    # The CPL itself, in its own package.
    home: Holding
    # Its track files, and the fonts and images of its subtitles.
    holdings: tuple[Holding, ...]
    # What it names that no PKL lists.
    lacking: tuple[Id, ...]

    @property
    def title(self) -> str:
        return self.playlist.title or self.home.package.title

    @property
    def assets(self) -> list[Asset]:
        return [self.home.asset, *(holding.asset for holding in self.holdings)]

    def flaws(self) -> Iterator[Flaw]:
        if self.lacking:
            lacks = f"needs {counted(len(self.lacking), 'file')} that no connected package holds"
            yield Flaw("composition-incomplete", f"{lacks} ({listed(self.lacking, 2)})")
        held = {holding.asset.id: holding.asset for holding in self.holdings}
        for track in self.playlist.tracks:
            if (asset := held.get(track.id)) and _contradicts(track, asset):
                differs = f"has another hash for {asset.name} than its Packing List"
                yield Flaw("cpl-hash-differs", differs)


def compose(
    packages: Sequence[Package], soundness: Soundness, earlier: Sequence[Composition] = ()
) -> tuple[Composition, ...]:
    """One composition for each different CPL. A copy chosen earlier stays while it is readable."""
    chosen = {each.key: {asset.key for asset in each.assets} for each in earlier}
    copies: dict[Id, list[Holding]] = defaultdict(list)
    homes: dict[Hashable, list[Holding]] = defaultdict(list)
    for package in packages:
        for asset in package.assets:
            copies[asset.id].append(Holding(package, asset))
            if asset.playlist and asset.document:
                homes[asset.playlist.id, asset.document.sha1].append(Holding(package, asset))
    subtitles = cache(find_subtitles)

    def build(key: Hashable, candidates: list[Holding]) -> Composition:
        before = chosen.get(key, set())

        def rank(holding: Holding, *assets: Asset) -> tuple[bool, int, bool, int]:
            worst = max(map(soundness, assets))
            return (
                holding.asset.forged,
                max(worst, _READABLE),
                holding.asset.key not in before,
                worst,
            )

        def with_companions(holding: Holding) -> list[Asset]:
            return [holding.asset, *subtitles(holding.package).companions.get(holding.asset, [])]

        def pick(track: Track) -> Holding | None:
            found = copies.get(track.id, [])
            if len(found) == 1:
                return found[0]
            if own := next((each for each in found if each.package is home.package), None):
                # Its own copy gives way only to a sounder copy of the very same bytes.
                twins = [
                    h for h in found if own.asset.digest and h.asset.digest == own.asset.digest
                ]
                return min([own, *twins], key=lambda h: rank(h, *with_companions(h))[:2])
            return min(
                found,
                key=lambda h: (_contradicts(track, h.asset), rank(h, *with_companions(h))),
                default=None,
            )

        home = candidates[0]
        if len(candidates) > 1:
            home = min(candidates, key=lambda each: rank(each, *each.package.assets))
        playlist = home.asset.playlist
        assert playlist is not None
        picks = {track.id: pick(track) for track in playlist.tracks}
        holdings = {
            asset.id: Holding(holding.package, asset)
            for holding in filter(None, picks.values())
            for asset in with_companions(holding)
            if asset is not home.asset
        }
        lacking = tuple(asset_id for asset_id, holding in picks.items() if holding is None)
        return Composition(key, playlist, home, tuple(holdings.values()), lacking)

    return tuple(build(key, candidates) for key, candidates in homes.items())


def _contradicts(track: Track, asset: Asset) -> bool:
    ours, theirs = track.digest, asset.digest
    return bool(ours and theirs and ours.algorithm == theirs.algorithm and ours != theirs)
