"""What belongs in each screen's folder, which its server ingests from."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from dcpfs.catalog.keys.credentials import Credentials
from dcpfs.catalog.keys.key_verdicts import judge
from dcpfs.catalog.model import Key, Package
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.programme.bookings import Booking
from dcpfs.programme.matching import Matcher

# How soon to look again at a film that stays only because it is being read.
_WHILE_OPEN = timedelta(minutes=1)


class ScreenFolder(NamedTuple):
    """The content of `screens/<label>/`."""

    label: str
    # A composition stands in where its drive has no PKL.
    packages: list[Package | Composition]
    keys: list[Key]


class Wanted:
    """The films that each screen may need. What is in doubt stays, since it may be booked."""

    def __init__(
        self,
        films: Sequence[Composition],
        bookings: Sequence[Booking],
        matcher: Matcher,
        now: datetime,
    ) -> None:
        self.films, self.now, self._matcher = films, now, matcher
        self._coming = [each for each in bookings if not each.is_over(now)]
        self.show_ends = [each.end for each in self._coming if each.end]

    def on(self, label: str) -> Sequence[Composition]:
        """All but the features that no coming show there has, as its film or as a candidate."""
        if not self.show_ends:
            return self.films  # A schedule that has run out must not empty the folders.
        shows = (each for each in self._coming if label in each.screens or not each.screens)
        booked = {film.film for each in shows for film in each.choice.candidates}
        return [f for f in self.films if f in booked or not self._matcher.traits[f].is_feature]


class ScreenFolders:
    """Plans them after each scan. A film that is being read is not taken away by the clock."""

    def __init__(self) -> None:
        # The moment from which a new plan would differ, if only time passes.
        self.changes_at: datetime | None = None
        self._held: dict[str, set[Hashable]] = {}

    def forget(self) -> None:
        """The schedule has changed, so what was booked before has no claim to stay."""
        self._held = {}

    def plan(
        self,
        credentials: Credentials,
        wanted: Wanted,
        keys: Sequence[Key],
        is_open: Callable[[Composition], bool],
    ) -> list[ScreenFolder]:
        folders, moments, now = [], list(wanted.show_ends), wanted.now
        for label in credentials.labels:
            screen = credentials.of_screen(label)
            own = [key for key in keys if screen.receives(key.kdm) and key.kdm.not_after >= now]
            own = [key for key in own if key.kdm.signature.state == "valid"]
            due = dict.fromkeys(_opened_by(own, wanted.on(label), screen, now))
            held = self._held.get(label, ())
            overdue = [c for c in wanted.films if c.key in held and c not in due and is_open(c)]
            self._held[label] = {each.key for each in (*due, *overdue)}
            folders.append(ScreenFolder(label, _packages([*due, *overdue]), own))
            moments += [key.kdm.not_after for key in own] + [now + _WHILE_OPEN] * bool(overdue)
        self.changes_at = min(moments, default=None)
        return folders


def _opened_by(
    keys: Sequence[Key], films: Sequence[Composition], screen: Credentials, now: datetime
) -> Iterator[Composition]:
    kdms = defaultdict(list)
    for key in keys:
        kdms[key.kdm.cpl].append(key.kdm)
    for film in films:
        verdict, _ = judge(film.playlist, kdms.get(film.playlist.id, ()), screen, now)
        if verdict in ("not-needed", "ok", "not-yet-valid"):
            yield film


def _packages(films: Sequence[Composition]) -> list[Package | Composition]:
    """A version brings its original along. Of two copies of a package, one is enough."""
    found: dict[Hashable, Package | Composition] = {}
    for film in films:
        if all(each.has_pkl for each in film.packages):
            for package in film.packages:
                found.setdefault((package.id, package.document.sha1), package)
        elif not film.lacking:
            found[film.key] = film
    return list(found.values())
