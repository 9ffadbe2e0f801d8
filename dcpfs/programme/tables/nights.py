"""Which day a show after midnight is on.

Ticketing systems list a late show under the date of its evening, and calendars under the next.
Only the order of the rows can tell which of the two a schedule does.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from enum import StrEnum, auto
from typing import NamedTuple

_MORNING, _EVENING = time(6), time(17)


class Night(StrEnum):
    """What the order of the rows says about one start."""

    # It is no night show, or its date leaves no doubt.
    AS_WRITTEN = auto()
    # It follows the evening shows of its own date, so it is on the next morning.
    NEXT_MORNING = auto()
    # It follows the evening shows of the day before. So it would too if a spreadsheet had sorted
    # a ticketing system's rows by their time of day.
    LIKELY_AS_WRITTEN = auto()
    UNTOLD = auto()


class Start(NamedTuple):
    """A row's date and time as they are written."""

    wall: datetime
    screen: str
    # Whether it is written as only a calendar would: with an offset, in ISO 8601 with a T.
    is_explicit: bool


def nights(starts: Sequence[Start | None]) -> list[Night]:
    """For the rows in the order of the file. None stands for a row that cannot be read."""
    found = []
    # The daytime starts so far: by date and screen, and by date alone under the screen None.
    earlier: dict[tuple[date, str | None], list[time]] = defaultdict(list)
    busy = {(s.wall.date(), s.screen) for s in starts if s and s.wall.time() >= _MORNING}
    for start in starts:
        found.append(Night.AS_WRITTEN)
        if start is None:
            continue
        day, clock = start.wall.date(), start.wall.time()
        if clock >= _MORNING:
            earlier[day, start.screen].append(clock)
            earlier[day, None].append(clock)
        elif not start.is_explicit:
            # Rows may be sorted by screen, so other screens count only where its own has no show.
            today = earlier[day, start.screen if (day, start.screen) in busy else None]
            if _ends_in_evening(today):
                found[-1] = Night.NEXT_MORNING
            elif not today and _ends_in_evening(earlier[day - timedelta(1), None]):
                found[-1] = Night.LIKELY_AS_WRITTEN
            else:
                found[-1] = Night.UNTOLD
    return found


def _ends_in_evening(clocks: list[time]) -> bool:
    """False also where the last two run backwards, as in a list with the latest show first."""
    return bool(clocks) and clocks[-1] >= _EVENING and clocks[-1] == max(clocks[-2:])
