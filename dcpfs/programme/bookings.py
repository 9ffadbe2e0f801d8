"""The programme: which composition, on which screen, each row of a schedule stands for."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cache, cached_property
from typing import NamedTuple

from dcpfs.catalog.compositions import Composition
from dcpfs.catalog.titles import SHORTEST_ID, Titles, find_screens, is_preview
from dcpfs.formats.values import Id
from dcpfs.programme.tables.schedule import Schedule, ShowRow
from dcpfs.text import fold

# A show whose film is unknown counts as running for this long.
_USUAL_SECONDS = 3 * 3600
_LONGEST_SECONDS = 30 * 86400


class Candidates(NamedTuple):
    """The compositions that fit what a row calls its film."""

    compositions: tuple[Composition, ...]
    # Why even a single one may not be meant. Continues a sentence about the typed text.
    doubt: str = ""


class Booking(NamedTuple):
    """One show of the programme. Nothing that is in doubt is settled by a guess."""

    row: ShowRow
    films: Candidates
    # The labels that fit its screen.
    screens: tuple[str, ...]

    @property
    def composition(self) -> Composition | None:
        found, doubt = self.films
        return found[0] if len(found) == 1 and not doubt else None

    @property
    def screen(self) -> str | None:
        return self.screens[0] if len(self.screens) == 1 else None

    @property
    def end(self) -> datetime | None:
        film = self.composition
        seconds = min((film and film.playlist.seconds) or _USUAL_SECONDS, _LONGEST_SECONDS)
        return self.row.start + timedelta(seconds=seconds) if self.row.start else None

    def is_over(self, now: datetime) -> bool:
        return (end := self.end) is not None and end <= now


class FilmIndex:
    """The compositions of one scan, by all that people call them. It is built on first use."""

    def __init__(
        self,
        compositions: Sequence[Composition],
        paths: Mapping[object, str],
        rank: Callable[[Composition], int],
    ) -> None:
        """`paths` has the folders in the tree. Of CPLs with one Id, the lowest `rank` counts."""
        self._compositions, self._paths, self._rank = compositions, paths, rank
        self._found: dict[str, Candidates] = {}

    def book(self, schedule: Schedule, labels: Sequence[str]) -> list[Booking]:
        @cache
        def screens(text: str) -> tuple[str, ...]:
            return tuple(find_screens(labels, text) if text else labels)

        # The last schedule's answers are kept, since a mount asks about it again and again.
        known, texts = self._found, {row.film for row in schedule.rows}
        found = self._found = {each: known.get(each) or self._find(each) for each in texts}
        return [Booking(row, found[row.film], screens(row.screen)) for row in schedule.rows]

    def _find(self, text: str) -> Candidates:
        typed, typed_id, doubt = fold(text.rstrip("/")), Id.parse(text) or "", ""
        found = self._by_name.get(typed_id) or self._by_name.get(typed)
        if not found:
            titles, doubt = self._titles.find(text)
            exact = [each for each in titles if fold(each) == typed]
            found = [film for each in exact or titles for film in self._by_title[fold(each)]]
        if not found and len(typed_id) >= SHORTEST_ID:
            named = self._by_name.get(typed_id[:SHORTEST_ID], ())
            found = [c for c in named if any(each.startswith(typed_id) for each in _ids(c))]
        if not found:
            found, doubt = self._by_title.get(typed, []), ""
        features = [each for each in found if not is_preview(each.title, each.playlist.kind)]
        best_first = sorted(features or found, key=self._rank)
        by_id = {each.playlist.id: each for each in reversed(best_first)}
        return Candidates(tuple(sorted(by_id.values(), key=lambda each: each.title)), doubt)

    @cached_property
    def _titles(self) -> Titles:
        return Titles({each.title: each.playlist.kind for each in self._compositions})

    @cached_property
    def _by_title(self) -> dict[str, list[Composition]]:
        """By its own title, and by its package's where no composition has that."""
        own, of_packages = defaultdict(list), defaultdict(list)
        for each in self._compositions:
            own[fold(each.title)].append(each)
            of_packages[fold(each.home.package.title)].append(each)
        return {**of_packages, **own}

    @cached_property
    def _by_name(self) -> dict[str, list[Composition]]:
        """By the Ids and the folders of a composition and of its package."""
        found = defaultdict(list)
        for each in self._compositions:
            paths = [fold(self._paths.get(whole, "")) for whole in (each, each.home.package)]
            names = {*paths, *(path.partition("/")[2] for path in paths)}
            names |= {name for full in _ids(each) for name in (full, full[:SHORTEST_ID])}
            for name in names - {""}:
                found[name].append(each)
        return dict(found)


def _ids(composition: Composition) -> tuple[Id, Id]:
    return composition.playlist.id, composition.home.package.id


def urgency(bookings: Sequence[Booking], now: datetime) -> list[Composition]:
    """The films of the shows that are not over, from the one that is needed first."""
    films = (each.composition for each in bookings if not each.is_over(now))
    return list(dict.fromkeys(filter(None, films)))
