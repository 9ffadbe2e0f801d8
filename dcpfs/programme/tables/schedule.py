"""A schedule: a table with a row for each show, which says when, where and what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import islice
from typing import NamedTuple

from dcpfs import limits
from dcpfs.problems import FlawError
from dcpfs.programme.tables.moments import DateOrder, MomentError, Spelling, spell_out
from dcpfs.programme.tables.table import Row, read_table
from dcpfs.text import clip, quoted

# The names of each column, without case, spaces or punctuation. The first that is filled counts.
_DATE = ("date",)
_TIME = "start", "showtime", "scheduledtime", "starttime", "time"
_SCREEN = "screen", "auditorium"
_FILM = "cpl", "film", "title", "feature"
_DAY_ZERO = date(1899, 12, 30)
_LONGEST_CELL = 500
_BROKEN = "document-broken"
_ISO = "Write its dates like 2027-01-31."


class ShowRow(NamedTuple):
    """One show, as it was typed."""

    line: int
    # None if the row cannot be read. `fault` then says why.
    start: datetime | None
    screen: str
    film: str
    fault: str = ""


@dataclass(frozen=True, slots=True, eq=False)
class Schedule:
    """Its rows are in order of time, with those that have none at the end."""

    path: str
    rows: tuple[ShowRow, ...]


def parse_schedule(path: str, data: bytes) -> Schedule:
    """Raises FlawError for a fault of the whole file. A fault of one row stays with that row."""
    if len(data) > limits.SCHEDULE_BYTES:
        raise _too_large()
    if not data.strip():
        raise FlawError(_BROKEN, "is empty")
    table = list(islice(read_table(data, _is_header), limits.SCHEDULE_ROWS + 2))
    if not table:
        raise FlawError(
            _BROKEN,
            "has no header that says when and what",
            "Name its columns date, time, screen and film.",
        )
    if len(table) > limits.SCHEDULE_ROWS + 1:
        raise _too_large()
    names = _names(table[0].cells)
    # A report repeats its header on each page.
    rows = [_TypedRow(row, names) for row in table[1:] if _names(row.cells) != names]
    order = _date_order(rows)
    shows = [row.show(order) for row in rows]
    shows.sort(key=lambda show: (show.start is None, show.start and show.start.timestamp()))
    return Schedule(path, tuple(shows))


def _too_large() -> FlawError:
    most = f"{limits.SCHEDULE_ROWS:,} rows or {limits.SCHEDULE_BYTES // limits.MIB} MiB"
    return FlawError("limit-exceeded", f"has more than {most}", "Export fewer weeks.")


def _names(cells: Sequence[str]) -> list[str]:
    return [_name(cell) for cell in cells]


def _name(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.lower())


def _is_header(cells: Sequence[str]) -> bool:
    names = set(_names(cells))
    return not (names.isdisjoint(_TIME) or names.isdisjoint(_FILM))


class _TypedRow:
    """A row whose date may still be read in two ways."""

    def __init__(self, row: Row, names: list[str]) -> None:
        self.line, self._pairs = row.line, list(zip(names, row.cells, strict=False))
        self.spelling: Spelling | None = None
        self.when = " ".join(filter(None, [self._cell(_DATE), self._cell(_TIME)]))
        self._fault = ""
        if any(row.cells[len(names) :]):
            self._fault = "has more cells than the header, perhaps by a comma in a title"
        elif not self.when or not self._cell(_FILM):
            self._fault = "names no film" if self.when else "has no date and time"
        try:
            self.spelling = _spell_out(self._cell(_DATE), self._cell(_TIME))
        except MomentError as error:
            self._note(error)

    def show(self, order: DateOrder) -> ShowRow:
        start = None
        if self.spelling:
            dates = self.spelling.dates
            try:
                start = self.spelling.on(dates.get(order) or next(iter(dates.values())))
            except MomentError as error:
                self._note(error)
        return ShowRow(self.line, start, self._cell(_SCREEN), self._cell(_FILM), self._fault)

    def _note(self, error: MomentError) -> None:
        self._fault = self._fault or f"has the start {quoted(self.when)}, which {error}"

    def _cell(self, wanted: Sequence[str]) -> str:
        filled = (cell for each in wanted for name, cell in self._pairs if name == each and cell)
        return clip(next(filled, ""), _LONGEST_CELL)


def _spell_out(day: str, clock: str) -> Spelling:
    """A start that has its own date needs no other. A date cell may carry a midnight."""
    if not (day and clock) or re.search(r"\d[-./]\d+[-./]\d|[A-Za-z]{3} \d{4}", clock):
        spelling = spell_out(clock or day)
    else:
        day = re.sub(r"(?i)[ T](?:0?0:00(?::00)?|12:00(?::00)? ?AM)$", "", day)
        # A cell that has lost its format shows the days since the spreadsheets' day zero.
        day = str(_DAY_ZERO + timedelta(int(day))) if re.fullmatch("[45][0-9]{4}", day) else day
        spelling = spell_out(f"{day} {clock}")
    if not spelling.dates or spelling.clock is None:
        raise MomentError("lacks its time of day" if spelling.dates else "lacks its date")
    return spelling


def _date_order(rows: Sequence[_TypedRow]) -> DateOrder:
    """What the rows that can be read in just one way say. Failing those, dots say day first."""
    spelled = [(row, row.spelling) for row in rows if row.spelling]
    proofs = {next(iter(s.dates)): row for row, s in reversed(spelled) if len(s.dates) == 1}
    if len(proofs) > 1:
        day, month = (proofs[order].line for order in DateOrder)
        raise FlawError(
            _BROKEN, f"has the day first in line {day}, and the month first in line {month}", _ISO
        )
    doubtful = (row for row, each in spelled if each.is_ambiguous and not each.is_dotted)
    if not proofs and (row := next(doubtful, None)):
        raise FlawError(
            _BROKEN,
            "does not show whether the day or the month comes first, as in "
            f"{quoted(row.when)} in line {row.line}",
            _ISO,
        )
    return next(iter(proofs), DateOrder.DAY_FIRST)
