"""The compositions of one scan, by what names them exactly: an Id, a folder or a whole name."""

from collections.abc import Mapping, Sequence

from dcpfs.catalog.packages.compositions import Composition
from dcpfs.programme.titles.traits import Traits, by_keys
from dcpfs.standards.values import Id
from dcpfs.text import fold

# Fewer digits of an Id could be meant as a title.
SHORTEST_ID = 8


class NameIndex:
    """Letter case makes no difference."""

    def __init__(self, films: Sequence[Traits], paths: Mapping[object, str]) -> None:
        """`paths` has the folders in the tree."""

        def folders(film: Composition) -> set[str]:
            own = [fold(paths.get(each, "")) for each in (film, film.home.package)]
            return {*own, *(each.partition("/")[2] for each in own)} - {""}

        self._names = by_keys(films, lambda each: [fold(each.film.title)])
        self._package_titles = by_keys(films, lambda each: [fold(each.film.home.package.title)])
        self._short_ids = by_keys(films, lambda each: {i[:SHORTEST_ID] for i in _ids(each.film)})
        self._folders = by_keys(films, lambda each: folders(each.film))

    def by_name(self, text: str) -> list[Traits]:
        return self._names.get(fold(text), [])

    def by_package_title(self, text: str) -> list[Traits]:
        return self._package_titles.get(fold(text), [])

    def by_folder(self, text: str) -> list[Traits]:
        """Its own or its package's, with or without the folder above."""
        return self._folders.get(fold(text.rstrip("/")), [])

    def by_id(self, text: str) -> list[Traits]:
        """Its own or its package's, or the first digits of one."""
        typed = Id.parse(text) or ""
        found = self._short_ids.get(typed[:SHORTEST_ID], ()) if len(typed) >= SHORTEST_ID else ()
        return [each for each in found if any(i.startswith(typed) for i in _ids(each.film))]


def _ids(film: Composition) -> tuple[Id, Id]:
    return film.playlist.id, film.home.package.id
