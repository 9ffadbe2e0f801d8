"""What each asset is used for, so that a report can call it by its part in a film."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from dcpfs.catalog.model import Asset
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.library.inspection import Inspections
from dcpfs.problems import Problem
from dcpfs.readiness.damage import Damage, locate_damage
from dcpfs.reading.copies.copy import Copy
from dcpfs.standards.smpte_429_7_cpl import Track


class Uses:
    """Of several uses of one file, the first composition's first counts."""

    def __init__(self, compositions: Sequence[Composition], inspections: Inspections) -> None:
        playlists = (each.playlist for each in reversed(compositions))
        self._first = {track.id: (each, track) for each in playlists for track in each.tracks}
        self._compositions, self._inspections = compositions, inspections

    def track(self, asset: Asset) -> Track | None:
        return use[1] if (use := self._first.get(asset.id)) else None

    def films_with(self, problem: Problem) -> list[str]:
        """The Ids of the compositions that it concerns. If it names no Id, those on its volume."""
        subjects = problem.about or [problem.origin]
        return sorted({film for each in subjects for film in self._films.get(each, ())})

    @cached_property
    def _films(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = defaultdict(list)
        for film in self._compositions:
            needed = [each.id for each in film.assets] + [each.id for each in film.packages]
            for each in (film.playlist.id, film.home.package.origin, *needed, *film.lacking):
                found[each].append(film.playlist.id)
        return found

    def damage(self, copy: Copy) -> list[Damage]:
        use = self._first.get(copy.asset.id)
        return locate_damage(copy, use and use[0], self._inspections)
