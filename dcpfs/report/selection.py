"""Narrowing a command to one package or composition."""

from collections.abc import Sequence
from dataclasses import dataclass

from dcpfs.catalog.compositions import Composition
from dcpfs.catalog.model import Asset, Package
from dcpfs.errors import DcpfsError, NoMatchError
from dcpfs.formats.values import Id
from dcpfs.library import Snapshot
from dcpfs.problems import Problem
from dcpfs.text import fold, listed, quoted

_SHORTEST_ID = 8


@dataclass(frozen=True, slots=True)
class Selection:
    """The packages and compositions that a command was asked about."""

    packages: tuple[Package, ...]
    compositions: tuple[Composition, ...]

    @property
    def assets(self) -> list[Asset]:
        chosen: list[Package | Composition] = [*self.packages, *self.compositions]
        return [asset for each in chosen for asset in each.assets]

    def within(self, snapshot: Snapshot) -> "Selection":
        """The same packages and compositions, as a later scan has them."""
        chosen: list[Package | Composition] = [*self.packages, *self.compositions]
        keys = {each.key for each in chosen}
        return Selection(
            tuple(each for each in snapshot.catalogue.packages if each.key in keys),
            tuple(each for each in snapshot.compositions if each.key in keys),
        )

    def as_shows(self, snapshot: Snapshot) -> "Selection":
        """A package stands for its compositions."""
        ids = {a.playlist.id for each in self.packages for a in each.assets if a.playlist}
        shows = (c for c in snapshot.compositions if c in self.compositions or c.playlist.id in ids)
        return Selection(self.packages, tuple(shows))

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
            or problem.code == "ledger-unusable"
        ]


def select_folders(snapshot: Snapshot, folders: Sequence[str]) -> Selection | None:
    """What lies in these folders of the tree, or holds them. None if that is everything."""
    if not folders or any("/" not in folder for folder in folders):
        return None
    tops, paths = {"/".join(each.split("/")[:2]) for each in folders}, snapshot.view.paths
    chosen = Selection(
        tuple(each for each in snapshot.catalogue.packages if paths[each] in tops),
        tuple(each for each in snapshot.compositions if paths.get(each) in tops),
    )
    covered = tuple(package for path, package in snapshot.view.covered.items() if path in tops)
    present = {*snapshot.view.covered, *(paths[p] for p in chosen.packages + chosen.compositions)}
    if gone := tops - present:
        raise DcpfsError(f"{min(gone)} is no longer in its mount: connect its drive.")
    shows = Selection(chosen.packages + covered, chosen.compositions).as_shows(snapshot)
    return Selection(chosen.packages, shows.compositions)


def select(snapshot: Snapshot, wanted: str, among: Selection | None = None) -> Selection:
    """By Id, folder name or title; failing those, by the start of an Id or a part of a title."""
    among = among or Selection(snapshot.catalogue.packages, snapshot.compositions)
    items: list[tuple[Package | Composition, Id]] = [(each, each.id) for each in among.packages]
    items += [(each, each.playlist.id) for each in among.compositions]
    text, wanted_id = fold(wanted.strip().rstrip("/")), Id.parse(wanted) or ""

    def is_named(item: Package | Composition, item_id: Id) -> bool:
        path = fold(snapshot.view.paths.get(item, item.title))
        return item_id == wanted_id or text in (fold(item.title), path, path.partition("/")[2])

    found = [item for item, item_id in items if is_named(item, item_id)]
    if not found and text:
        found = [
            item
            for item, item_id in items
            if text in fold(item.title)
            or (len(wanted_id) >= _SHORTEST_ID and item_id.startswith(wanted_id))
        ]
        titles = sorted({quoted(item.title) for item in found})
        if len(titles) > 1:
            raise DcpfsError(f"{quoted(wanted)} fits {listed(titles, 4)}: give more of the title.")
    if not found:
        raise NoMatchError(
            f"Nothing has the title or Id {quoted(wanted)}: see what `dcpfs ls` shows."
        )
    return Selection(
        tuple(item for item in found if isinstance(item, Package)),
        tuple(item for item in found if isinstance(item, Composition)),
    )
