"""The status as text, for `ls`, `verify` and STATUS.txt."""

from collections.abc import Iterable, Iterator, Sequence

from dcpfs.report import film_words, wording
from dcpfs.report.long_text import LONGEST_TITLE, LongText
from dcpfs.report.shows_text import TITLE_AT, alias_lines, show_lines
from dcpfs.report.to_do import Item, notes, to_do
from dcpfs.report.wording import Word
from dcpfs.report.wrapping import Style, columns, fit, joined, padded, section
from dcpfs.status.document import CompositionEntry, Status
from dcpfs.text import clip, plain


def render_text(status: Status, style: Style, *, long: bool = False) -> str:
    """What stops a show, which keys end or are lacking, and what is here."""
    items, details = to_do(status), LongText(status, style)
    counts = [wording.count_shows(status)] if status["shows"] else []
    counts.append(("Films: " if counts else "") + film_words.count(status))
    here = (line for each in status["compositions"] for line in film_lines(each, status, style))
    # A key is news by itself only while its film has not come.
    come = set() if long else {each["id"] for each in status["compositions"]}
    needs = _items(items, style) if items else style.lines([wording.all_clear(status)], 2)
    behind = "DETAILS OF WHAT NEEDS DOING", _details(items, style)
    shows = "SHOWS", show_lines(status["shows"], style, with_all=True)
    sections: list[tuple[str, Iterable[str]]] = [
        ("WHAT NEEDS DOING", needs),
        *([behind, shows, *details.tables()] if long else [("FILMS", here)]),
        ("KDMS", details.kdms([each for each in status["kdms"] if each["cpl"] not in come])),
        *([] if long else [behind]),
        ("NOTES", _notes(notes(status), style)),
    ]
    lines = [line for each in counts for line in style.lines([Word(f"{each}.", "heading")])]
    for heading, rows in sections:
        lines += section(heading, rows, style)
    lines += ["", *style.lines([f"{wording.summary(status)}."])]
    return joined([*lines, *style.lines([f"As of {wording.moment(status)}."])])


def film_lines(film: CompositionEntry, status: Status, style: Style) -> list[str]:
    word, title = padded(film_words.ready(film, status), TITLE_AT - 2), film["title"]
    lines = style.lines([word, clip(title, LONGEST_TITLE)], 2, TITLE_AT)
    if not (remarks := film_words.remarks(film, status)):
        return lines
    parts = ["(", *[part for each in remarks for part in (", ", each)][1:], ")"]
    length = sum(columns(each if isinstance(each, str) else each.text) for each in parts)
    if TITLE_AT + columns(plain(title)) + 2 + length <= style.width:
        return style.lines([word, f"{title}  ", *parts], 2)
    return lines + style.lines(parts, TITLE_AT)


def _items(items: Sequence[Item], style: Style) -> Iterator[str]:
    """A number at the end of a line leads to its detail."""
    for number, item in enumerate(items, 1):
        mark = f" [{number}]"
        line = fit(item.line, style.width - 4 - len(mark)) + mark
        yield from style.lines([_bullet(item), line], 2)


def _details(items: Sequence[Item], style: Style) -> Iterator[str]:
    for number, item in enumerate(items, 1):
        yield from style.lines([f"[{number}] ", " ".join([*item.details, item.more])], 2, 6)
        yield from alias_lines(item.aliases, style, 6)


def _notes(items: Sequence[Item], style: Style) -> Iterator[str]:
    for item in items:
        yield from style.lines([_bullet(item), f"{item.line} {item.more}"], 2, 4)


def _bullet(item: Item) -> Word:
    return Word("! " if item.tone == "bad" else "- ", item.tone)
