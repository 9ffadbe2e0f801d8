"""Dates and times as people and spreadsheets write them. All of a text is read, or none of it.

python-dateutil would guess where this refuses: it reads 20.45 as a day of the month, and
20:00-22:00 as a time zone. So the spellings are listed here, and `datetime` judges the values.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from enum import Enum, auto

from dcpfs.programme.locales import month_called, weekdays_called
from dcpfs.programme.words import without_accents

_DAYS_AHEAD = {"today": 0, "tonight": 0, "tomorrow": 1}
_TONIGHT = time(20)
# No show is longer, so "20:00-23:00" is a start and an end, and no offset.
_LONGEST_SHOW = timedelta(hours=6)
_LONGEST_TEXT = 80
# Programmes count on past midnight, as in 24:15, until the morning.
_LAST_HOUR = 29

# "11 de enero de 2027 a las 20:00", "Montag, den 11. Januar um 20 Uhr", "Mon the 11th of Jan".
_FILLER = re.compile(r"(?<![^ ])(?:at|the|of|den|um|le|a las?|a|de|del|alle|ore|om) ")
_WEEKDAY_LAST = re.compile(r"(.*\d\.?) \(([a-z]{2,10})\.?\)(.*)")
_WHOLE = re.compile(
    r"""
    (?: (?P<word>[a-z]{2,10}) \.? (?![a-z]) ,?\ ? )??
    (?: (?P<date>
          \d{4} [-./] \d\d? [-./] \d\d? | \d{8} | \d{4} -?w\d\d (?:-?\d)?
        | \d\d? \ ?[-./]\ ? \d\d? \ ?[-./]\ ? (?:\d{4}|\d\d)
        | \d\d? (?:st|nd|rd|th|er)? \.?[-/\ ]? (?!uhr|uur|hrs) [a-z]{3,10} \.?
          (?: ,?[-/\ ] (?:\d{4}|\d\d) )?
        | [a-z]{3,10} \.?[-\ ] \d\d? (?:st|nd|rd|th)? (?: ,?\  \d{4} | $ | (?= ,?\ \d+[:.hap\ ] ) )
        # Without a year, 11.01 alone is a time of day.
        | \d\d? (?: / \d\d? | \.\ ? \d\d? \. | [-.] \d\d? (?= ,?\ \d ) )
    ) (?: (?P<joint> [t_] | ,?\ (?:-\ )? ) | $ ) )?
    (?: (?P<clock>
          (?P<hour>\d\d?) (?: (?P<mark>[:.hu]) | \ (?P<spaced_mark>h)\ (?=\d) )?
          (?: (?P<minute>\d\d) (?: :? (?P<second>\d\d) (?P<fraction>[.,]\d+)? )? )?
          \ ? (?: (?P<half>[ap]) \.?\ ?m\.? | (?P<unit>uhr|uur|hrs|h|u) \b \.? )?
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
    # Whether its hour is 24 or more, so that the clock is the next morning's.
    is_past_midnight: bool
    zone: str
    # Whether it is written as only a calendar would, so that its date is not its evening's.
    is_explicit: bool
    # Whether its offset could as well be the end of the show.
    may_be_span: bool

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.dates.values())) > 1

    def on(self, day: date) -> datetime:
        """Its moment on that day. Local time that the clocks skip or repeat is refused."""
        wall = datetime.combine(day + timedelta(self.is_past_midnight), self.clock or time())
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


def spell_out(text: str, today: date) -> Spelling:
    """A date without a year is the one nearest to `today`. Raises MomentError."""
    tidy = _FILLER.sub("", " ".join(without_accents(text).lower().split()))
    if not 0 < len(tidy) <= _LONGEST_TEXT:
        raise MomentError(_UNREADABLE)
    found = _WHOLE.fullmatch(_WEEKDAY_LAST.sub(r"\2 \1\3", tidy) if "(" in tidy else tidy)
    if found is None:
        raise MomentError(_UNREADABLE)
    word, zone, day = found["word"] or "", found["zone"] or "", found["date"] or ""
    dates = _dates(day, today) if day else {}
    if dates and word:
        weekdays = weekdays_called(word)
        dates = {order: each for order, each in dates.items() if each.weekday() in weekdays}
        if not dates:
            raise MomentError("has a weekday that does not fit its date")
    is_iso = found["joint"] in ("t", "_")
    may_be_span = not (is_iso or found["second"]) and zone.startswith("-") and ":" in zone
    clock, is_late = _clock(found) if found["clock"] else (None, False)
    is_explicit = is_iso or is_late or bool(zone)
    return Spelling(dates, "." in day, word, clock, is_late, zone, is_explicit, may_be_span)


def parse_moment(text: str, now: datetime) -> datetime:
    """A time without a date is the next such moment. Raises MomentError.

    `now` is local and has no zone, so that 20:00 stays 20:00 across a change of the clocks.
    """
    today = now.date()
    spelling = spell_out(text, today)
    if spelling.is_ambiguous and not spelling.is_dotted:
        raise MomentError("does not show whether the day or the month comes first")
    if spelling.dates:
        return spelling.on(next(iter(spelling.dates.values())))
    if spelling.is_past_midnight:
        raise MomentError("has a time of day that does not exist")
    if spelling.word in _DAYS_AHEAD:
        return _by_word(spelling, now)
    weekdays = weekdays_called(spelling.word) if spelling.word else range(7)
    if spelling.word and len(weekdays) != 1:
        raise MomentError(_UNREADABLE)
    for day in (today + timedelta(ahead) for ahead in range(8)):
        if spelling.clock and day.weekday() in weekdays:
            is_local = not spelling.zone
            moment = datetime.combine(day, spelling.clock) if is_local else spelling.on(day)
            earliest = now.replace(second=0, microsecond=0)
            if moment >= (earliest if is_local else earliest.astimezone()):
                return spelling.on(day)
    raise MomentError(_UNREADABLE)


def _by_word(spelling: Spelling, now: datetime) -> datetime:
    """Neither "today" nor "tonight" alone means a moment that has passed."""
    day = now.date() + timedelta(_DAYS_AHEAD[spelling.word])
    if spelling.clock is None and spelling.word != "tomorrow":
        start = _TONIGHT if spelling.word == "tonight" else time()
        return max(now, datetime.combine(day, start)).astimezone()
    if spelling.word == "tonight" and spelling.clock and spelling.clock.hour < 12:
        raise MomentError("is no time of this evening")
    return spelling.on(day)


def _dates(text: str, today: date) -> dict[DateOrder, date]:
    numbers = [int(each) for each in re.findall(r"\d+", text)]
    named = re.search("[a-z]{3,}", text)
    month = month_called(named[0]) if named else None
    if named and month is None:
        raise MomentError(_UNREADABLE)
    readings: dict[DateOrder, date] = {}
    for order in DateOrder:
        with suppress(ValueError):
            if month:
                day = _date(numbers[1:], month, numbers[0], today)
            elif "w" in text or text.isdigit():
                day = date.fromisoformat(text.upper())
            elif text[:4].isdigit():
                day = date(*numbers)
            else:
                first, second = numbers[:2] if order is DateOrder.DAY_FIRST else numbers[1::-1]
                day = _date(numbers[2:], second, first, today)
            if 1900 < day.year < 9000:
                readings[order] = day
    if not readings:
        raise MomentError("has a date that does not exist")
    return readings


def _date(written_year: list[int], month: int, day: int, today: date) -> date:
    """`written_year` is empty where the text has none."""
    if written_year:
        return date(_year(written_year[0]), month, day)
    years = range(today.year - 1, today.year + 2)
    return date(min(years, key=lambda year: abs(date(year, month, 15) - today)), month, day)


def _year(number: int) -> int:
    return number + 2000 if number < 100 else number


def _clock(found: re.Match[str]) -> tuple[time, bool]:
    """The time of day, and whether it is written with an hour of 24 or more."""
    mark = found["mark"] or found["spaced_mark"]
    hour, minute, half = int(found["hour"]), found["minute"], found["half"]
    # A bare number is a time only after a date, as in ISO 8601, and "20." never is.
    is_marked = half or found["unit"] or mark in ("h", "u") or (mark and minute)
    is_iso = found["date"] and not mark and len(found["hour"]) == 2
    if not (is_marked or is_iso) or (half and not 1 <= hour <= 12):
        raise MomentError(_UNREADABLE)
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    microseconds = int((found["fraction"] or ".0")[1:7].ljust(6, "0"))
    is_late = 24 <= hour <= _LAST_HOUR
    try:
        rest = int(minute or 0), int(found["second"] or 0), microseconds
        return time(hour - 24 * is_late, *rest), is_late
    except ValueError:
        raise MomentError("has a time of day that does not exist") from None
