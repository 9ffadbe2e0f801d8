"""A composition's name, taken apart by the naming convention of the ISDCF.

Its fields stand between underscores: the title, the kind, the shape, the languages, the territory,
and then sound, size, studio, date and package type, as in Lantern_FTR-1_S_EN-DE_CH_51_2K_20261201.
Makers leave fields out, so each is known by its look. A name may also be just a title.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from dcpfs.programme.locales import language_of_tag
from dcpfs.programme.words import plain_words

# Each as a CPL's ContentKind calls it.
_KINDS = {
    "ftr": "feature",
    "eps": "episode",
    "shr": "short",
    "tlr": "trailer",
    "tsr": "teaser",
    "pro": "promo",
    "clp": "clip",
    "adv": "advertisement",
    "rtg": "rating",
    "pol": "policy",
    "psa": "psa",
    "xsn": "transitional",
    "tst": "test",
    "trl": "trailer",
}
_CODES = "|".join(_KINDS)
# Where the title ends. The first of these that is found counts, so "The_Pro_FTR" is a feature.
_TITLE_ENDS = [
    re.compile(each)
    for each in (
        rf"_+({_CODES.upper()})(?![A-Za-z])",
        rf"(?i)_+({_CODES}|feature|trailer|teaser)(?![a-z])(?=.*_)",
        rf"[-. ]+({_CODES.upper()})(?![A-Za-z])(?=.*_)",
        r"(?i)[-_. ]*(?:(?<![a-z])|(?-i:(?<=[a-z])(?=T)))"
        r"(trailer|teaser|tlr|ftr)(?![a-z])(?! [a-z]{3})",
        r"()(?=_(?:[FSC](?:-\d{3})?_|[A-Z]{2,3}-XX|(?:[24]K|51|71|20\d{6}|OV|VF)(?![A-Za-z0-9])))",
    )
]
_SHAPE = re.compile(r"(?i)[FSC](?:-?\d{3})?|flat|scope")
_LANGUAGES = re.compile(r"(?!(?:OV|VF|IOP|MOS|INT)\b)[A-Za-z]{2,3}(?:-[A-Za-z0-9]{2,5})*")
# What follows a title in its own field, and surely is no part of it: Lantern-3D, LanternV2.
_SUFFIX = re.compile(
    r"(?i)(?:[-_. ]+(?:[23]d|atmos|imax|hfr|[24]k|dbox|w-?sh(?:r|ort)|ov|vf|omu|dcp)"
    r"|(?:[-_. ]+|(?-i:(?<=[a-z0-9])(?=[A-Z])))(?:(?:v|ver|rev)[-_. ]?(?P<revision>\d\d?)|fnl))$"
)
# What may be such a suffix, or else a title's last word: LanternFinal, CupFinal, Piranha3D.
_MAYBE_SUFFIX = re.compile(
    r"(?i)[-_. (]*(?:[23]d|(?P<revised>v\d\d?|fnl|final|new|neu|fix(?:ed)?|corrected|updated?))\)?$"
)
_LATEST = 100
_LONGEST = 300


class Name(NamedTuple):
    """What a name says. Whatever it does not say is empty or None."""

    # The title as it stands there, and then without each suffix.
    titles: tuple[str, ...]
    # The title that it may be another version of.
    stem: str
    # Higher for one that was sent again: 2 for LanternV2.
    revision: int
    kind: str
    # All words that are not the title's, in lower case.
    fields: tuple[str, ...]
    # The languages and the territory, as they are written: "EN-DE-CCAP" and "CH".
    languages: str
    territory: str

    @property
    def is_3d(self) -> bool | None:
        return True if {"3d", "i3d"} & set(self.fields) else False if "2d" in self.fields else None

    @property
    def spoken(self) -> set[str] | None:
        first = self.languages.partition("-")[0]
        return {language_of_tag(first)} if first.upper() not in ("", "XX") else None

    @property
    def subtitles(self) -> set[str] | None:
        """The languages on the screen. Closed captions are not there, unless burnt in as well."""
        spoken, *texts = self.languages.split("-")
        if not texts:
            return None
        codes = [each for each in texts if each.upper() not in ("XX", "CCAP", "OCAP")]
        if "OCAP" in texts:
            codes = codes or [spoken]
        elif "CCAP" in texts:
            codes = [each for each in codes if each.islower() or each != spoken]
        return set(map(language_of_tag, codes))

    @property
    def year(self) -> int | None:
        """The film's own, which some makers put beside the kind."""
        return next((int(f) for f in self.fields if re.fullmatch(r"(19|20)\d\d", f)), None)

    @property
    def year_made(self) -> int | None:
        """When the package was made."""
        return next((int(f[:4]) for f in self.fields if re.fullmatch(r"20\d{6}", f)), None)


@lru_cache(maxsize=16384)
def parse_name(text: str) -> Name:
    text = text[:_LONGEST]
    ends = (found for each in _TITLE_ENDS if (found := each.search(text, 1)))
    end = next(ends, None)
    title, rest = (text[: end.start()], text[end.end() :]) if end else (text, "")
    kind = end[1].lower() if end else ""
    titles, revision = [title], 0
    while (suffix := _SUFFIX.search(titles[-1])) and suffix.start():
        titles.append(titles[-1][: suffix.start()])
        is_final = suffix[0].lower().endswith("fnl")
        revision = max(revision, _LATEST if is_final else int(suffix["revision"] or 0))
    stem = titles[-1]
    if maybe := _MAYBE_SUFFIX.search(stem, 1):
        stem, revision = stem[: maybe.start()], _LATEST if maybe["revised"] else revision
    fields = plain_words(f"{title[len(stem) :]} {kind} {rest}")
    place = _languages_and_territory(rest.split("_")[1:])
    return Name(tuple(titles), stem, revision, _KINDS.get(kind, kind), tuple(fields), *place)


def _languages_and_territory(fields: list[str]) -> tuple[str, str]:
    """They follow the shape, or else the kind."""
    start = next((n for n, each in enumerate(fields[:3], 1) if _SHAPE.fullmatch(each)), 0)
    languages, territory = [*fields[start : start + 2], "", ""][:2]
    if not _LANGUAGES.fullmatch(languages):
        return "", ""
    country = territory.partition("-")[0].upper()
    return languages, country if len(country) == 2 and country.isalpha() else ""
