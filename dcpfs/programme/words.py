"""Text as words, so that case, accents and punctuation make no difference."""

import re
import unicodedata

# Letters that Unicode does not take apart into a plain one and an accent.
_PLAIN = str.maketrans({"ø": "o", "æ": "ae", "œ": "oe", "ł": "l", "đ": "d", "\u0131": "i"})
# Where a word ends inside a name: TheHarbour, Comet2.
_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=\D)(?=\d)|(?<=\d)(?=\D)")
_WORD = re.compile(r"[^\W_]+")
# The accents of Latin, Greek and Cyrillic. In other scripts, such a sign makes another word.
_ACCENT = re.compile("[\u0300-\u036f]")


def without_accents(text: str) -> str:
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _ACCENT.sub("", unicodedata.normalize("NFKD", text)))


def words(text: str) -> list[str]:
    """A capital or a digit starts a new word, as in the name of a composition."""
    return plain_words(_JOINT.sub(" ", without_accents(text)))


def plain_words(text: str) -> list[str]:
    """Only spaces and punctuation end a word, so that "OmU" and "3D" stay whole."""
    return _WORD.findall(without_accents(text).casefold().translate(_PLAIN))
