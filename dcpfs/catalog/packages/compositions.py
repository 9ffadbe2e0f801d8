"""Compositions: each CPL with the assets it needs, from whichever packages hold them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from dcpfs.catalog.model import Asset, Package
from dcpfs.catalog.packages.interop_subtitles import Absent, find_subtitles
from dcpfs.problems import Flaw
from dcpfs.standards.smpte_429_7_cpl import Playlist, Track
from dcpfs.standards.values import Id
from dcpfs.text import counted, listed

# How a copy ranks now: 0 verified, 1 readable, and more for one that is not.
Preference = Callable[[Asset], int]
_READABLE = 1


@dataclass(frozen=True, slots=True)
class PackagedAsset:
    """An asset, and the package that it comes from."""

    package: Package
    asset: Asset


@dataclass(frozen=True, eq=False)
class Composition:
    """One version of a film: a CPL, and where each file that it names is found."""

    key: Hashable
    playlist: Playlist
    # The CPL itself, in its own package.
    home: PackagedAsset
    # Its track files, and the fonts and images of its subtitles.
    holdings: tuple[PackagedAsset, ...]
    # What it names that no package holds.
    lacking: tuple[Id, ...]
    absent: tuple[Absent, ...]
    # The holdings that its Interop subtitles load as fonts.
    fonts: tuple[Asset, ...]

    @property
    def title(self) -> str:
        return self.playlist.title or self.home.package.title

    @cached_property
    def assets(self) -> list[Asset]:
        return [self.home.asset, *(holding.asset for holding in self.holdings)]

    @property
    def packages(self) -> list[Package]:
        """Its own first."""
        return list(dict.fromkeys(each.package for each in (self.home, *self.holdings)))

    @property
    def lacking_tracks(self) -> list[Track]:
        return [track for track in self.playlist.tracks if track.id in self.lacking]

    def is_own(self, asset: Asset) -> bool:
        return any(each.id == asset.id for each in self.home.package.members)

    @property
    def has_own_pkl(self) -> bool:
        """Whether its package's PKL serves just this CPL, so that its folder can hold that."""
        return self.home.package.has_pkl and len(self.home.package.playlists) == 1

    @cached_property
    def flaws(self) -> list[Flaw]:
        return list(self._flaws())

    def _flaws(self) -> Iterator[Flaw]:
        if not self.playlist.reels:
            yield Flaw("playlist-missing", "has a playlist (CPL) without a reel")
        if self.lacking and not self.home.asset.is_arriving:
            lacks = f"needs {counted(len(self.lacking), 'file')} that no connected package holds"
            names = [f"{track.place} ({track.id})" for track in self.lacking_tracks]
            yield Flaw("composition-incomplete", f"{lacks}: {listed(names, 2)}")
        held = {holding.asset.id: holding.asset for holding in self.holdings}
        for track in self.playlist.tracks:
            if (asset := held.get(track.id)) and contradicts(track, asset):
                differs = f"has another hash for {asset.name} than its Packing List"
                yield Flaw("cpl-hash-differs", differs)


def compose(
    packages: Sequence[Package], preference: Preference, earlier: Sequence[Composition] = ()
) -> tuple[Composition, ...]:
    """One composition for each different CPL. A copy chosen earlier stays while it is readable."""
    former = {each.key: each for each in earlier}
    copies: dict[Id, list[PackagedAsset]] = defaultdict(list)
    homes: dict[Hashable, list[PackagedAsset]] = defaultdict(list)
    for package in packages:
        for asset in package.members:
            copies[asset.id].append(PackagedAsset(package, asset))
            if asset.playlist and asset.document:
                homes[asset.playlist.id, asset.document.sha1].append(PackagedAsset(package, asset))
    subtitles = cache(find_subtitles)

    def build(key: Hashable, candidates: list[PackagedAsset]) -> Composition:
        old = former.get(key)

        def rank(holding: PackagedAsset, *assets: Asset) -> tuple[bool, int, bool, int]:
            worst = max(map(preference, assets))
            return (
                holding.asset.forged,
                max(worst, _READABLE),
                not (old and any(holding.asset.key == asset.key for asset in old.assets)),
                worst,
            )

        def with_companions(holding: PackagedAsset) -> list[Asset]:
            if holding.asset.document is None and holding.asset.layout.complete:
                return [holding.asset]
            return [holding.asset, *subtitles(holding.package).companions.get(holding.asset, [])]

        def pick(track: Track) -> PackagedAsset | None:
            found = copies.get(track.id, [])
            if len(found) == 1:
                return found[0]
            # A file that a PKL vouches for is better than one that only lies there.
            listed = [h for h in found if h.asset.listing and not contradicts(track, h.asset)]
            if any(preference(each.asset) <= _READABLE for each in listed):
                found = [each for each in found if each.asset.listing]
            if own := next((each for each in found if each.package is home.package), None):
                # Its own copy gives way only to a better copy of the very same bytes.
                twins = [
                    h for h in found if own.asset.digest and h.asset.digest == own.asset.digest
                ]
                return min([own, *twins], key=lambda h: rank(h, *with_companions(h))[:2])
            return min(
                found,
                key=lambda h: (contradicts(track, h.asset), rank(h, *with_companions(h))),
                default=None,
            )

        home = candidates[0]
        if len(candidates) > 1:
            home = min(candidates, key=lambda each: rank(each, *each.package.assets))
        playlist = home.asset.playlist
        assert playlist is not None
        picks = {track.id: pick(track) for track in playlist.tracks}
        holdings = {
            asset.id: PackagedAsset(holding.package, asset)
            for holding in filter(None, picks.values())
            for asset in with_companions(holding)
            if asset is not home.asset
        }
        lacking = tuple(t.id for t in playlist.tracks if not (picks[t.id] or t.may_lack_a_file))
        held = tuple(holdings.values())
        if old and (old.home, old.holdings, old.lacking) == (home, held, lacking):
            return old  # So that what was made from it can be kept too.
        absent = [
            each
            for holding in filter(None, picks.values())
            if holding.asset.document
            for each in subtitles(holding.package).absent
            if each.subtitle is holding.asset
        ]
        with_text = {h.package for h in filter(None, picks.values()) if h.asset.document}
        fonts = [
            h.asset
            for h in held
            if h.package in with_text and h.asset in subtitles(h.package).fonts
        ]
        return Composition(key, playlist, home, held, lacking, tuple(absent), tuple(fonts))

    return tuple(build(key, candidates) for key, candidates in homes.items())


def shared_reel_ids(compositions: Sequence[Composition]) -> dict[Composition, dict[int, str]]:
    """Reels whose Id another playlist gives to other files: that playlist's title, by reel."""
    users: dict[Id, list[tuple[Composition, int]]] = defaultdict(list)
    for each in compositions:
        for index, reel_id in enumerate(each.playlist.reel_ids):
            if reel_id:
                users[reel_id].append((each, index))
    found: dict[Composition, dict[int, str]] = defaultdict(dict)
    for uses in (each for each in users.values() if len(each) > 1):
        files = [frozenset(track.id for track in each.playlist.reels[n]) for each, n in uses]
        # One user for each set of files is enough to compare with, however many there are.
        examples = {held: each for held, (each, _) in zip(files, uses, strict=True)}
        for own, (each, index) in zip(files, uses, strict=True):
            others = (o for held, o in examples.items() if held != own and o.key != each.key)
            if (other := next(others, None)) and other.playlist.id != each.playlist.id:
                found[each][index + 1] = other.title
    return dict(found)


def contradicts(track: Track, asset: Asset) -> bool:
    ours, theirs = track.digest, asset.digest
    return bool(ours and theirs and ours.algorithm == theirs.algorithm and ours != theirs)
