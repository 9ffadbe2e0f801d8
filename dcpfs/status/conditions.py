"""The moment, the screens and the programme by which a library is judged."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from dcpfs.catalog.model import Key
from dcpfs.library.scans import Library
from dcpfs.programme.bookings import Booking, Cinema, book
from dcpfs.status.selection import select_screen


@dataclass(frozen=True, slots=True)
class Conditions:
    """What a status is judged by, where that is not the library's own settings and now."""

    at: datetime | None = None
    cinema: Cinema = field(default_factory=Cinema)
    keys: Sequence[Key] = ()
    # What was typed for the screens that the answer is about. Without any, it is about all.
    screens: tuple[str, ...] = ()

    @property
    def moment(self) -> datetime:
        return self.at or datetime.now().astimezone()

    def cinema_in(self, library: Library) -> Cinema:
        return self.cinema.over(library.cinema)

    def keys_in(self, library: Library) -> list[Key]:
        found = *self.keys, *library.snapshot.catalogue.keys
        return list({key.kdm: key for key in found}.values())

    def labels_in(self, library: Library) -> list[str]:
        """Of the screens that were asked about. Raises DcpfsError for an unknown one."""
        known = self.cinema_in(library).credentials.labels
        return list(dict.fromkeys(select_screen(known, each) for each in self.screens)) or known

    def bookings_in(self, library: Library, now: datetime) -> list[Booking]:
        """The shows that are not over, and that may be on one of those screens."""
        return self.on_its_screens(library, self.coming_in(library, now))

    def coming_in(self, library: Library, now: datetime) -> list[Booking]:
        """The shows that are not over, on any screen."""
        kdms = (each.kdm for each in self.keys_in(library))
        bookings = book(self.cinema_in(library), library.snapshot.matcher, kdms)
        return [each for each in bookings if not each.is_over(now)]

    def on_its_screens(self, library: Library, bookings: list[Booking]) -> list[Booking]:
        asked = None, *self.labels_in(library)
        return [each for each in bookings if each.screen in asked]
