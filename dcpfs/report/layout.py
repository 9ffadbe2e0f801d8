"""Fitting text of any script into the columns of a terminal."""

import re
import unicodedata

from dcpfs.text import plain

WIDTH = 80


def columns(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )


def wrap(text: str, width: int) -> list[str]:
    """Break at spaces, and inside an overlong word after a _ or /. Nothing is cut off."""
    lines = [""]
    for word in re.findall(r"\S+\s*", text):
        pieces = [word] if columns(word.rstrip()) <= width else re.findall(r"[^_/]*[_/]?", word)
        for piece in pieces:
            for bit in [piece] if columns(piece.rstrip()) <= width else piece:
                if columns((lines[-1] + bit).rstrip()) > width:
                    lines.append("")
                lines[-1] += bit
    return [line.rstrip() for line in lines]


def fit(text: str, width: int) -> str:
    if columns(text) <= width:
        return text
    text = text[:width]
    while columns(text) >= width:
        text = text[:-1]
    return text + "…"


def indented(text: str, indent: int) -> list[str]:
    return [" " * indent + line for line in wrap(plain(text), WIDTH - indent)]
