"""Marks: what a programme prints beside a title, such as 3D, OmU, (2022), (12A) or "+ Q&A"."""

import re
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from dcpfs.programme.locales import language_called, language_coded
from dcpfs.programme.words import plain_words


class Says(Enum):
    """What a mark says about the version that is shown. The comments tell its value."""

    DIMENSIONS = auto()  # 2d or 3d
    SPOKEN = auto()  # A language
    # The version for those who speak this language: spoken in it, or else subtitled.
    LANGUAGE = auto()
    SUBTITLED = auto()  # A language, or "" for any
    ORIGINAL = auto()  # The language of the programme, or "" where the mark does not tell
    DUBBED = auto()
    YEAR = auto()
    KIND = auto()  # As a CPL's ContentKind
    # Something that the audience expects, such as Atmos: the words of a name that say so.
    PROMISE = auto()
    # The same, where nobody would miss it. It only chooses among versions.
    PREFERENCE = auto()


class Mark(NamedTuple):
    """One thing that a row says about its film."""

    says: Says
    value: str
    # As it is printed, for a message.
    text: str
    # Whether it may as well be a title's last word, as in "JUST DO IT".
    may_be_title: bool = False


class Marks(NamedTuple):
    """What a piece of text says, read as marks."""

    found: tuple[Mark, ...]
    # The words that dcpfs does not know as marks.
    unknown: tuple[str, ...]


_ANY_SUBTITLES = Says.SUBTITLED, ""
# Each pattern is matched against whole words in lower case. These stand even without brackets.
_PLAIN_MARKS: dict[str, list[tuple[Says, str]]] = {
    r"(?:in |en |real ?d )?3 ?d": [(Says.DIMENSIONS, "3d")],
    r"(?:in |en )?2 ?d": [(Says.DIMENSIONS, "2d")],
    r"ov|original ?(?:fassung|versie)": [(Says.ORIGINAL, "de")],
    r"omd?u|o m u|ovmu": [(Says.ORIGINAL, "de"), (Says.SUBTITLED, "de")],
    r"ome(?:ngl)?u": [(Says.ORIGINAL, "de"), (Says.SUBTITLED, "en")],
    r"vo|v o|version originale": [(Says.ORIGINAL, "fr")],
    r"vo ?st": [(Says.ORIGINAL, "fr"), _ANY_SUBTITLES],
    r"vo ?st ?fr?": [(Says.ORIGINAL, "fr"), (Says.SUBTITLED, "fr")],
    r"vose|v o s e": [(Says.ORIGINAL, "es"), (Says.SUBTITLED, "es")],
    r"vos|v o s|vosi": [(Says.ORIGINAL, ""), _ANY_SUBTITLES],
    r"original (?:version|language)|version original|versione originale|lingua originale": [
        (Says.ORIGINAL, "")
    ],
    r"vf[fq]?|v f": [(Says.SPOKEN, "fr")],
    r"vf ?st ?(?:fr?|sme)?": [(Says.SPOKEN, "fr"), _ANY_SUBTITLES],
    r"df": [(Says.SPOKEN, "de")],
    r"nv": [(Says.SPOKEN, "nl")],
    r"dubbed|dub|doblada|doppiato|synchronfassung": [(Says.DUBBED, "")],
    r"subtitled|subbed|open captions?|open captioned|ocap|hoh": [_ANY_SUBTITLES],
    r"(?:dolby )?atmos|iab": [(Says.PROMISE, "atmos iab")],
    r"(?:the )?imax(?: experience)?": [(Says.PROMISE, "imax")],
    r"dolby (?:vision|cinema)": [(Says.PROMISE, "dvis")],
    r"4k": [(Says.PROMISE, "4k")],
    r"hfr": [(Says.PROMISE, "hfr 48 60")],
    r"d ?box": [(Says.PROMISE, "dbox")],
    r"(?:the )?director ?s cut": [(Says.PROMISE, "dc dircut directorscut")],
    r"extended (?:cut|edition|version)": [(Says.PROMISE, "ext extended")],
    r"sing ?a ?long": [(Says.PROMISE, "singalong sing")],
    r"smpte": [(Says.PREFERENCE, "smpte")],
    r"iop|interop": [(Says.PREFERENCE, "iop")],
    r"2k": [(Says.PREFERENCE, "2k")],
    r"trailer|tlr": [(Says.KIND, "trailer")],
    r"teaser|tsr": [(Says.KIND, "teaser")],
    # The rest says nothing about the version.
    r"ftr|dcp|4dx|screenx|12a|15a|pg(?: ?13)?|nc ?17|fsk(?: ab)? ?\d\d?|q (?:and )?a": [],
    r"\d+(?:th|st|nd|rd) anniversary(?: edition| screening)?|re ?release|remastered": [],
    r"(?:preview|relaxed|special|autism friendly|members) screening|sneak preview": [],
}
# These are ordinary words too, so they count only in brackets, after a dash or in a column.
_SET_OFF_MARKS: dict[str, list[tuple[Says, str]]] = {
    r"of|original": [(Says.ORIGINAL, "")],
    r"oc|sme|sdh": [_ANY_SUBTITLES],
    r"ad|audio descri\w+": [(Says.PROMISE, "vi vin ad")],
    r"7 ?1": [(Says.PREFERENCE, "71")],
    r"5 1|51": [(Says.PREFERENCE, "51")],
    r"scope|flat|laser|digital|dolby|standard|cc|ccap|closed captions?|feature|film": [],
    r"(?:rated |cert |ab )?(?:0|6|7|9|1[0-68]|u|g|r|m|ma|ma15|r18|nr|tp|al|tbc)": [],
    r"\d+ ?min(?:s|utes|uten)?|tous publics|unrated|jahren?|ans": [],
    r"(?:avant |vor)?premiere|preview|sneak|encore|reissue|restored|restoration|matinee": [],
    r"version|versie|versione|fassung|language|audio|spoken|with|mit|avec|con|met|in|en|and": [],
}
_SUBTITLES = (
    r"sub(?:s|bed|title[sd]?)?|ut|untertitel[nt]?|st|sous titre\w*|subtitul\w+|sottotitol\w+"
    r"|ondertitel\w+|captions"
)
_VOCABULARY = [
    (re.compile(f"(?:{pattern})(?= |$)"), meanings, is_plain)
    for table, is_plain in ((_PLAIN_MARKS, True), (_SET_OFF_MARKS, False))
    for pattern, meanings in table.items()
]
# "English subtitles" names their language first. "Japanese, subtitled" does not.
_SUBTITLES_IN = re.compile(
    rf"(?:(?P<before>\w+) (?!subtitled|subbed|\w+ in ))?(?:{_SUBTITLES})"
    r"(?: (?:in |en (?=\w{4}))?(?P<after>\w+))?(?= |$)"
)
_YEAR = re.compile(r"(?:189\d|19\d\d|20[0-3]\d)(?= |$)")


def plain_marks(text: str) -> tuple[Mark, ...] | None:
    """The marks, if all of this text is one phrase that cannot be part of a title."""
    line = " ".join(plain_words(text))
    for pattern, meanings, is_plain in _VOCABULARY:
        if is_plain and pattern.fullmatch(line):
            return tuple(Mark(says, value, text) for says, value in meanings)
    return None


def read_marks(text: str) -> Marks:
    """For text that is set off from the title, or stands in a column of its own."""
    found: list[Mark] = []
    unknown = []
    rest = " ".join(plain_words(text))
    while rest:
        word = rest.partition(" ")[0]
        length, meanings = max(_phrases(rest), key=lambda each: each[0], default=(0, []))
        unknown += [] if length else [word]
        found += [Mark(says, value, text.strip()) for says, value in meanings]
        rest = rest[length or len(word) :].lstrip()
    return Marks(tuple(_second_as_subtitles(found)), tuple(unknown))


def _phrases(line: str) -> Iterator[tuple[int, list[tuple[Says, str]]]]:
    """Each phrase that the line may start with: its length, and what it says. Likeliest first."""
    word = line.partition(" ")[0]
    if year := _YEAR.match(line):
        yield year.end(), [(Says.YEAR, word)]
    if subtitles := _SUBTITLES_IN.match(line):
        before, after = (_language(subtitles[each] or "") for each in ("before", "after"))
        if before or not subtitles["before"]:
            end = subtitles.start("after") if subtitles["after"] and not after else subtitles.end()
            spoken = [(Says.LANGUAGE, before)] if before and after else []
            yield end, [*spoken, (Says.SUBTITLED, after or before or "")]
    known = [(m.end(), says) for pattern, says, _ in _VOCABULARY if (m := pattern.match(line))]
    # "en" is English, unless a language's name follows it, as in "en français".
    is_english = word == "en" and not language_called(line[3:].partition(" ")[0])
    if (is_english or not known) and (language := _language(word)):
        yield len(word), [(Says.LANGUAGE, language)]
    yield from known


def _language(word: str) -> str | None:
    return (language_coded(word) or language_called(word)) if word.isalpha() else None


def _second_as_subtitles(marks: list[Mark]) -> Iterator[Mark]:
    """In "EN/DE", as in a name, the second language is that of the subtitles."""
    first = None
    for mark in marks:
        if mark.says is Says.LANGUAGE and (first := first or mark.value) != mark.value:
            mark = mark._replace(says=Says.SUBTITLED)
        yield mark
