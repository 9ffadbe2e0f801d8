"""Reading the time of `--at`."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

from dcpfs.errors import DcpfsError

_DAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_SHORT = re.compile(r"(?:([a-z]{3,9})[\s,]+)?(\d{1,2}):(\d\d)")


def parse_moment(text: str, now: datetime) -> datetime:
    """`now` is local and has no zone, so that 20:00 stays 20:00 across a change of the clocks."""
    with suppress(ValueError):
        if short := _SHORT.fullmatch(text.strip().lower()):
            today = now.replace(hour=int(short[2]), minute=int(short[3]), second=0, microsecond=0)
            for moment in (today + timedelta(days) for days in range(8)):
                named = _DAYS[moment.weekday()].startswith(short[1] or "")
                if named and moment >= now.replace(second=0, microsecond=0):
                    return moment.astimezone()
        elif 1900 < (moment := datetime.fromisoformat(text.strip())).year < 9000:
            return moment if moment.tzinfo else moment.astimezone()
    raise DcpfsError(
        f'--at cannot read {text}: write a time like 20:00, "fri 20:00" or "2026-12-26 20:00".'
    )
