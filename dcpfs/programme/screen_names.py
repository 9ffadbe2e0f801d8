"""Finding a screen by what somebody typed for it."""

import re
from collections.abc import Sequence
from itertools import pairwise

from dcpfs.programme.words import words
from dcpfs.text import fold

_SCREEN_WORDS = {
    *("screen", "scr", "auditorium", "aud", "cinema", "theatre", "theater", "hall", "room", "no"),
    *("saal", "kino", "kinosaal", "salle", "sala", "zaal", "nr"),
}
# What a ticketing system adds to a screen's name: "Screen 1 (Laser)", "Screen 1 - 4K Atmos".
_EQUIPMENT = re.compile(r"\s*[(\[].*|\s+[-\u2013\u2014|/]\s.*|[,:].*")


def find_screens(labels: Sequence[str], text: str) -> list[str]:
    """The labels that fit best. "2", "02" and "Screen 2 (Laser)" all fit screen-2."""
    if same := [each for each in labels if each == text]:
        return same
    if same := [each for each in labels if fold(each) == fold(text)]:
        return same
    for typed in filter(None, map(_telling_words, _shortened(text))):
        if same := [each for each in labels if _telling_words(each) == typed]:
            return same
        if longer := [each for each in labels if set(typed) <= set(_telling_words(each))]:
            return longer
    return []


def may_name_a_screen(text: str) -> bool:
    """False for a name such as "The Grand", which may as well be the whole cinema's."""
    return any(each.isdigit() or each in ("screen", "saal", "salle") for each in words(text))


def _shortened(text: str) -> list[str]:
    """The text, and then the screen's own name in it, without its equipment or its cinema."""
    found = [text, _EQUIPMENT.sub("", text)]
    parts = words(text)
    numbers = [
        number for word, number in pairwise(parts) if word in _SCREEN_WORDS and number.isdigit()
    ]
    return found + numbers if len(numbers) == 1 else found


def _telling_words(text: str) -> list[str]:
    # A spreadsheet may write the number 2 as 2.0.
    found = words(re.sub(r"^(\d+)[.,]0+$", r"\1", text))
    return [each.lstrip("0") or "0" for each in found if each not in _SCREEN_WORDS]
