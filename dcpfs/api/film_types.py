"""`Composition`, with its reels, its KDMs and its readiness, and `Show`."""

from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from dcpfs.api.asset_types import Asset, Package
from dcpfs.api.wrapper import Wrapper
from dcpfs.catalog.packages import compositions
from dcpfs.containers.packed import Packed
from dcpfs.readiness import findings
from dcpfs.readiness.answers import Ready, best, worst
from dcpfs.readiness.show_answers import ShowFinding
from dcpfs.reading.copies.copy import Copy
from dcpfs.reading.hashing.verification import Verification
from dcpfs.status.conditions import Conditions
from dcpfs.status.document import Card, Languages, Picture, Sound
from dcpfs.status.entries import asset_states, overall_state

# A CPL may claim any length, and a timedelta cannot hold them all.
_LONGEST_SECONDS = 10**12


@dataclass(frozen=True, slots=True)
class Finding:
    """A blocker or a caution. Its code is stable, and its message is for a person."""

    code: str
    message: str


@dataclass(frozen=True, slots=True)
class Readiness:
    """Whether a film will play, and why not."""

    ready: Ready
    blockers: tuple[Finding, ...]
    cautions: tuple[Finding, ...]


@dataclass(frozen=True, slots=True)
class Kdm:
    """A Key Delivery Message."""

    id: str
    composition_id: str
    title: str
    not_before: datetime
    not_after: datetime
    # The labels of the screens that it is for.
    screens: tuple[str, ...]
    _file: Packed = field(repr=False, compare=False)

    def read_bytes(self) -> bytes:
        """Its XML file, as it was delivered."""
        return self._file.read(0, self._file.size)


@dataclass(frozen=True, slots=True)
class Reel:
    """Each file is None if the reel has no such track, or no package holds it."""

    picture: Asset | None
    sound: Asset | None
    subtitles: Asset | None


class Composition:
    """One version of a film."""

    def __init__(
        self, film: compositions.Composition, wrapper: Wrapper, kdms: tuple[Kdm, ...]
    ) -> None:
        self._key, self._wrapper, playlist = film.key, wrapper, film.playlist
        self.id: str = str(playlist.id)
        self.title: str = film.title
        self.kind: str | None = playlist.kind or None
        self.duration = (
            None
            if playlist.seconds is None
            else timedelta(seconds=min(playlist.seconds, _LONGEST_SECONDS))
        )
        self.frame_rate: float | None = playlist.frame_rate
        self.stereoscopic: bool = playlist.stereoscopic
        self.encrypted: bool = bool(playlist.key_ids)
        self.full_title: str | None = playlist.presentation.full_title or None
        self.standard: str = playlist.standard
        self.kdms = kdms

    def __repr__(self) -> str:
        return f"Composition(id={self.id!r}, title={self.title!r})"

    @property
    def state(self) -> str:
        return overall_state(asset_states(self._film, self._wrapper.library.snapshot).values())

    @property
    def picture(self) -> Picture | None:
        return self._card["picture"]

    @property
    def sound(self) -> Sound | None:
        return self._card["sound"]

    @property
    def languages(self) -> Languages | None:
        return self._card["languages"]

    @property
    def credits_at(self) -> float | None:
        return self._card["credits_at"]

    @property
    def packages(self) -> tuple[Package, ...]:
        """Its own first, and then those that it borrows from."""
        return tuple(self._wrapper.packages[each] for each in self._film.packages if each.has_pkl)

    @property
    def reels(self) -> tuple[Reel, ...]:
        film = self._film
        held = {
            each.asset.id: self._wrapper.asset(each.package, each.asset) for each in film.holdings
        }
        found = []
        for tracks in film.playlist.reels:
            # Of several text tracks, the first that is shown on the screen counts.
            in_order = sorted(tracks, key=lambda track: track.is_closed)
            files = {track.kind: held.get(track.id) for track in reversed(in_order)}
            found.append(Reel(files.get("picture"), files.get("sound"), files.get("subtitles")))
        return tuple(found)

    def verify(self, progress: Callable[[int, int], object] | None = None) -> str:
        """Hash whatever is still unverified, and return the state.

        `progress` is called with the bytes done and their total: now and then, and at the end.
        """
        library, tried = self._wrapper.library, set[Copy]()
        tell = progress or (lambda done, total: None)
        # It turns to another copy when one proves damaged, and that needs checking too.
        while untried := {library.snapshot.copies[each] for each in self._film.assets} - tried:
            tried |= untried
            if library.engine.settings.mode != "off":
                verification = Verification(library.engine, untried)
                verification.run(tell)
                tell(verification.checked, verification.total)
        return self.state

    def readiness(self, screen: str | None = None, at: datetime | None = None) -> Readiness:
        """On that screen or else on its best, at that moment or else now. It hashes nothing."""
        conditions = Conditions(at and at.astimezone(), screens=() if screen is None else (screen,))
        answers = self._wrapper.reporter.answers(self._wrapper.inspected(self._film), conditions)
        # A screen with two certificates has two media blocks, and needs a KDM for each.
        answer = best(answers) if screen is None else worst(answers)
        return Readiness(
            answer.ready, wrap_findings(answer.blockers), wrap_findings(answer.cautions)
        )

    @property
    def _film(self) -> compositions.Composition:
        return self._wrapper.current(self._key)

    @property
    def _card(self) -> Card:
        return deepcopy(self._wrapper.reporter.card(self._wrapper.inspected(self._film)))


@dataclass(frozen=True, slots=True)
class Show(Readiness):
    """One row of the schedule, and whether it will play."""

    # None if the row cannot be read.
    start: datetime | None
    # Its label. None if the row fits no screen, or several.
    screen: str | None
    # As it was typed.
    film: str
    # In running order. Empty if its film is in doubt.
    compositions: tuple[Composition, ...]


def wrap_findings(found: Iterable[findings.Finding | ShowFinding]) -> tuple[Finding, ...]:
    return tuple(Finding(each.code, each.message) for each in found)
