"""Dates and times as people and spreadsheets write them. All of a text is read, or none of it.

python-dateutil would guess where this refuses: it reads 20.45 as a day of the month, and
20:00-22:00 as a time zone. So the spellings are listed here, and `datetime` judges the values.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from enum import Enum, auto

_DAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_DAYS_AHEAD = {"today": 0, "tonight": 0, "tomorrow": 1}
# No show is longer, so "20:00-23:00" is a start and an end, and no offset.
_LONGEST_SHOW = timedelta(hours=6)
_LONGEST_TEXT = 80

_WHOLE = re.compile(
    r"""
    (?: (?P<word>[a-z]{2,9}) \.? (?![a-z]) ,?\ ? )??
    (?: (?P<date>
          \d{4} [-./] \d\d? [-./] \d\d? | \d{8} | \d{4} -?w\d\d (?:-?\d)?
        | \d\d? \ ?[-./]\ ? \d\d? \ ?[-./]\ ? (?:\d{4}|\d\d)
        | \d\d? (?:st|nd|rd|th)? \.?[-\ ] [a-z]{3,9} \.?,?[-\ ] (?:\d{4}|\d\d)
        | [a-z]{3,9} \.?\  \d\d? (?:st|nd|rd|th)? ,?\  \d{4}
    ) (?: (?P<joint> [t_] | ,?\ (?:at\ |-\ )? ) | $ ) )?
    (?: (?:at\ )? (?P<clock>
          (?P<hour>\d\d?) (?P<mark>[:.h])?
          (?: (?P<minute>\d\d) (?: :? (?P<second>\d\d) (?P<fraction>[.,]\d+)? )? )?
          \ ? (?: (?P<half>[ap]) \.?m\.? | (?P<unit>uhr|h) )?
        ) \ ? (?P<zone> [a-z]{1,5} | [+-]\d\d (?: :?\d\d )? )?
    )?
    """,
    re.VERBOSE | re.ASCII,
)


class MomentError(ValueError):
    """The message continues a sentence that starts with the text."""


class DateOrder(Enum):
    """Which comes first in a date such as 04/01/2027."""

    DAY_FIRST = auto()
    MONTH_FIRST = auto()


_UNREADABLE = "is no date or time that dcpfs can read"


@dataclass(frozen=True, slots=True)
class Spelling:
    """What a text says, before it is known which day it means."""

    # The date that it is under each order. Empty if it has no date.
    dates: dict[DateOrder, date]
    # Whether dots stand between its day and month, so that by custom the day comes first.
    is_dotted: bool
    # A weekday or "tomorrow", where it has no date.
    word: str
    clock: time | None
    zone: str
    # Whether its offset could as well be the end of the show.
    may_be_span: bool

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.dates.values())) > 1

    def on(self, day: date) -> datetime:
        """Its moment on that day. Local time that the clocks skip or repeat is refused."""
        wall = datetime.combine(day, self.clock or time())
        local = {wall.replace(fold=fold).astimezone() for fold in (0, 1)}
        real = sorted(each for each in local if each.replace(tzinfo=None) == wall)
        if self.zone:
            return self._in_zone(wall, real)
        if len(real) > 1:
            offsets = " or ".join(each.strftime("%H:%M%z") for each in real)
            raise MomentError(f"comes twice, because the clocks go back: write {offsets}")
        if not real and self.clock:
            raise MomentError("does not exist, because the clocks go forward")
        return real[0] if real else max(local)

    def _in_zone(self, wall: datetime, local: list[datetime]) -> datetime:
        if self.zone in ("z", "utc", "gmt"):
            return wall.replace(tzinfo=UTC)
        for each in local:
            if self.zone.replace(":", "") in (each.strftime("%Z").lower(), each.strftime("%z")):
                return each
        if self.zone.isalpha():
            raise MomentError("names a time zone that is not this machine's: give its offset")
        digits = self.zone[1:].replace(":", "")
        offset = timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
        as_end = (offset - timedelta(hours=wall.hour, minutes=wall.minute)) % timedelta(days=1)
        if offset > timedelta(hours=14) or (self.may_be_span and as_end <= _LONGEST_SHOW):
            raise MomentError("looks like a span of time: give just its start")
        return wall.replace(tzinfo=timezone(-offset if self.zone[0] == "-" else offset))


def spell_out(text: str) -> Spelling:
    """Raises MomentError."""
    tidy = " ".join(text.lower().split())
    found = _WHOLE.fullmatch(tidy) if 0 < len(tidy) <= _LONGEST_TEXT else None
    if found is None:
        raise MomentError(_UNREADABLE)
    word, zone = found["word"] or "", found["zone"] or ""
    dates = _dates(found["date"]) if found["date"] else {}
    if dates and word:
        weekdays = [number for number, name in enumerate(_DAYS) if name.startswith(word)]
        dates = {order: day for order, day in dates.items() if day.weekday() in weekdays}
        if not dates:
            raise MomentError("has a weekday that does not fit its date")
    is_casual = found["joint"] not in ("t", "_") and not found["second"]
    may_be_span = is_casual and zone.startswith("-") and ":" in zone
    clock = _clock(found) if found["clock"] else None
    return Spelling(dates, "." in (found["date"] or ""), word, clock, zone, may_be_span)


def parse_moment(text: str, now: datetime) -> datetime:
    """A time without a date is the next such moment. Raises MomentError.

    `now` is local and has no zone, so that 20:00 stays 20:00 across a change of the clocks.
    """
    spelling, today = spell_out(text), now.date()
    if spelling.is_ambiguous and not spelling.is_dotted:
        raise MomentError("does not show whether the day or the month comes first")
    if spelling.dates:
        return spelling.on(next(iter(spelling.dates.values())))
    if spelling.word in _DAYS_AHEAD:
        return spelling.on(today + timedelta(_DAYS_AHEAD[spelling.word]))
    for day in (today + timedelta(ahead) for ahead in range(8)):
        if spelling.clock and _DAYS[day.weekday()].startswith(spelling.word):
            is_local = not spelling.zone
            moment = datetime.combine(day, spelling.clock) if is_local else spelling.on(day)
            earliest = now.replace(second=0, microsecond=0)
            if moment >= (earliest if is_local else earliest.astimezone()):
                return spelling.on(day)
    raise MomentError(_UNREADABLE)


def _dates(text: str) -> dict[DateOrder, date]:
    numbers = [int(each) for each in re.findall(r"\d+", text)]
    named = re.search("[a-z]{3,}", text)
    readings: dict[DateOrder, date] = {}
    for order in DateOrder:
        with suppress(ValueError, StopIteration):
            if named:
                month = next(n for n, name in enumerate(_MONTHS, 1) if name.startswith(named[0]))
                day = date(_year(numbers[1]), month, numbers[0])
            elif "w" in text or text.isdigit():
                day = date.fromisoformat(text.upper())
            elif text[:4].isdigit():
                day = date(*numbers)
            else:
                first, second = numbers[:2] if order is DateOrder.DAY_FIRST else numbers[1::-1]
                day = date(_year(numbers[2]), second, first)
            if 1900 < day.year < 9000:
                readings[order] = day
    if not readings:
        raise MomentError("has a date that does not exist")
    return readings


def _year(number: int) -> int:
    return number + 2000 if number < 100 else number


def _clock(found: re.Match[str]) -> time:
    hour, minute, half = int(found["hour"]), found["minute"], found["half"]
    # A bare number is a time only after a date, as in ISO 8601, and "20." never is.
    is_marked = half or found["unit"] or found["mark"] == "h" or (found["mark"] and minute)
    is_iso = found["date"] and not found["mark"] and len(found["hour"]) == 2
    if not (is_marked or is_iso) or (half and not 1 <= hour <= 12):
        raise MomentError(_UNREADABLE)
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    microseconds = int((found["fraction"] or ".0")[1:7].ljust(6, "0"))
    try:
        return time(hour, int(minute or 0), int(found["second"] or 0), microseconds)
    except ValueError:
        raise MomentError("has a time of day that does not exist") from None
