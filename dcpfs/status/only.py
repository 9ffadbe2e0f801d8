"""What `--only` names: by an Id or a name, as a schedule would, by its folder, or by a part."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property

from dcpfs.catalog.keys.credentials import Credentials
from dcpfs.catalog.model import Package
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.errors import DcpfsError, NoMatchError
from dcpfs.library.snapshot import Snapshot
from dcpfs.programme.choices import Choice, Doubt, KeyRing
from dcpfs.programme.tables.aliases import Aliases
from dcpfs.programme.titles.isdcf import parse_name
from dcpfs.programme.titles.likeness import Title
from dcpfs.programme.titles.name_index import SHORTEST_ID
from dcpfs.programme.words import plain_words
from dcpfs.readiness.doubts import assumptions
from dcpfs.standards.values import Id
from dcpfs.status.selection import Selection
from dcpfs.text import fold, listed, quoted

_Item = Package | Composition
_ARCHIVES = ".zip", ".tar"


class Finder:
    """Finds packages and compositions by what somebody typed."""

    def __init__(
        self,
        snapshot: Snapshot,
        among: Selection | None = None,
        *,
        aliases: Aliases | None = None,
        keys: KeyRing | None = None,
        needs_a_show: bool = False,
    ) -> None:
        """With `needs_a_show`, a film's title never finds just its trailer."""
        self._snapshot, self._aliases, self._needs_a_show = snapshot, aliases, needs_a_show
        self._keys = keys or KeyRing(Credentials(), (k.kdm for k in snapshot.catalogue.keys))
        self._matcher = snapshot.matcher.among(among.compositions) if among else snapshot.matcher
        among = among or Selection(snapshot.catalogue.packages, snapshot.compositions)
        self._items: list[_Item] = [*among.packages, *among.compositions]
        self._assumptions: list[str] = []

    def select(self, wanted: Sequence[str], at: datetime | None = None) -> Selection:
        """All that these texts name. Raises DcpfsError if one names nothing, or is unclear."""
        moment = at or datetime.now(UTC)
        found = Selection.of([item for each in wanted for item in self._find(each.strip(), moment)])
        return replace(found, assumptions=tuple(self._assumptions))

    def _find(self, text: str, moment: datetime) -> list[_Item]:
        choice = self._keys.settle(self._matcher.choose(text, "", self._aliases), None, moment)
        if found := [] if choice.alias else self._named(text):
            return found
        if choice.films:
            self._assumptions += (fact for _, fact, _ in assumptions(text, choice))
            return self._with_packages(choice.films)
        if choice.alias:
            raise NoMatchError(
                f"The alias of {quoted(text)} names {quoted(choice.alias.film)}, which is not one "
                "film here: connect its drive, or correct the aliases."
            )
        if found := self._came_in(text):
            return found
        if choice.doubt is Doubt.SEVERAL:
            raise _unclear(text, [each.film.title for each in choice.candidates])
        if found := [] if choice.doubt is Doubt.OTHER_VERSION else self._by_part(text):
            return found
        raise NoMatchError(f"Nothing has the title or Id {quoted(text)}: {_instead(choice)}.")

    def _named(self, text: str) -> list[_Item]:
        """By its Id, its folder in the tree, or its whole title."""
        typed, typed_id = fold(text.rstrip("/")), Id.parse(text) or ""

        def has_id_or_path(item: _Item) -> bool:
            path = fold(self._snapshot.view.paths.get(item, ""))
            its_id = item.id if isinstance(item, Package) else item.playlist.id
            is_id = len(typed_id) >= SHORTEST_ID and its_id.startswith(typed_id)
            return (
                is_id
                or its_id == typed_id
                or (path != "" and typed in (path, path.partition("/")[2]))
            )

        found = list(filter(has_id_or_path, self._items))
        titled = [each for each in self._items if fold(each.title) == typed]
        # A trailer may be called just as its film is.
        is_film = parse_name(text).kind or not all(map(self._is_companion, titled))
        return found or (titled if is_film else [])

    def _with_packages(self, films: Sequence[Composition]) -> list[_Item]:
        ids = {each.playlist.id for each in films}
        found = [i for i in self._items if isinstance(i, Composition) and i.playlist.id in ids]
        own = [i for i in self._items if isinstance(i, Package) and _playlist_ids(i) <= ids]
        return [*found, *filter(_playlist_ids, own)]

    def _came_in(self, text: str) -> list[_Item]:
        """By the folder or archive that it lies in, or a path to that."""
        typed = fold(text.rstrip("/"))

        def fits(item: _Item) -> bool:
            package = item if isinstance(item, Package) else item.home.package
            return any(typed in _names_of(each) for each in (package.origin, *package.folders))

        return self._shows_first(text, list(filter(fits, self._items)), keep_all=True)

    def _by_part(self, text: str) -> list[_Item]:
        """A part of one title. A word alone is not looked for in fields such as the studio's."""
        typed, title = fold(text), Title(text)
        names_a_field = "_" in text or _names_a_kind(text)

        def fits(item: _Item) -> bool:
            if names_a_field:
                return typed in fold(item.title)
            own = parse_name(item.title).titles[0]
            return typed in fold(own) or title.is_same(Title(own))

        found = self._shows_first(text, list(filter(fits, self._items)) if typed else [])
        if len(titles := {each.title for each in found}) > 1:
            raise _unclear(text, sorted(titles))
        return found

    def _shows_first(self, text: str, items: list[_Item], *, keep_all: bool = False) -> list[_Item]:
        shows = [each for each in items if not self._is_companion(each)]
        if shows:
            return items if keep_all else shows
        is_meant = "_" in text or "." in text or "/" in text or _names_a_kind(text)
        return items if is_meant or not self._needs_a_show else []

    def _is_companion(self, item: _Item) -> bool:
        """Whether it is a trailer or a rating card, or a package of nothing else."""
        ids = _playlist_ids(item) if isinstance(item, Package) else {item.playlist.id}
        return bool(ids) and ids <= self._companions

    @cached_property
    def _companions(self) -> set[Id]:
        traits = self._snapshot.matcher.traits.values()
        return {each.film.playlist.id for each in traits if each.is_companion}


def _playlist_ids(package: Package) -> set[Id]:
    return {each.playlist.id for each in package.assets if each.playlist}


def _names_a_kind(text: str) -> bool:
    """Such as TLR, "Trailer" or VF."""
    return any(parse_name(f"_ _{each}_").kind or each in ("ov", "vf") for each in plain_words(text))


def _names_of(folder: str) -> set[str]:
    """Its own name, that of the archive that it lies in, and each path that ends in one of them."""
    parts = fold(folder).split("/")
    ends = [n for n, part in enumerate(parts, 1) if n == len(parts) or part.endswith(_ARCHIVES)]
    paths = {"/".join(parts[start:end]) for end in ends for start in range(end)}
    return paths | {os.path.splitext(each)[0] for each in paths if each.endswith(_ARCHIVES)}


def _unclear(text: str, titles: Sequence[str]) -> DcpfsError:
    fitting = listed(list(map(quoted, dict.fromkeys(titles))), 4)
    return DcpfsError(f"{quoted(text)} fits {fitting}: give more of the title, or an Id.")


def _instead(choice: Choice) -> str:
    shows = [each for each in choice.candidates if each.is_show]
    titles = listed([quoted(each.film.title) for each in shows or choice.candidates], 4)
    if shows:
        return f"near to it {'is' if len(shows) == 1 else 'are'} {titles}"
    if choice.candidates:
        return (
            f"there is only the {choice.candidates[0].kind} {titles}, so connect the film's drive"
        )
    return "see what `dcpfs ls` shows"
