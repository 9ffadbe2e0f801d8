"""What weekdays, months and languages are called, by the Unicode CLDR data in Babel.

Loading that data takes a moment, so it waits until a word needs it.
"""

from collections import defaultdict
from functools import cache, lru_cache
from typing import TYPE_CHECKING

from dcpfs.programme.words import plain_words

if TYPE_CHECKING:
    from babel import Locale

# The languages in which a programme is understood.
_LOCALES = "en", "de", "de_AT", "fr", "es", "it", "nl", "pt"
# Codes of the ISDCF's registry, and words of the trade, that the CLDR does not have.
_TRADE_CODES = {
    **dict.fromkeys(("qms", "qmt", "qtm", "cmn", "chin", "chs", "cht"), "zh"),
    **dict.fromkeys(("las", "qsa", "qsm"), "es"),
    **dict.fromkeys(("nb", "nn", "nob"), "no"),
    "qfc": "fr",
    "qbp": "pt",
    "vls": "nl",
    "mly": "ms",
    "gsw": "de",
    "jp": "ja",
}
_TRADE_NAMES = {
    "mandarin": "zh",
    "flemish": "nl",
    "vlaams": "nl",
    "castellano": "es",
    "latino": "es",
    "farsi": "fa",
    "dt": "de",
    "engl": "en",
    "frz": "fr",
    "franz": "fr",
    "ital": "it",
}
# A language without a code of two letters is rarely a film's, and its name is often a word.
_LONGER_CODES = "yue", "fil"


@cache
def _locales() -> list["Locale"]:
    from babel import Locale

    return [Locale.parse(each) for each in _LOCALES]


def _one_word(name: str) -> str:
    return "".join(plain_words(name))


@cache
def _calendar(kind: str) -> dict[str, set[int]]:
    numbers = defaultdict(set)
    for locale in _locales():
        for width in ("wide", "abbreviated"):
            for number, name in getattr(locale, kind)["format"][width].items():
                numbers[_one_word(name)].add(number)
    return numbers


@lru_cache(maxsize=1024)
def weekdays_called(word: str) -> frozenset[int]:
    """Monday is 0. A short word may be several days: "di" is Dienstag and dimanche."""
    names = _calendar("days").items() if len(word) > 1 else ()
    return frozenset(day for name, days in names if name.startswith(word) for day in days)


@lru_cache(maxsize=1024)
def month_called(word: str) -> int | None:
    """January is 1. None also for the start of two names, such as "jui"."""
    starts = word, word.replace("ae", "a"), word.replace("mrz", "marz")
    names = _calendar("months").items() if len(word) > 2 else ()
    found = {month for name, months in names if name.startswith(starts) for month in months}
    return found.pop() if len(found) == 1 else None


@cache
def _language_names() -> dict[str, str]:
    return _TRADE_NAMES | {
        _one_word(name): language_of_tag(code)
        for locale in _locales()
        for code, name in locale.languages.items()
        if len(code) == 2 or code in _LONGER_CODES
    }


@lru_cache(maxsize=1024)
def language_of_tag(tag: str) -> str:
    """One code for all spellings of a language: de for de-AT, DE, deu and ger."""
    code = tag.lower().partition("-")[0]
    if code in _TRADE_CODES or len(code) != 3:
        return _TRADE_CODES.get(code, code)
    from babel.core import get_global

    return str(get_global("language_aliases").get(code, code)).partition("_")[0]


def language_coded(word: str) -> str | None:
    """The language of which this word, in lower case, is a code."""
    code = language_of_tag(word) if len(word) in (2, 3) else ""
    is_usual = len(code) == 2 or code in _LONGER_CODES
    return code if is_usual and code in _locales()[0].languages else None


def language_called(word: str) -> str | None:
    """By its name, which may be declined: "deutsche", "française", "italiana"."""
    stems = word, word[:-1], word[:-2], f"{word[:-1]}o", f"{word[:-1]}e"
    names = _language_names()
    return next((names[each] for each in stems[: 5 if len(word) > 5 else 1] if each in names), None)


def language_name(code: str) -> str:
    """In English, for a message."""
    return str(_locales()[0].languages.get(code, code.upper()))


@lru_cache(maxsize=256)
def languages_of_territory(territory: str) -> frozenset[str]:
    """Its official languages. None for a code such as INT, which is no country's."""
    from babel.languages import get_official_languages

    return frozenset(map(language_of_tag, get_official_languages(territory, de_facto=True)))
