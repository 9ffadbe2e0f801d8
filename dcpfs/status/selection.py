"""Narrowing a command to one package or composition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from dcpfs.catalog.model import Asset, Package
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.codes import CODES, Topic
from dcpfs.errors import DcpfsError
from dcpfs.library.snapshot import Snapshot
from dcpfs.problems import Problem
from dcpfs.programme.bookings import Booking
from dcpfs.programme.screen_names import find_screens
from dcpfs.text import listed, quoted


class Shows(Enum):
    """Which shows an answer about some films has."""

    ALL = auto()
    # Those that have one of these films, or have it as a candidate.
    OWN = auto()
    # Also those whose film is not known, since it may be one of these under another name.
    OWN_AND_UNKNOWN = auto()


@dataclass(frozen=True, slots=True)
class Selection:
    """The packages and compositions that a command was asked about."""

    packages: tuple[Package, ...]
    compositions: tuple[Composition, ...]
    shows: Shows = Shows.OWN_AND_UNKNOWN
    # What had to be assumed to find them by a title.
    assumptions: tuple[str, ...] = ()

    @classmethod
    def of(cls, items: Sequence[Package | Composition]) -> "Selection":
        return cls(
            tuple(dict.fromkeys(item for item in items if isinstance(item, Package))),
            tuple(dict.fromkeys(item for item in items if isinstance(item, Composition))),
        )

    @property
    def assets(self) -> list[Asset]:
        chosen: list[Package | Composition] = [*self.packages, *self.compositions]
        return [asset for each in chosen for asset in each.assets]

    def within(self, snapshot: Snapshot) -> "Selection":
        """The same packages and compositions, as a later scan has them."""
        chosen: list[Package | Composition] = [*self.packages, *self.compositions]
        keys = {each.key for each in chosen}
        return replace(
            self,
            packages=tuple(each for each in snapshot.catalogue.packages if each.key in keys),
            compositions=tuple(each for each in snapshot.compositions if each.key in keys),
        )

    def shows_among(self, bookings: list[Booking]) -> list[Booking]:
        if self.shows is Shows.ALL:
            return bookings
        own, with_unknown = set(self.compositions), self.shows is Shows.OWN_AND_UNKNOWN
        return [
            each
            for each in bookings
            if any(film.film in own for film in each.choice.candidates)
            or (with_unknown and not each.films)
        ]

    def with_compositions(self, snapshot: Snapshot) -> "Selection":
        """A package stands for its compositions."""
        ids = {a.playlist.id for each in self.packages for a in each.assets if a.playlist}
        own = set(self.compositions)
        films = (c for c in snapshot.compositions if c in own or c.playlist.id in ids)
        return replace(self, compositions=tuple(films))

    def narrow(self, problems: list[Problem]) -> list[Problem]:
        """The problems about what is selected, on the volumes that hold it."""
        packages = [
            *self.packages,
            *(h.package for c in self.compositions for h in (c.home, *c.holdings)),
        ]
        ids = {package.id for package in packages} | {asset.id for asset in self.assets}
        ids |= {composition.playlist.id for composition in self.compositions}
        places = {folder for package in packages for folder in (package.origin, *package.folders)}
        return [
            problem
            for problem in problems
            if (problem.origin in places and not ids.isdisjoint(problem.about))
            or CODES[problem.code].topic in (Topic.LEDGER, Topic.SETTINGS)
        ]


def select_folders(snapshot: Snapshot, folders: Sequence[str]) -> Selection | None:
    """What lies in these folders of the tree, or holds them. None if that is everything."""
    if not folders or any("/" not in folder for folder in folders):
        return None
    view = snapshot.view
    by_path: dict[str, Sequence[Package | Composition]] = {
        **{
            path: [whole]
            for whole, path in view.paths.items()
            if isinstance(whole, Package | Composition)
        },
        **{path: [package] for path, package in view.covered.items()},
        **{path: wholes for path, (_, wholes) in view.screens.items()},
    }
    tops = ["/".join(f.split("/")[: 4 if f.startswith("screens/") else 2]) for f in folders]
    if gone := set(tops) - by_path.keys():
        raise DcpfsError(f"{min(gone)} is no longer in its mount: connect its drive.")
    chosen = Selection.of([whole for top in tops for whole in by_path[top]])
    # A package that a spare covers for has left the catalogue, and its compositions have not.
    return chosen.with_compositions(snapshot).within(snapshot)


def select_screen(labels: Sequence[str], text: str) -> str:
    found = find_screens(labels, text)
    if len(found) == 1:
        return found[0]
    if not labels:
        raise DcpfsError("No screen is known: give --cert each server's certificate.")
    fault = "More than one screen fits" if found else "There is no screen"
    raise DcpfsError(f"{fault} {quoted(text)}: the screens are {listed(labels, 100)}.")
