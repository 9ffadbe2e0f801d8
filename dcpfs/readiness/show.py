"""What the checks look at, and what they find."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from dcpfs.catalog.compositions import Composition
from dcpfs.catalog.keys import Credentials, Server, judge
from dcpfs.catalog.model import Asset
from dcpfs.formats.cpl import Track
from dcpfs.formats.kdm import Kdm
from dcpfs.formats.mxf import TrackFile
from dcpfs.reading.copy import Copy
from dcpfs.text import plain

T = TypeVar("T")
_MOST_OF_A_KIND = 25


class Finding(NamedTuple):
    code: str
    message: str


class Checks(Generic[T]):
    """A check is a function named after its code. It yields messages; its docstring says why."""

    def __init__(self) -> None:
        self.all: dict[str, Callable[[T], Iterator[str]]] = {}

    def __call__(self, check: Callable[[T], Iterator[str]]) -> Callable[[T], Iterator[str]]:
        self.all[check.__name__.replace("_", "-")] = check
        return check

    def run(self, subject: T) -> list[Finding]:
        return [
            Finding(code, plain(message))
            for code, check in self.all.items()
            for message in list(dict.fromkeys(check(subject)))[:_MOST_OF_A_KIND]
        ]


@dataclass(frozen=True)
class Show:
    """A composition as it lies on the drives now."""

    composition: Composition
    copies: Mapping[Asset, Copy]

    @cached_property
    def uses(self) -> list[tuple[Track, Asset]]:
        """Each use of a file that is held. An IMF composition is only checked for wholeness."""
        playlist = self.composition.playlist
        held = {holding.asset.id: holding.asset for holding in self.composition.holdings}
        reels = () if playlist.is_imf else playlist.reels
        return [(track, held[track.id]) for reel in reels for track in reel if track.id in held]

    @cached_property
    def headers(self) -> list[tuple[Track, Asset, TrackFile]]:
        """A damaged file's header proves nothing."""
        found = ((track, asset, self.copies[asset]) for track, asset in self.uses)
        return [(t, a, c.header) for t, a, c in found if c.header and c.state != "damaged"]

    @property
    def track_files(self) -> list[Copy]:
        """Those whose headers are wanted."""
        return [self.copies[a] for _, a in self.uses if not (a.document and a.document.root)]

    @property
    def is_checked(self) -> bool:
        hashed = all(self.copies[a].state != "unverified" for a in self.composition.assets)
        return hashed and all(copy.header_is_final for copy in self.track_files)

    def name(self, asset: Asset) -> str:
        tracks = self.composition.playlist.tracks
        role = next((track.place for track in tracks if track.id == asset.id), None)
        return f"{asset.name} ({role})" if role else asset.name


@dataclass(frozen=True)
class Screening:
    """An encrypted composition on one server, or on any, at one moment."""

    composition: Composition
    kdms: Sequence[Kdm]
    # Every KDM there is, for whichever film.
    all_kdms: Sequence[Kdm]
    server: Server | None
    moment: datetime

    def keys_at(self, moment: datetime) -> tuple[str, Kdm | None]:
        credentials = Credentials((self.server,) if self.server else ())
        return judge(self.composition.playlist, self.kdms, credentials, moment)

    @cached_property
    def keys(self) -> tuple[str, Kdm | None]:
        return self.keys_at(self.moment)
