"""Bookings: the rows of a schedule, each with its films and its screen."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple

from dcpfs.catalog.keys.credentials import Credentials
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.programme.choices import Choice, KeyRing
from dcpfs.programme.matching import Matcher
from dcpfs.programme.screen_names import find_screens
from dcpfs.programme.tables.aliases import Aliases
from dcpfs.programme.tables.schedule import Schedule, ShowRow
from dcpfs.standards.smpte_430_1_kdm import Kdm

# A film whose length is unknown counts as running for this long.
_USUAL_SECONDS = 3 * 3600
_LONGEST_SECONDS = 30 * 86400


class Booking(NamedTuple):
    """One show of the programme."""

    row: ShowRow
    choice: Choice
    # The labels that fit its screen.
    screens: tuple[str, ...]
    # None if its start cannot be read.
    end: datetime | None

    @property
    def films(self) -> tuple[Composition, ...]:
        return self.choice.films

    @property
    def screen(self) -> str | None:
        return self.screens[0] if len(self.screens) == 1 else None

    def is_over(self, now: datetime) -> bool:
        return self.end is not None and self.end <= now

    def running_order(self) -> Iterator[tuple[Composition, datetime]]:
        """Each film with its own start."""
        if start := self.row.start:
            for film in self.films:
                yield film, start
                start += _length([film])


@dataclass(frozen=True, slots=True, eq=False)
class Cinema:
    """What dcpfs was told about a cinema: its servers, its schedule and its aliases."""

    credentials: Credentials = field(default_factory=Credentials)
    schedule: Schedule | None = None
    aliases: Aliases | None = None

    def over(self, other: "Cinema") -> "Cinema":
        """This, and the other's where this has nothing."""
        credentials = self.credentials.over(other.credentials)
        return Cinema(credentials, self.schedule or other.schedule, self.aliases or other.aliases)


def book(cinema: Cinema, matcher: Matcher, kdms: Iterable[Kdm]) -> list[Booking]:
    """A booking for each row of its schedule."""
    if cinema.schedule is None:
        return []
    labels, keys = cinema.credentials.labels, KeyRing(cinema.credentials, kdms)

    @cache
    def screens(text: str, is_only_venue: bool) -> tuple[str, ...]:
        found = find_screens(labels, text) if text else labels
        return tuple(found or (labels if is_only_venue else ()))

    @cache
    def choose(film: str, marks: str) -> Choice:
        return matcher.choose(film, marks, cinema.aliases) if film else Choice()

    bookings = []
    for row in cinema.schedule.rows:
        choice, fitting = choose(row.film, row.marks), screens(row.screen, row.is_only_venue)
        if row.start and choice.tie:
            choice = keys.settle(choice, fitting[0] if len(fitting) == 1 else None, row.start)
        end = row.start and row.start + _length(choice.films)
        bookings.append(Booking(row, choice, fitting, end))
    return bookings


def urgency(bookings: Sequence[Booking], now: datetime) -> list[Composition]:
    """The films of the shows that are not over, from the one that is needed first."""
    return list(dict.fromkeys(f for each in bookings if not each.is_over(now) for f in each.films))


def _length(films: Sequence[Composition]) -> timedelta:
    seconds = sum(each.playlist.seconds or _USUAL_SECONDS for each in films) or _USUAL_SECONDS
    return timedelta(seconds=min(seconds, _LONGEST_SECONDS))
