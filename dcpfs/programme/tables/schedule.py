"""A schedule: a table with a row for each show, which says when, where and what."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from dcpfs.problems import FlawError
from dcpfs.programme.locales import weekdays_called
from dcpfs.programme.screen_names import may_name_a_screen
from dcpfs.programme.tables.columns import Columns, Role
from dcpfs.programme.tables.moments import DateOrder, MomentError, Spelling, spell_out
from dcpfs.programme.tables.nights import Night, Start, nights
from dcpfs.programme.tables.table import read_tables
from dcpfs.programme.tables.workbook import Row
from dcpfs.programme.words import plain_words
from dcpfs.text import clip, quoted

_DAY_ZERO = date(1899, 12, 30)
_LONGEST_CELL = 500
_BROKEN = "document-broken"
_ISO = "Write its dates like 2027-01-31."
_TOTAL = re.compile(
    r"(?i)\W*(?:(?:grand|day|daily|week|weekly|sub|sous)\W?)?"
    r"(?:total[es]?|totaux|totaal|sum|summe|suma|gesamt|gesamtsumme|insgesamt|zwischensumme)\b"
)
_NO = {"no", "none", "n", "0", "false", "nein", "keine", "non", "aucun", "nee", "geen", "n a", ""}


class ShowRow(NamedTuple):
    """One show, as it was typed."""

    line: int
    # None if the row cannot be read. `fault` then says why.
    start: datetime | None
    screen: str
    film: str
    fault: str = ""
    # What columns such as Format and Language say.
    marks: str = ""
    night: Night = Night.AS_WRITTEN
    # Whether `screen` is the one venue of the whole schedule, and so may be the cinema's name.
    is_only_venue: bool = False

    @property
    def title(self) -> str:
        """All that the row says about its film, as an alias names it."""
        return f"{self.film} ({self.marks})" if self.marks else self.film


@dataclass(frozen=True, slots=True, eq=False)
class Schedule:
    """Its rows are in order of time, with those that have none at the end."""

    path: str
    rows: tuple[ShowRow, ...]
    # The names of the columns that dcpfs has no use for.
    unused_columns: tuple[str, ...] = ()


def parse_schedule(path: str, data: bytes, today: date | None = None) -> Schedule:
    """Raises FlawError for a fault of the whole file. A fault of one row stays with that row.

    A date without a year is the one nearest to `today`.
    """
    tables = read_tables(data, is_schedule_header)
    if not tables:
        raise FlawError(
            _BROKEN,
            "has no header that says when and what",
            "Name its columns date, time, screen and film.",
        )
    shows = [show for each in tables for show in _shows(each, today or date.today())]
    shows.sort(key=lambda show: (show.start is None, show.start and show.start.timestamp()))
    unused = (clip(name, 40) for each in tables for name in Columns(each[0].cells).unused)
    return Schedule(path, tuple(shows), tuple(dict.fromkeys(unused)))


def is_schedule_header(cells: Sequence[str]) -> bool:
    columns = Columns(cells)
    return columns.has(Role.FILM) and (columns.has(Role.TIME) or columns.has(Role.DATE))


def _shows(table: list[Row], today: date) -> Iterator[ShowRow]:
    columns = Columns(table[0].cells)
    rows = list(_typed_rows(table, columns, today))
    order = _date_order(rows, columns)
    venues = {row.screen for row in rows}
    is_only_venue = columns.has(Role.VENUE) and len(venues) == 1
    is_only_venue = is_only_venue and not may_name_a_screen(min(venues))
    for row, night in zip(rows, nights([row.written(order) for row in rows]), strict=True):
        start = row.start(order, night)
        yield ShowRow(
            row.line, start, row.screen, row.film, row.fault, row.marks, night, is_only_venue
        )


class _TypedRow:
    """A row whose date may still be read in two ways."""

    def __init__(self, row: Row, columns: Columns, day_above: str, today: date) -> None:
        """Of merged cells only the first is filled, so a row without a date has `day_above`."""

        def cell(role: Role) -> str:
            return clip(next(iter(columns.filled(row.cells, role)), ""), _LONGEST_CELL)

        self.line, self.film = row.line, cell(Role.FILM)
        self.screen = cell(Role.SCREEN) or cell(Role.VENUE)
        marks = columns.filled(row.cells, Role.MARKS) + _subtitles(cell(Role.SUBTITLES))
        self.marks = clip(", ".join(marks), _LONGEST_CELL)
        self.day = _day(cell(Role.DAY), cell(Role.DATE), day_above)
        self.when = " ".join(filter(None, [self.day, cell(Role.TIME)]))
        self.spelling: Spelling | None = None
        self.fault = ""
        if not self.when or not self.film:
            self.fault = "names no film" if self.when else "has no date and time"
        try:
            self.spelling = _spell_start(self.day, cell(Role.TIME), today)
        except MomentError as error:
            self._note(error)

    def written(self, order: DateOrder) -> Start | None:
        if not (self.spelling and self.spelling.clock is not None):
            return None
        dates = self.spelling.dates
        day = dates.get(order) or next(iter(dates.values()))
        wall = datetime.combine(day, self.spelling.clock)
        return Start(wall, self.screen, self.spelling.is_explicit)

    def start(self, order: DateOrder, night: Night) -> datetime | None:
        if self.spelling and (written := self.written(order)):
            try:
                later = timedelta(night is Night.NEXT_MORNING)
                return self.spelling.on(written.wall.date() + later)
            except MomentError as error:
                self._note(error)
        return None

    def _note(self, error: MomentError) -> None:
        self.fault = self.fault or f"has the start {quoted(self.when)}, which {error}"


def _typed_rows(table: list[Row], columns: Columns, today: date) -> Iterator[_TypedRow]:
    """All rows but those that a report adds: its header again, a day's heading, and totals."""
    header, day = [each.casefold() for each in table[0].cells], ""
    for row in table[1:]:
        if [each.casefold() for each in row.cells] == header:
            continue
        typed = _TypedRow(row, columns, day, today)
        if typed.spelling is None and _is_total(row.cells, typed.film):
            continue
        # A last row that is too short may be a show that was cut off after its date.
        may_be_cut = row is table[-1] and len(row.cells) < len(header)
        if typed.spelling is None and not may_be_cut and (heading := _heading(row.cells, today)):
            day = heading
            continue
        if any(row.cells[len(header) :]):
            typed.fault = "has more cells than the header, perhaps by a comma in a title"
        day = typed.day
        yield typed


def _is_total(cells: Sequence[str], film: str) -> bool:
    """In the film's column the word must stand alone, since Total Recall is a film."""
    if film and not _TOTAL.fullmatch(film.rstrip(": ")) and not film.isdigit():
        return False
    return any(map(_TOTAL.match, cells))


def _heading(cells: Sequence[str], today: date) -> str | None:
    """The day that a row names, if that is all it has."""
    text = " ".join(filter(None, cells))
    with suppress(MomentError):
        spelling = spell_out(text, today)
        return text if spelling.dates and spelling.clock is None else None
    return None


def _day(weekday: str, written: str, above: str) -> str:
    """A weekday in a column of its own joins the date, which it must then fit."""
    if not written:
        is_same_day = not weekday or above.startswith(weekday)
        return above if is_same_day else weekday
    names = plain_words(weekday)
    is_weekday = len(names) == 1 and weekdays_called(names[0])
    return f"{weekday} {written}" if is_weekday and written[0].isdigit() else written


def _subtitles(cell: str) -> list[str]:
    """The Subtitles column as a mark. It may say yes, no or a language."""
    return [] if " ".join(plain_words(cell)) in _NO else [f"subtitled {cell}"]


@lru_cache(maxsize=4096)
def _spell_start(day: str, clock: str, today: date) -> Spelling:
    """A start that has its own date needs no other. A date cell may carry a midnight."""
    # A cell that has lost its format shows days since the spreadsheets' day zero.
    day = re.sub(r"(?<!\S)[45]\d{4}$", lambda n: str(_DAY_ZERO + timedelta(int(n[0]))), day)
    if re.fullmatch(r"0[.,]\d{3,}", clock):
        minutes = round(float(clock.replace(",", ".")) * 24 * 60)
        clock = f"{minutes // 60}:{minutes % 60:02}"
    if not (day and clock) or re.search(r"\d[-./]\d+[-./]\d|[A-Za-z]{3} \d{4}", clock):
        spelling = spell_out(clock or day, today)
    else:
        day = re.sub(r"(?i)[ T](?:0?0:00(?::00)?|12:00(?::00)? ?AM)$", "", day)
        spelling = spell_out(f"{day} {clock}", today)
    if not spelling.dates or spelling.clock is None:
        raise MomentError("lacks its time of day" if spelling.dates else "lacks its date")
    return spelling


def _date_order(rows: Sequence[_TypedRow], columns: Columns) -> DateOrder:
    """What the rows that can be read in just one way say.

    Failing those, the day comes first by custom: between dots, or under a header that is not
    English.
    """
    spelled = [(row, row.spelling) for row in rows if row.spelling]
    proofs = {next(iter(s.dates)): row for row, s in reversed(spelled) if len(s.dates) == 1}
    if len(proofs) > 1:
        day, month = (proofs[order].line for order in DateOrder)
        raise FlawError(
            _BROKEN, f"has the day first in line {day}, and the month first in line {month}", _ISO
        )
    doubtful = (row for row, each in spelled if each.is_ambiguous and not each.is_dotted)
    if not proofs and columns.is_english and (row := next(doubtful, None)):
        raise FlawError(
            _BROKEN,
            "does not show whether the day or the month comes first, as in "
            f"{quoted(row.when)} in line {row.line}",
            _ISO,
        )
    return next(iter(proofs), DateOrder.DAY_FIRST)
