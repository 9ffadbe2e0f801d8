"""Finding a film or a screen by what somebody typed.

A title by the naming convention has fields between underscores: the film's name, then its kind,
shape, languages and more, as in TheHarbour_FTR-1_S_EN-XX. People type only the name.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from dcpfs.text import fold

# Fewer digits of an Id could be meant as a title.
SHORTEST_ID = 8
# Letters that Unicode does not take apart into a plain one and an accent.
_PLAIN = str.maketrans({"ø": "o", "æ": "ae", "œ": "oe", "ł": "l", "đ": "d", "\u0131": "i"})
_WRITTEN_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe", "&": " and "})
# Where a word ends inside a name: TheHarbour, Comet2.
_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=\D)(?=\d)|(?<=\d)(?=\D)")
_KIND_FIELD = re.compile(
    r"_(FTR|EPS|SHR|TLR|TSR|PRO|ADV|RTG|POL|PSA|XSN|TST|CLP)(?![a-z])", re.IGNORECASE
)
_PREVIEWS = {"tlr", "tsr", "pro", "clp", "trailer", "teaser", "promo", "clip"}
_ARTICLES = {"the", "a", "an", "le", "la", "les", "l", "el", "il", "der", "die", "das"}
_SCREEN_WORDS = {
    *("screen", "scr", "auditorium", "aud", "cinema", "theatre", "theater", "hall", "room", "no"),
    *("saal", "kino", "salle", "sala", "zaal"),
}


class Match(NamedTuple):
    """The titles that fit a text best."""

    titles: tuple[str, ...]
    # Why even a single one may not be what was meant. Continues a sentence about the text.
    doubt: str = ""


def words(text: str) -> list[str]:
    """Without case, accents and punctuation."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(each for each in letters if not unicodedata.combining(each))
    return re.findall(r"[^\W_]+", _JOINT.sub(" ", text).casefold().translate(_PLAIN))


def is_preview(title: str, kind: str) -> bool:
    """Whether it is a trailer or the like, by its title or by its CPL's ContentKind."""
    field = _KIND_FIELD.search(title)
    return kind.lower() in _PREVIEWS or bool(field and field[1].lower() in _PREVIEWS)


class _Title:
    """One title, taken apart."""

    def __init__(self, text: str, kind: str) -> None:
        field = _KIND_FIELD.search(text)
        name = words(text[: field.start()] if field else text)
        self.text, self.words = text, words(text)
        self.name, self.letters = "".join(name), "".join(self.words)
        self.bare_name = "".join(name[1:] if name[1:] and name[0] in _ARTICLES else name)
        self.is_preview = is_preview(text, kind)

    def ends_with_a_word(self, letters: str) -> bool:
        """Whether these letters are whole words of it that reach the end of its name."""
        bounds, start = {0, *accumulate(map(len, self.words))}, self.letters.find(letters)
        end = start + len(letters)
        return start in bounds and end in bounds and end >= len(self.name)


class Titles:
    """Finds titles whatever their case, accents, spaces and punctuation."""

    def __init__(self, kinds: Mapping[str, str]) -> None:
        """`kinds` has each title's ContentKind, or ""."""
        self._all = [_Title(text, kind) for text, kind in kinds.items()]
        self._by_name: dict[str, list[_Title]] = defaultdict(list)
        for each in self._all:
            for name in {each.letters, each.name, each.bare_name}:
                self._by_name[name].append(each)

    def find(self, text: str) -> Match:
        """A feature wins over its trailers. All other titles that fit equally well are given."""
        typed = words(text)
        spellings = [typed, words(fold(text).translate(_WRITTEN_OUT))]
        spellings += [typed[1:]] if typed[1:] and typed[0] in _ARTICLES else []
        letters = "".join(typed)
        if not letters:
            return Match(())
        if named := [t for each in spellings for t in self._by_name.get("".join(each), ())]:
            return _match(named, typed)
        if versions := [each for spelling in spellings for each in self._versions(spelling)]:
            return _match(versions, typed)
        parts = [each for each in self._all if letters in each.letters]
        if whole_words := [each for each in parts if each.ends_with_a_word(letters)]:
            return _match(whole_words, typed)
        # A name that goes on after what was typed may be a sequel's.
        return _match(parts, typed)._replace(doubt="is only a part of a longer name")

    def _versions(self, typed: list[str]) -> Iterable[_Title]:
        """A name and then some of the fields, as in "Lantern DE". "Comet 2" is another film."""
        for count in range(len(typed) - 1, 0, -1):
            fields = typed[count:]
            if all(len(each) > 1 and not each.isdigit() for each in fields):
                named = self._by_name.get("".join(typed[:count]), ())
                yield from (each for each in named if set(fields) <= set(each.words))


def _match(found: Sequence[_Title], typed: list[str]) -> Match:
    letters, features = "".join(typed), [each for each in found if not each.is_preview]
    exact = [each for each in features or found if letters in (each.name, each.letters)]
    titles = tuple(sorted({each.text for each in exact or features or found}))
    is_meant = _PREVIEWS.intersection(typed) or any(each.letters == letters for each in found)
    return Match(titles, "" if features or is_meant else "fits only a trailer")


def find_screens(labels: Sequence[str], text: str) -> list[str]:
    """The labels that fit best. "2", "02" and "Screen 2" all fit screen-2."""
    typed = _telling_words(text)
    for fitting in (
        [each for each in labels if each == text],
        [each for each in labels if fold(each) == fold(text)],
        [each for each in labels if typed and _telling_words(each) == typed],
        [each for each in labels if typed and set(typed) <= set(_telling_words(each))],
    ):
        if fitting:
            return fitting
    return []


def _telling_words(text: str) -> list[str]:
    # A spreadsheet may write the number 2 as 2.0.
    found = words(re.sub(r"^(\d+)[.,]0+$", r"\1", text))
    return [each.lstrip("0") or "0" for each in found if each not in _SCREEN_WORDS]
