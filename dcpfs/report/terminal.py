"""The status as text, for `ls`, `verify`, `ready` and STATUS.txt."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime

from dcpfs.report import wording
from dcpfs.report.entries import Status
from dcpfs.report.layout import WIDTH, columns, fit, indented, wrap
from dcpfs.report.wording import Item, Word
from dcpfs.text import byte_size, clip, local_time, plain

_COLOURS = {"good": "32", "open": "", "warn": "33", "bad": "1;31"}
_LONGEST_TITLE = 400
# A film keeps to one line, though that be over 80 columns, unless its title is longer than this.
_UNBROKEN_TITLE = 96


def render_text(status: Status, *, colour: bool = False, long: bool = False) -> str:
    return "".join(line.rstrip() + "\n" for line in _Page(status, colour).lines(long))


def render_answers(status: Status, *, colour: bool = False) -> str:
    return "".join(line.rstrip() + "\n" for line in _Page(status, colour).answers())


class _Page:
    """One status, being laid out as lines of text."""

    def __init__(self, status: Status, colour: bool) -> None:
        self._status = status
        self._colour = colour
        self._moment = datetime.fromisoformat(status["at"])

    def lines(self, long: bool) -> Iterator[str]:
        status = self._status
        yield from (self._styled(wording.count(status) + ".", "1"), "")
        yield self._styled("WHAT NEEDS DOING", "1")
        to_do = wording.to_do(status)
        yield from self._items(to_do) if to_do else indented(wording.all_clear(status), 2)
        films = (line for each in status["compositions"] for line in self._film(each))
        sections: list[tuple[str, Iterator[str]]] = (
            [("FILMS", films)]
            if not long
            else [
                (
                    f"{'COMPOSITIONS':14}{'FILES':12}{'KEY':12}{'SIGNATURE':11}SHOW",
                    self._compositions(),
                ),
                (
                    f"{'PACKAGES':14}{'FILES':12}{'SIZE':12}{'SIGNATURE':11}SIGNED BY",
                    self._packages(),
                ),
            ]
        )
        # A key is news by itself only while its film has not come.
        here = set() if long else {each["id"] for each in status["compositions"]}
        sections.append(("KDMS", self._kdms([k for k in status["kdms"] if k["cpl"] not in here])))
        sections.append(("NOTES", self._items(wording.notes(status))))
        for heading, rows in sections:
            if lines := list(rows):
                yield from ("", self._styled(heading, "1"), *lines)
        yield ""
        yield from indented(f"{wording.summary(status)}.", 0)
        yield f"As of {local_time(self._moment)}."

    def answers(self) -> Iterator[str]:
        """A line for each film, and one more for what most needs doing about it."""
        status = self._status
        yield self._styled(f"{wording.count(status)}, for {local_time(self._moment)}.", "1")
        for each in status["compositions"]:
            yield from self._film(each)
            found = each["blockers"] or [*wording.screen_blockers(each), *wording.cautions(each)]
            if found:
                more = f" (And {len(found) - 1} more: see `dcpfs ls`.)" if len(found) > 1 else ""
                yield f"{'':13}{found[0]['message']}{more}"
        # These have no film to stand under.
        for problem in status["left_out"]:
            yield f"  Also: {problem['message']}"
        for notice in status["notices"]:
            yield from indented(notice, 0)

    def _film(self, composition: Status) -> Iterator[str]:
        title = plain(clip(composition["title"], _LONGEST_TITLE))
        lines = [title] if columns(title) <= _UNBROKEN_TITLE else wrap(title, WIDTH - 13)
        remarks = ", ".join(self._cell(word, 0) for word in wording.remarks(composition))
        if len(lines) > 1:
            lines.append(remarks)
        elif remarks:
            lines[0] += f"  ({remarks})"
        yield f"  {self._cell(wording.ready(composition), 11)}{lines[0]}"
        yield from (" " * 13 + line for line in lines[1:] if line)

    def _styled(self, text: str, style: str) -> str:
        return f"\x1b[{style}m{text}\x1b[0m" if self._colour and style else text

    def _cell(self, word: Word, width: int) -> str:
        return self._styled(word.text, _COLOURS[word.tone]) + " " * (width - len(word.text))

    def _items(self, items: Sequence[Item]) -> Iterator[str]:
        for item in items:
            first, *rest = indented(f"{item.message} {item.more}", 4)
            bullet = Word("!" if item.tone == "bad" else "-", item.tone)
            yield f"  {self._cell(bullet, 2)}{first[4:]}"
            yield from rest

    def _row(self, entry: Status, words: Sequence[Word], remark: str) -> Iterator[str]:
        """A title has a line to itself: versions differ anywhere in it, so none of it is cut."""
        yield from indented(clip(entry["title"], _LONGEST_TITLE), 2)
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
            yield " " * 14 + self._cell(wording.ready(each), 0)
            for heading, line in wording.card(each).items():
                yield from indented(f"{heading}: {line}", 14)
            for found in (*each["blockers"], *each["cautions"]):
                yield from indented(found["message"], 16)
            if copies[each["id"]] > 1 and each["package"]:
                yield from indented(f"of package {each['package'][:8]}", 14)
            if each["encrypted"] and len(each["servers"]) > 1:
                for server in each["servers"]:
                    yield from indented(f"on {server['label']}: {wording.keys(server).text}", 14)

    def _packages(self) -> Iterator[str]:
        copies = Counter(each["id"] for each in self._status["packages"])
        for each in self._status["packages"]:
            words = (
                wording.state(each),
                Word(byte_size(each["size"]), "open"),
                wording.signature(each),
            )
            yield from self._row(each, words, fit(wording.signer(each), WIDTH - 49))
            if each["group"]:
                yield from indented(f"in group {each['group'][:8]}", 14)
            if copies[each["id"]] > 1:
                yield from indented(f"in {', '.join(each['sources'])}", 14)
            if each["verified_at"]:
                since = local_time(datetime.fromisoformat(each["verified_at"]))
                yield from indented(f"verified {since}", 14)
            for asset in each["assets"]:
                if role := wording.role(asset):
                    name, state = asset["path"].rpartition("/")[2], wording.state(asset).text
                    yield from indented(f"{role}: {name}, {state}. {wording.damage(asset)}", 14)

    def _kdms(self, kdms: Sequence[Status]) -> Iterator[str]:
        title = None
        for kdm in kdms:
            if title != (title := kdm["title"] or kdm["cpl"]):
                yield from indented(clip(title, _LONGEST_TITLE), 2)
            window, caveat = wording.kdm_window(kdm, self._moment), wording.kdm_caveat(kdm)
            device = fit(plain(kdm["device"]), WIDTH - 39)
            yield f"    {_short_id(kdm)}  {self._cell(window, 20)} for {device}"
            times = (
                local_time(datetime.fromisoformat(kdm[key])) for key in ("not_before", "not_after")
            )
            yield from indented(" to ".join(times), 14)
            if caveat:
                yield " " * 14 + self._cell(Word(caveat, "bad"), 0)


def _short_id(entry: Status) -> str:
    return plain(entry["id"]).encode("ascii", "replace").decode()[:8].ljust(8)
