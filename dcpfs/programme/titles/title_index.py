"""The compositions of one scan, by their titles."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

from dcpfs.programme.titles.likeness import NEAR, Title
from dcpfs.programme.titles.traits import Traits, by_keys

# Comparing two titles closely is slow, so only those that share the most letters are compared.
_MOST_COMPARED = 24
_MOST_NEAR = 8


class TitleIndex:
    """Each of its tables is built on first use."""

    def __init__(self, films: Sequence[Traits]) -> None:
        self._films = films

    def same(self, title: Title) -> list[Traits]:
        """Those with that title or full title, apart from small words."""
        found = _under(self._by_key, title.keys)
        return [each for each in found if any(map(title.is_same, each.titles))]

    def versions(self, films: Iterable[Traits]) -> list[Traits]:
        """These and all other versions of them, such as SilentSummerFinal for SilentSummer."""
        return _under(self._by_stem, (each.stem.core for each in films))

    def squeezed(self, title: Title) -> list[Traits]:
        """Those whose name is that title, cut off or abbreviated, and with no other full title."""
        starts = {(each[:1], title.numbers) for each in (title.core, title.letters)}
        return [
            each
            for each in _under(self._by_start, starts)
            if each.full_title is None and any(own.squeezes(title) for own in each.name_titles)
        ]

    def near(self, titles: Sequence[Title]) -> list[Traits]:
        """Those that come near any of these, the nearest first."""
        scores: dict[Traits, float] = defaultdict(float)
        for title in titles:
            shared: Counter[Traits] = Counter()
            for piece in _pieces(title):
                shared.update(self._by_piece.get(piece, ()))
            compared = [each for each, _ in shared.most_common(_MOST_COMPARED)]
            # A very short title shares few pieces even with a text that has all of it.
            compared += _under(self._by_key, [*title.telling, *title.initials])
            for each in compared:
                scores[each] = max(scores[each], *map(title.likeness, each.titles))
        found = sorted((each for each in scores if scores[each] >= NEAR), key=lambda f: -scores[f])
        return found[:_MOST_NEAR]

    @cached_property
    def _by_key(self) -> dict[Hashable, list[Traits]]:
        return by_keys(self._films, lambda film: {key for each in film.titles for key in each.keys})

    @cached_property
    def _by_stem(self) -> dict[Hashable, list[Traits]]:
        return by_keys(self._films, lambda film: [film.stem.core])

    @cached_property
    def _by_start(self) -> dict[Hashable, list[Traits]]:
        return by_keys(
            self._films, lambda film: {(t.core[:1], t.numbers) for t in film.name_titles}
        )

    @cached_property
    def _by_piece(self) -> dict[Hashable, list[Traits]]:
        return by_keys(
            self._films, lambda film: {piece for each in film.titles for piece in _pieces(each)}
        )


def _under(table: dict[Hashable, list[Traits]], keys: Iterable[Hashable]) -> list[Traits]:
    found = {film for key in keys for film in table.get(key, ())}
    return sorted(found, key=lambda each: (each.film.title, each.film.playlist.id))


def _pieces(title: Title) -> list[str]:
    """Every three letters in a row, and each short word."""
    threes = (title.core[start : start + 3] for start in range(len(title.core) - 2))
    return list(dict.fromkeys([*threes, *(each for each in title.telling if len(each) < 3)]))
