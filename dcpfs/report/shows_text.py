"""Shows as lines of text: each with the version that was taken, and what most needs doing."""

import re
from collections.abc import Iterator, Sequence

from dcpfs.report import wording
from dcpfs.report.wording import Word
from dcpfs.report.wrapping import Style, columns, fit, padded
from dcpfs.status.document import FindingEntry, ShowEntry
from dcpfs.text import plain

# Where a title starts, after the word that says whether it is ready.
TITLE_AT = 13
_WIDEST_SCREEN = 16
_LAST_SENTENCE = re.compile(r"(.*\.) ([A-Z][^\"]*)")


class Findings:
    """Writes the first finding of each film or show, and each piece of advice only once."""

    def __init__(self, style: Style) -> None:
        self._style = style
        self._advised: set[str] = set()

    def first_of(self, findings: Sequence[FindingEntry]) -> list[str]:
        if not findings:
            return []
        message = findings[0]["message"]
        if parts := _LAST_SENTENCE.fullmatch(message):
            message = parts[1] if parts[2] in self._advised else message
            self._advised.add(parts[2])
        more = f" (And {len(findings) - 1} more: see `dcpfs ls --long`.)" if findings[1:] else ""
        return self._style.lines([message + more], TITLE_AT)


def show_lines(
    shows: Sequence[ShowEntry], style: Style, *, with_all: bool = False
) -> Iterator[str]:
    """A cause that an earlier show has had is only pointed to. `with_all` tells each finding."""
    screens = [fit(wording.screen(each), _WIDEST_SCREEN) for each in shows]
    room = max(map(columns, screens), default=0) + 2
    findings, told = Findings(style), dict[object, ShowEntry]()
    for show, screen in zip(shows, screens, strict=True):
        start = wording.start(show)
        when = f"{start:%a %Y-%m-%d %H:%M}" if start else f"line {show['line']}"
        word, place = padded(wording.ready(show), TITLE_AT - 2), padded(Word(screen, "open"), room)
        yield from style.lines([word, when.ljust(22), place, wording.title(show)], 2, TITLE_AT)
        for name in wording.versions(show):
            yield from style.lines([name], TITLE_AT, TITLE_AT + 2)
        found = (
            show["blockers"] + show["cautions"]
            if with_all
            else show["blockers"] or show["cautions"]
        )
        for group in [[each] for each in found] if with_all else filter(None, [found]):
            first = told.setdefault((group[0]["composition"], group[0]["message"]), show)
            if first is show:
                yield from findings.first_of(group)
                yield from alias_lines(wording.alias_lines(show, group[0]), style)
            else:
                same = f"{wording.sentence(group[0]['code'])}, as on {wording.show_place(first)}."
                yield from style.lines([same], TITLE_AT)


def alias_lines(
    lines: Sequence[tuple[str, str]], style: Style, indent: int = TITLE_AT
) -> Iterator[str]:
    """Each stands alone on a line, and gives up its indent before it is broken, to be copied."""
    for name, line in lines:
        if len(lines) > 1:
            yield from style.lines([f"for {name}:"], indent, indent + 2)
        yield from style.lines(
            [line], max(0, min(indent + 2, style.width - columns(plain(line)))), 0
        )
