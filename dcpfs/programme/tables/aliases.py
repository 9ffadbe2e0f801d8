"""The aliases: a table in which a person says which film a title in the schedule means."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dcpfs.problems import FlawError
from dcpfs.programme.tables.table import read_tables
from dcpfs.programme.words import plain_words
from dcpfs.text import clip

_TITLE = {"title", "titel", "titre", "titulo", "titolo"}
_FILM = {"film", "cpl", "pelicula"}
_LONGEST_CELL = 500
_BROKEN = "document-broken"


class Alias(NamedTuple):
    """One row."""

    line: int
    title: str
    # A composition's whole name, or its Id.
    film: str


@dataclass(frozen=True, eq=False)
class Aliases:
    """Its rows are in the order of the file."""

    path: str
    rows: tuple[Alias, ...]

    def of(self, title: str) -> Sequence[Alias]:
        """Whatever its case, accents and punctuation. Several rows are a block, in that order."""
        return self._by_title.get(_key(title), ())

    @cached_property
    def _by_title(self) -> dict[str, list[Alias]]:
        found: dict[str, list[Alias]] = {}
        for row in self.rows:
            found.setdefault(_key(row.title), []).append(row)
        return found


def parse_aliases(path: str, data: bytes) -> Aliases:
    """Raises FlawError. One faulty row spoils the file, since its title would be guessed."""
    tables = read_tables(data, is_aliases_header)
    if not tables:
        raise FlawError(_BROKEN, "has no header", "Name its columns title and film.")
    rows: list[Alias] = []
    for header, *body in tables:
        names, title = _names(header.cells), ""
        places = [next(n for n, name in enumerate(names) if name in s) for s in (_TITLE, _FILM)]
        for line, cells in (row for row in body if _names(row.cells) != names):
            own, film = _title_and_film(line, cells, places, len(names))
            # In a block, the title may stand once, in a merged cell.
            title = own or title
            if not (title and film):
                raise FlawError(_BROKEN, f"lacks a {'film' if title else 'title'} in line {line}")
            rows.append(Alias(line, clip(title, _LONGEST_CELL), clip(film, _LONGEST_CELL)))
    return Aliases(path, tuple(rows))


def is_aliases_header(cells: Sequence[str]) -> bool:
    names = _names(cells)
    return not (_TITLE.isdisjoint(names) or _FILM.isdisjoint(names))


def alias_line(title: str, film: str) -> str:
    """The row that makes this title mean this film, to be pasted into the file.

    Punctuation does not count in a title, so what would need quoting or start a formula goes.
    """
    bare = " ".join(re.sub(r'[,;|"]', " ", title).lstrip("=+-@ ").split())
    return f"{bare},{film}"


def _title_and_film(line: int, cells: list[str], places: list[int], width: int) -> list[str]:
    if any(cells[width:]):
        raise FlawError(
            _BROKEN,
            f"has more cells than its header in line {line}",
            'Put "quotation marks" around a title with a comma.',
        )
    if not any(cells[1:]) and "," in cells[0]:
        # A line that dcpfs gave, pasted into one cell, or into a file with other separators.
        title, _, film = cells[0].rpartition(",")
        return [title.strip(), film.strip()]
    return [cells[each] if each < len(cells) else "" for each in places]


def _names(cells: Iterable[str]) -> list[str]:
    return ["".join(plain_words(each)) for each in cells]


def _key(title: str) -> str:
    return " ".join(plain_words(title)) or title
