"""The status as text, for `ls`, `verify`, `ready` and STATUS.txt."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from dcpfs.report import films, wording
from dcpfs.report.entries import Status
from dcpfs.report.layout import Style, columns, fit, padded
from dcpfs.report.long_text import LONGEST_TITLE, LongText
from dcpfs.report.to_do import Item, notes, to_do
from dcpfs.report.wording import Word
from dcpfs.text import clip, local_time, plain

# Where a title starts, after the word that says whether it is ready.
_TITLE_AT = 13
_WIDEST_SCREEN = 16


def render_text(status: Status, style: Style, *, long: bool = False) -> str:
    """What stops a show, which keys end or are lacking, and what is here."""
    items, details = to_do(status), LongText(status, style)
    counts = [wording.count_shows(status)] if status["shows"] else []
    counts.append(("Films: " if counts else "") + films.count(status))
    here = (line for each in status["compositions"] for line in _film(each, status, style))
    # A key is news by itself only while its film has not come.
    come = set() if long else {each["id"] for each in status["compositions"]}
    needs = _items(items, style) if items else style.lines([wording.all_clear(status)], 2)
    behind = "DETAILS OF WHAT NEEDS DOING", _details(items, style)
    shows = "SHOWS", _shows(status, style)
    sections: list[tuple[str, Iterable[str]]] = [
        ("WHAT NEEDS DOING", needs),
        *([behind, shows, *details.tables()] if long else [("FILMS", here)]),
        ("KDMS", details.kdms([each for each in status["kdms"] if each["cpl"] not in come])),
        *([] if long else [behind]),
        ("NOTES", _notes(notes(status), style)),
    ]
    lines = [line for each in counts for line in style.lines([Word(f"{each}.", "heading")])]
    for heading, rows in sections:
        if found := list(rows):
            lines += ["", *style.lines([Word(heading, "heading")]), *found]
    lines += ["", *style.lines([f"{wording.summary(status)}."])]
    return _joined([*lines, *style.lines([f"As of {_moment(status)}."])])


def render_answers(status: Status, style: Style) -> str:
    """A line for each film, and under it what most needs doing about it."""
    lines = style.lines([Word(f"{films.count(status)}, for {_moment(status)}.", "heading")])
    for each in status["compositions"]:
        lines += _film(each, status, style)
        lines += _first_of(films.blockers(each, status) or films.cautions(each, status), style)
    # These have no film to stand under.
    for problem in status["left_out"]:
        lines += style.lines([f"Also: {problem['message']}"], 2, 4)
    return _joined([*lines, *(line for each in status["notices"] for line in style.lines([each]))])


def render_shows(status: Status, style: Style) -> str:
    heading = Word(f"{wording.count_shows(status)}, from {_moment(status)}.", "heading")
    return _joined([*style.lines([heading]), *_shows(status, style)])


def _joined(lines: Iterable[str]) -> str:
    return "".join(line + "\n" for line in lines)


def _moment(status: Status) -> str:
    return local_time(datetime.fromisoformat(status["at"]))


def _film(film: Status, status: Status, style: Style) -> list[str]:
    word, title = padded(films.ready(film, status), _TITLE_AT - 2), film["title"]
    lines = style.lines([word, clip(title, LONGEST_TITLE)], 2, _TITLE_AT)
    if not (remarks := films.remarks(film, status)):
        return lines
    parts = ["(", *[part for each in remarks for part in (", ", each)][1:], ")"]
    length = sum(columns(each if isinstance(each, str) else each.text) for each in parts)
    if _TITLE_AT + columns(plain(title)) + 2 + length <= style.width:
        return style.lines([word, f"{title}  ", *parts], 2)
    return lines + style.lines(parts, _TITLE_AT)


def _shows(status: Status, style: Style) -> Iterator[str]:
    screens = [fit(wording.screen(each), _WIDEST_SCREEN) for each in status["shows"]]
    room = max(map(columns, screens), default=0) + 2
    for show, screen in zip(status["shows"], screens, strict=True):
        start = show["start"] and datetime.fromisoformat(show["start"]).astimezone()
        when = f"{start:%a %Y-%m-%d %H:%M}" if start else f"line {show['line']}"
        word, place = padded(wording.ready(show), _TITLE_AT - 2), padded(Word(screen, "open"), room)
        yield from style.lines([word, when.ljust(22), place, show["film"]], 2, _TITLE_AT)
        yield from _first_of(show["blockers"] or show["cautions"], style)


def _first_of(findings: Sequence[Status], style: Style) -> list[str]:
    more = f" (And {len(findings) - 1} more: see `dcpfs ls --long`.)" if len(findings) > 1 else ""
    return style.lines([findings[0]["message"] + more], _TITLE_AT) if findings else []


def _items(items: Sequence[Item], style: Style) -> Iterator[str]:
    """A number at the end of a line leads to its detail."""
    for number, item in enumerate(items, 1):
        mark = f" [{number}]"
        line = fit(item.line, style.width - 4 - len(mark)) + mark
        yield from style.lines([_bullet(item), line], 2)


def _details(items: Sequence[Item], style: Style) -> Iterator[str]:
    for number, item in enumerate(items, 1):
        yield from style.lines([f"[{number}] ", " ".join([*item.details, item.more])], 2, 6)


def _notes(items: Sequence[Item], style: Style) -> Iterator[str]:
    for item in items:
        yield from style.lines([_bullet(item), f"{item.line} {item.more}"], 2, 4)


def _bullet(item: Item) -> Word:
    return Word("! " if item.tone == "bad" else "- ", item.tone)
