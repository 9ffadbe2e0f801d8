"""Fitting text of any script into the columns of a terminal."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from dcpfs.report.wording import Word
from dcpfs.text import plain

_COLOURS = {"good": "32", "open": "", "warn": "33", "bad": "1;31", "heading": "1"}
# An indent gives way, so that this much is left for the text.
_LEAST_ROOM = 24


class Style(NamedTuple):
    """What the terminal can show."""

    width: int = 80
    colour: bool = False

    def lines(self, parts: Iterable[Word | str], indent: int = 0, hang: int = -1) -> list[str]:
        """The parts in a row, broken so that no line is too wide. Nothing is cut off.

        The first line is indented by `indent`, and the others by `hang` if that is given.
        """
        most = max(0, self.width - _LEAST_ROOM)
        used, hang = min(indent, most), min(indent if hang < 0 else hang, most)
        lines = [" " * used]
        for part in parts:
            word = part if isinstance(part, Word) else Word(part, "open")
            text, run = plain(word.text), ""
            for piece in _pieces(text, self.width - used, max(1, self.width - hang)):
                if used + columns(piece.rstrip()) > self.width and piece.strip():
                    lines[-1] += self._styled(run, word)
                    lines.append(" " * hang)
                    used, run = hang, ""
                run, used = run + piece, used + columns(piece)
            lines[-1] += self._styled(run, word)
        return [line.rstrip() for line in lines]

    def _styled(self, text: str, word: Word) -> str:
        code, bare = _COLOURS[word.tone], text.rstrip()
        is_styled = self.colour and code and bare
        return f"\x1b[{code}m{bare}\x1b[0m{text[len(bare) :]}" if is_styled else text


def _pieces(text: str, left: int, room: int) -> list[str]:
    """Break at spaces, and inside an overlong word after a _ or /, or else anywhere."""
    if columns(text.rstrip()) <= left:
        return [text]
    pieces: list[str] = []
    for word in re.findall(r"\S+\s*|\s+", text):
        bits = [word] if columns(word.rstrip()) <= room else re.findall(r"[^_/]*[_/]?", word)
        for bit in bits:
            pieces += [bit] if columns(bit.rstrip()) <= room else bit
    return pieces


def columns(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )


def fit(text: str, width: int) -> str:
    text = plain(text)
    if columns(text) <= width:
        return text
    text = text[: max(width, 0)]
    while text and columns(text) >= width:
        text = text[:-1]
    return text + "…"


def padded(word: Word, width: int) -> Word:
    return Word(word.text + " " * max(1, width - columns(plain(word.text))), word.tone)


def section(heading: str, lines: Iterable[str], style: Style) -> list[str]:
    """Under its heading, after an empty line. Nothing if it has no lines."""
    found = list(lines)
    return found and ["", *style.lines([Word(heading, "heading")]), *found]


def joined(lines: Iterable[str]) -> str:
    return "".join(line + "\n" for line in lines)
