"""Reading the schedule and the aliases that a command or a program names."""

from collections.abc import Callable
from datetime import date
from functools import partial
from typing import TypeVar

from dcpfs.catalog.keys.credentials import Credentials
from dcpfs.errors import DcpfsError
from dcpfs.limits import SCHEDULE_BYTES
from dcpfs.problems import FlawError
from dcpfs.programme.bookings import Cinema
from dcpfs.programme.tables.aliases import parse_aliases
from dcpfs.programme.tables.schedule import parse_schedule
from dcpfs.storage.settings_file import read_settings_file

T = TypeVar("T")


def load_cinema(
    credentials: Credentials, schedule: str | None, aliases: str | None, today: date
) -> Cinema:
    """A date without a year is the one nearest to `today`. Raises DcpfsError."""
    return Cinema(
        credentials,
        _load("The schedule", "schedule-unusable", schedule, partial(parse_schedule, today=today)),
        _load("The aliases file", "aliases-unusable", aliases, parse_aliases),
    )


def _load(noun: str, code: str, path: str | None, parse: Callable[[str, bytes], T]) -> T | None:
    try:
        return None if path is None else parse(path, read_settings_file(path, SCHEDULE_BYTES))
    except FlawError as error:
        advice = error.flaw.of_setting(code).advice
        raise DcpfsError(f"{noun} {path} {error}. {advice}") from None
