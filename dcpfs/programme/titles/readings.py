"""The ways to read what a programme prints for a film: as a title, with more and more as marks.

"Blade Runner 2049" and "Piranha 3D" are whole titles, so a text is first tried as it stands.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from dcpfs.programme.locales import language_coded
from dcpfs.programme.titles.marks import Mark, Says, plain_marks, read_marks
from dcpfs.programme.words import plain_words

_DASH = r"\s[-\u2013\u2014|/]\s"
_BRACKET_LAST = re.compile(r"(.+?)\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_BRACKET_FIRST = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]\s*(.+)")
_SEGMENT_LAST = re.compile(rf"(.+)({_DASH}|[,:+*])(.+)")
_SEGMENT_FIRST = re.compile(rf"(.+?)(?:{_DASH}|:)(.+)")
# What comes with a film, as in "+ Q&A with the director". After another "+" stands a second film.
_EVENT = re.compile(
    r"(?i)(.+?)(?:\s*\+|\splus|\swith|\smit|\savec|\s-)\s*(?:\w+'?s?\s){0,2}?(?:q\s?(?:&|\+|and)\s?a"
    r"|intro(?:duction)?|discussion|panel|talk|\w*gespr[aä]ch|d[eé]bat|rencontre|coloquio"
    r"|incontro|nagesprek|inleiding|einf[uü]hrung)\b.*"
)
# A cinema's own series has one of these words in its name: "Kids Club:", "Silver Screen -".
_SERIES = re.compile(
    r"\w*club|kids?|\w*kino|cine\w*|screen(?:ing)?s?|preview|\w*premiere|sneak|matinee|classics?"
    r"|klassiker|seniors?|bab(?:y|ies)|toddlers?|family|relaxed|autism|\w*festival|presents"
    r"|members?|(?:mon|tues|wednes|thurs|fri|satur|sun)days?|seance|sesion|special|throwback|live"
)
# Beside any other word, the series may be a film instead, as in "Spy Kids: Armageddon".
_BESIDE_A_SERIES = {
    *("silver", "parent", "parents", "carer", "and", "friendly", "time", "late", "night", "film"),
    *("movie", "movies", "morning", "avant", "advance", "big", "cult", "the", "for", "s"),
}
_MOST_SERIES_WORDS = 4
_LONGEST_PLAIN_MARK = 3
_MOST_READINGS = 10
# A number that tells one film from another, as in "(Part 2)".
_SEQUEL = re.compile(r"\d\d?|[ivx]{1,4}|one|two|three|four")
_LOOSE_ENDS = " \t-\u2013\u2014|/,:;+*"


class Reading(NamedTuple):
    """A title, and the marks that were taken off it."""

    title: str
    marks: tuple[Mark, ...]


def readings(text: str, column: str = "") -> Iterator[Reading]:
    """`column` has what columns such as Format and Version say. That holds for each reading."""
    # Such a column also has a ticketing system's defaults, like 2K, and words about the seats.
    marks = [each for each in read_marks(column).found if each.says is not Says.PREFERENCE]
    title = text
    for _ in range(_MOST_READINGS):
        yield Reading(title, tuple(marks))
        step = _take_last(title) or _take_first(title) or _take_language_code(title)
        if step is None or not plain_words(step.title):
            return
        title = step.title.strip(_LOOSE_ENDS)
        marks += step.marks


def _take_last(text: str) -> Reading | None:
    if (found := _BRACKET_LAST.fullmatch(text)) and (marks := _in_brackets(found[2])) is not None:
        return Reading(found[1], marks)
    if found := _SEGMENT_LAST.fullmatch(text):
        marks, unknown = read_marks(found[3])
        # "Wonder Woman: 1984" and "Apollo - 13" are titles.
        is_year = found[2] != ":" and any(each.says is Says.YEAR for each in marks)
        if not unknown and (is_year or not found[3].strip().isdigit()):
            return Reading(found[1], marks)
    if found := _EVENT.fullmatch(text):
        return Reading(found[1], ())
    parts = text.split()
    for count in range(min(_LONGEST_PLAIN_MARK, len(parts) - 1), 0, -1):
        if (marks := plain_marks(" ".join(parts[-count:]))) is not None:
            return Reading(" ".join(parts[:-count]), marks)
    return None


def _take_first(text: str) -> Reading | None:
    if (found := _BRACKET_FIRST.fullmatch(text)) and (marks := _in_brackets(found[1])) is not None:
        return Reading(found[2], marks)
    if found := _SEGMENT_FIRST.fullmatch(text):
        name, (marks, unknown) = plain_words(found[1]), read_marks(found[1])
        if not unknown and not found[1].isdigit():
            return Reading(found[2], marks)
        if len(name) <= _MOST_SERIES_WORDS and any(map(_SERIES.fullmatch, name)):
            is_sure = all(_SERIES.fullmatch(each) or each in _BESIDE_A_SERIES for each in name)
            return Reading(found[2], () if is_sure else (Mark(Says.PROMISE, "", found[1]),))
    first, _, rest = text.partition(" ")
    if rest and (marks := plain_marks(first)):
        return Reading(rest, marks)
    return None


def _take_language_code(text: str) -> Reading | None:
    """As in "Lantern DE". Many codes are words too, so they count only in capitals."""
    title, _, last = text.rpartition(" ")
    codes = last.lower().split("-")
    is_code = (last.isupper() or text.islower()) and not _SEQUEL.fullmatch(codes[0])
    if not (title and is_code and language_coded(codes[0])):
        return None
    marks = read_marks(last).found
    return Reading(title, tuple(m._replace(may_be_title=True) for m in marks)) if marks else None


def _in_brackets(text: str) -> tuple[Mark, ...] | None:
    """What dcpfs does not know there may name a version, such as "(Redux)"."""
    marks, unknown = read_marks(text)
    if any(map(_SEQUEL.fullmatch, unknown)):
        return None
    return (*marks, Mark(Says.PROMISE, " ".join(unknown), text)) if unknown else marks
