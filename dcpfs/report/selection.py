"""Narrowing a command to one package or composition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dcpfs.catalog.compositions import Composition
from dcpfs.catalog.model import Asset, Package
from dcpfs.catalog.titles import SHORTEST_ID, Titles, find_screens
from dcpfs.errors import DcpfsError, NoMatchError
from dcpfs.formats.values import Id
from dcpfs.library import Snapshot
from dcpfs.problems import Problem
from dcpfs.text import fold, listed, quoted


@dataclass(frozen=True, slots=True)
class Selection:
    """The packages and compositions that a command was asked about."""

    packages: tuple[Package, ...]
    compositions: tuple[Composition, ...]
    # Whether the shows of other films are left out. They are not if a schedule chose these.
    narrows_shows: bool = True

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
            self.narrows_shows,
        )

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
            or problem.code in ("ledger-unusable", "schedule-unusable", "schedule-ended")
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
    chosen = _selection([whole for top in tops for whole in by_path[top]])
    # A package that a spare covers for has left the catalogue, and its compositions have not.
    return chosen.with_compositions(snapshot).within(snapshot)


def select(snapshot: Snapshot, wanted: Sequence[str], among: Selection | None = None) -> Selection:
    """All that these texts name. Raises DcpfsError if one of them names nothing, or is unclear."""
    among = among or Selection(snapshot.catalogue.packages, snapshot.compositions)
    items: list[tuple[Package | Composition, Id]] = [(each, each.id) for each in among.packages]
    items += [(each, each.playlist.id) for each in among.compositions]
    return _selection([item for text in wanted for item in _named(snapshot, text, items)])


def select_screen(labels: Sequence[str], text: str) -> str:
    found = find_screens(labels, text)
    if len(found) == 1:
        return found[0]
    if not labels:
        raise DcpfsError("No screen is known: give --cert each server's certificate.")
    fault = "More than one screen fits" if found else "There is no screen"
    raise DcpfsError(f"{fault} {quoted(text)}: the screens are {listed(labels, 100)}.")


def _selection(items: Sequence[Package | Composition]) -> Selection:
    return Selection(
        tuple(dict.fromkeys(item for item in items if isinstance(item, Package))),
        tuple(dict.fromkeys(item for item in items if isinstance(item, Composition))),
    )


def _named(
    snapshot: Snapshot, wanted: str, items: Sequence[tuple[Package | Composition, Id]]
) -> list[Package | Composition]:
    """By Id, folder or title; else by a part of one title or Id; else as people write titles."""
    text, wanted_id = fold(wanted.strip().rstrip("/")), Id.parse(wanted) or ""

    def is_named(item: Package | Composition, item_id: Id) -> bool:
        path = fold(snapshot.view.paths.get(item, item.title))
        return item_id == wanted_id or text in (fold(item.title), path, path.partition("/")[2])

    if found := [item for item, item_id in items if is_named(item, item_id)]:
        return found
    found = [
        item
        for item, item_id in items
        if (text and text in fold(item.title))
        or (len(wanted_id) >= SHORTEST_ID and item_id.startswith(wanted_id))
    ]
    if len(titles := {item.title for item in found}) == 1:
        return found
    kinds = {i.title: i.playlist.kind if isinstance(i, Composition) else "" for i, _ in items}
    titles = set(Titles(kinds).find(wanted).titles) or titles
    if len(titles) > 1:
        fitting = listed(sorted(map(quoted, titles)), 4)
        raise DcpfsError(f"{quoted(wanted)} fits {fitting}: give more of the title.")
    if not titles:
        raise NoMatchError(
            f"Nothing has the title or Id {quoted(wanted)}: see what `dcpfs ls` shows."
        )
    return [item for item, _ in items if item.title in titles]
