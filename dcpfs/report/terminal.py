"""The status as text of 80 columns, for `ls`, `verify` and STATUS.txt."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime

from dcpfs.report import wording
from dcpfs.report.status import Status
from dcpfs.report.wording import Item, Word
from dcpfs.text import byte_size, clip, local_time, plain

WIDTH = 80
_COLOURS = {"good": "32", "open": "", "warn": "33", "bad": "1;31"}
_LONGEST_TITLE = 400


def render_text(status: Status, *, colour: bool = False) -> str:
    return "".join(line.rstrip() + "\n" for line in _Page(status, colour).lines())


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


class _Page:
    def __init__(self, status: Status, colour: bool) -> None:
        self._status = status
        self._colour = colour
        self._moment = datetime.fromisoformat(status["at"])

    def lines(self) -> Iterator[str]:
        status = self._status
        yield self._styled("WHAT NEEDS DOING", "1")
        to_do = wording.to_do(status)
        yield from self._items(to_do) if to_do else _indented(wording.all_clear(status), 2)
        for heading, rows in (
            (
                f"{'COMPOSITIONS':14}{'FILES':12}{'KEY':12}{'SIGNATURE':11}SHOW",
                self._compositions(),
            ),
            (f"{'PACKAGES':14}{'FILES':12}{'SIZE':12}{'SIGNATURE':11}SIGNED BY", self._packages()),
            ("KDMS", self._kdms()),
            ("NOTES", self._items(wording.notes(status))),
        ):
            if lines := list(rows):
                yield from ("", self._styled(heading, "1"), *lines)
        yield ""
        yield from _indented(f"{wording.summary(status)}.", 0)
        yield f"As of {local_time(self._moment)}."

    def _styled(self, text: str, style: str) -> str:
        return f"\x1b[{style}m{text}\x1b[0m" if self._colour and style else text

    def _cell(self, word: Word, width: int) -> str:
        return self._styled(word.text, _COLOURS[word.tone]) + " " * (width - len(word.text))

    def _items(self, items: Sequence[Item]) -> Iterator[str]:
        for item in items:
            first, *rest = _indented(f"{item.message} {item.more}", 4)
            bullet = Word("!" if item.tone == "bad" else "-", item.tone)
            yield f"  {self._cell(bullet, 2)}{first[4:]}"
            yield from rest

    def _row(self, entry: Status, words: Sequence[Word], remark: str) -> Iterator[str]:
        """A title has a line to itself: versions differ anywhere in it, so none of it is cut."""
        yield from _indented(clip(entry["title"], _LONGEST_TITLE), 2)
        cells = "".join(map(self._cell, words, (12, 12, 11)))
        first, *rest = wrap(remark, WIDTH - 49)
        yield f"    {_short_id(entry)}  {cells}{first}"
        yield from (" " * 49 + line for line in rest)

    def _compositions(self) -> Iterator[str]:
        copies = Counter(each["id"] for each in self._status["compositions"])
        for each in self._status["compositions"]:
            words = wording.state(each), wording.keys(each), wording.signature(each)
            facts = [fact for fact in wording.facts(each) if fact != "encrypted"]
            yield from self._row(each, words, " ".join(facts))
            if copies[each["id"]] > 1:
                yield from _indented(f"of package {each['package'][:8]}", 14)
            if each["encrypted"] and len(each["servers"]) > 1:
                for server in each["servers"]:
                    yield from _indented(f"on {server['name']}: {wording.keys(server).text}", 14)

    def _packages(self) -> Iterator[str]:
        copies = Counter(each["id"] for each in self._status["packages"])
        for each in self._status["packages"]:
            words = (
                wording.state(each),
                Word(byte_size(each["size"]), "open"),
                wording.signature(each),
            )
            yield from self._row(each, words, _fit(wording.signer(each), WIDTH - 49))
            if each["group"]:
                yield from _indented(f"in group {each['group'][:8]}", 14)
            if copies[each["id"]] > 1:
                yield from _indented(f"in {', '.join(each['sources'])}", 14)

    def _kdms(self) -> Iterator[str]:
        title = None
        for kdm in self._status["kdms"]:
            if title != (title := kdm["title"] or kdm["cpl"]):
                yield from _indented(clip(title, _LONGEST_TITLE), 2)
            window, caveat = wording.kdm_window(kdm, self._moment), wording.kdm_caveat(kdm)
            device = _fit(plain(kdm["device"]), WIDTH - 39)
            yield f"    {_short_id(kdm)}  {self._cell(window, 20)} for {device}"
            times = (
                local_time(datetime.fromisoformat(kdm[key])) for key in ("not_before", "not_after")
            )
            yield from _indented(" to ".join(times), 14)
            if caveat:
                yield " " * 14 + self._cell(Word(caveat, "bad"), 0)


def _short_id(entry: Status) -> str:
    return plain(entry["id"]).encode("ascii", "replace").decode()[:8].ljust(8)


def _fit(text: str, width: int) -> str:
    if columns(text) <= width:
        return text
    text = text[:width]
    while columns(text) >= width:
        text = text[:-1]
    return text + "…"


def _indented(text: str, indent: int) -> list[str]:
    return [" " * indent + line for line in wrap(plain(text), WIDTH - indent)]
