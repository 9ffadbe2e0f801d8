"""How alike two titles are: the same, one squeezed into a name's 14 letters, or just near."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from functools import cached_property

from dcpfs.programme.words import words
from dcpfs.text import fold

_ARTICLES = {
    *("the", "a", "an", "der", "die", "das", "ein", "eine", "le", "la", "les", "l", "un", "une"),
    *("el", "los", "las", "una", "il", "lo", "gli", "de", "het", "een"),
}
_SMALL = _ARTICLES | {
    *("and", "of", "in", "on", "at", "to", "for", "from", "with", "und", "dem", "den", "des"),
    *("im", "am", "von", "vom", "zum", "zur", "et", "du", "d", "au", "aux", "en", "y", "del"),
    *("e", "di", "della", "dei", "van"),
}
# "Dune: Part Two" is Dune2.
_BEFORE_A_NUMBER = {"part", "pt", "vol", "volume", "chapter", "teil", "partie", "parte", "deel"}
_NUMBERS = {
    word: str(number)
    for first, names in (
        (1, "one two three four five six seven eight nine ten eleven twelve"),
        (1, "eins zwei drei vier"),
        (2, "deux trois quatre"),
        (2, "ii iii iv v vi vii viii ix x xi xii xiii"),
    )
    for number, word in enumerate(names.split(), first)
}
_WRITTEN_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe", "&": " and "})
_ARTICLE_LAST = re.compile(rf"(?i)(.+)(?:, ?|-)({'|'.join(_ARTICLES)})'?")
# The room that the naming convention gives a title, and the least that a squeezed one fills.
_ROOM, _LEAST_SQUEEZED = 14, 10
_MOST_WORDS = 40
# Two titles come near from this likeness on.
NEAR = 0.6


class Title:
    """One title, in the spellings by which it is compared."""

    def __init__(self, text: str) -> None:
        if turned := _ARTICLE_LAST.fullmatch(text):
            text = f"{turned[2]} {turned[1]}"
        typed = words(text)[:_MOST_WORDS]
        self.words = _with_digits(typed)
        self.letters = "".join(self.words)
        self._spellings = [self.words] if typed == self.words else [self.words, typed]
        if not text.isascii() or "&" in text:
            self._spellings.append(words(fold(text).translate(_WRITTEN_OUT))[:_MOST_WORDS])
        self.telling = _telling(self.words)
        self.core = "".join(self.telling)
        # A title that starts with a number may have it spelled in many ways. A sequel's follows.
        self.numbers = tuple(each for each in self.telling[1:] if each.isdigit())

    @cached_property
    def whole_keys(self) -> set[str]:
        """Titles that share one of these have the very same words."""
        return set(map("".join, self._spellings)) - {""}

    @cached_property
    def keys(self) -> set[str]:
        """Titles that share one of these may differ in their small words."""
        shorter = (f(each) for each in self._spellings for f in (_without_article, _telling))
        return (self.whole_keys | set(map("".join, shorter))) - {""}

    @property
    def initials(self) -> set[str]:
        found = ("".join(each[0] for each in parts) for parts in (self.words, self.telling))
        return {each for each in found if len(each) > 2}

    def is_same(self, other: "Title") -> bool:
        """One may leave small words out. "A Hero" is not "The Hero"."""
        if not self.whole_keys.isdisjoint(other.whole_keys):
            return True
        ours, theirs = (set(each.words) & _SMALL for each in (self, other))
        return not self.keys.isdisjoint(other.keys) and (ours <= theirs or theirs <= ours)

    def squeezes(self, full: "Title") -> bool:
        """Whether this is that title, cut off or abbreviated to fit into a name."""
        length = len(self.letters)
        saved = len(full.letters) - length
        if length < _LEAST_SQUEEZED or len(full.letters) <= _ROOM or self.numbers != full.numbers:
            return False
        # Nobody drops a letter or two from a title that is then still too long.
        if saved < (3 if length > _ROOM else 1):
            return False
        return self._is_cut_from(full) or any(
            _abbreviates(self.words, each) for each in full._spellings
        )

    def _is_cut_from(self, full: "Title") -> bool:
        """A name that ends with a whole word may be a whole title: JurassicWorld, of any sequel."""
        if self.numbers and self.words[-1].isdigit() and full.core.startswith(self.core):
            return True  # Its number tells which it is, so the subtitle may be left out.
        if len(self.letters) < _ROOM - 1:
            return False
        for spelling in full._spellings:
            for parts in (spelling, _without_article(spelling), _telling(spelling)):
                ends = {"".join(parts[: n + 1]): word for n, word in enumerate(parts)}
                last_word = ends.get(self.letters)
                if "".join(parts).startswith(self.letters) and last_word in (None, *_SMALL):
                    return True
        return False

    def likeness(self, other: "Title") -> float:
        """From 0 to 1. A title that lies whole inside the other is always near."""
        shorter, longer = sorted((self, other), key=lambda each: len(each.core))
        if not shorter.core:
            return 0
        ratio = SequenceMatcher(None, self.core, other.core).ratio()
        common = [each for each in shorter.telling if longer._has(each)]
        share = len("".join(common)) / len(shorter.core)
        if (
            (share >= 0.5 and not all(map(str.isdigit, common)))
            or (len(shorter.core) >= 5 and shorter.core in longer.core)
            or _abbreviates(shorter.words, longer.words)
        ):
            return NEAR + (1 - NEAR) * (share + ratio) / 2
        # Two short titles share many letters by chance.
        return ratio if ratio >= 0.72 else 0

    def _has(self, word: str) -> bool:
        """Also where that word, or its own, is cut off."""
        return any(
            each == word or (min(len(each), len(word)) >= 4 and _starts_alike(each, word))
            for each in self.telling
        )


def _starts_alike(one: str, other: str) -> bool:
    return one.startswith(other) or other.startswith(one)


def _with_digits(parts: list[str]) -> list[str]:
    """A single V or X is a number only at the end: "Rocky V", and not "Godzilla x Kong"."""
    found = []
    for place, word in enumerate(parts):
        is_last, follows = place == len(parts) - 1, place and parts[place - 1] in _BEFORE_A_NUMBER
        if word == "i" and follows:
            word = "1"
        found.append(_NUMBERS.get(word, word) if len(word) > 1 or is_last or follows else word)
    return found


def _without_article(parts: list[str]) -> list[str]:
    return parts[1:] if parts[1:] and parts[0] in _ARTICLES else parts


def _telling(parts: list[str]) -> list[str]:
    """Without an article, and without the small words inside. "La La Land" is not "Land"."""
    parts = _without_article(parts)
    return [
        word
        for place, word in enumerate(parts)
        if place in (0, len(parts) - 1)
        or not (word in _SMALL or (word in _BEFORE_A_NUMBER and parts[place + 1].isdigit()))
    ]


def _abbreviates(short: Sequence[str], full: Sequence[str]) -> bool:
    """Whether each word of `full` is in `short`: shortened, as an initial, or left out if small."""
    reached = {0}
    for piece in short:
        starts = {each for place in reached for each in _skipping(full, place)}
        reached = {end for start in starts for end in _ends_of(piece, full, start)}
    return any(len(full) in _skipping(full, place) for place in reached)


def _skipping(full: Sequence[str], place: int) -> range:
    """This place, and those that are reached from it by leaving out small words."""
    end = place
    while end < len(full) and (full[end] in _SMALL or full[end] in (*_BEFORE_A_NUMBER, "your")):
        end += 1
    return range(place, end + 1)


def _ends_of(piece: str, full: Sequence[str], start: int) -> list[int]:
    """The places up to which this one piece can stand for the words from `start` on."""
    if start == len(full) or piece[0] != full[start][0]:
        return []
    letters = iter(full[start])
    is_short = len(piece) > 1 and not piece.isdigit() and all(each in letters for each in piece)
    ends = [start + 1] if is_short or piece == full[start] else []
    for end in range(start + 2, len(full) + 1):
        parts = full[start:end]
        if piece in ("".join(parts), "".join(each[0] for each in parts)):
            ends.append(end)
    return ends
