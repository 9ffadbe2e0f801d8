"""A mount's schedule, aliases, certificates and time zone. For a bad file, the last good stands."""

import os
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Generic, TypeVar

from dcpfs import limits
from dcpfs.catalog.keys.certificate_files import CertificateFiles
from dcpfs.library.scans import Library
from dcpfs.mount.follower import Follower
from dcpfs.mount.options import Options
from dcpfs.problems import FlawError
from dcpfs.programme.bookings import Cinema
from dcpfs.programme.tables.aliases import Aliases, parse_aliases
from dcpfs.programme.tables.schedule import Schedule, parse_schedule
from dcpfs.programme.tables.table import is_workbook
from dcpfs.storage.settings_file import read_settings_file

T = TypeVar("T")

# How long a query or a rescan waits for files that are being saved, or lie on a slow share.
_CATCH_UP_SECONDS = 3.0


class SettingsFiles:
    """Keeps a library's `cinema` as the files have it."""

    def __init__(self, options: Options, certificates: CertificateFiles, library: Library) -> None:
        self._library, self._certificates = library, certificates
        self._schedule = _ScheduleFile(options.schedule, library) if options.schedule else None
        self._followers = {"zone": Follower(lambda: [_zone_file()], self._take_zone)}
        if certificates.servers or certificates.anchors:
            self._followers["certificates"] = Follower(certificates.paths, self._take_certificates)
        aliases = _AliasesFile(options.aliases, library) if options.aliases else None
        for each in filter(None, [self._schedule, aliases]):
            self._followers[each.flag] = Follower(each.paths, each.take)

    def take_within(self, seconds: float) -> None:
        for each in self._followers.values():
            each.take_within(seconds)

    def duties(self, on_change: Callable[[], object]) -> dict[str, Callable[[], None]]:
        """Loops that never return, each for a thread of its own."""
        return {name: partial(each.follow, on_change) for name, each in self._followers.items()}

    def catch_up(self) -> None:
        deadline = time.monotonic() + _CATCH_UP_SECONDS
        for each in self._followers.values():
            each.catch_up(deadline)

    def _take_certificates(self) -> None:
        credentials, problems = self._certificates.read(), self._certificates.problems
        self._library.change_cinema("cert", partial(replace, credentials=credentials), problems)

    def _take_zone(self) -> None:
        """The C library reads the zone once, and a schedule's times are local."""
        if (name := os.environ.get("TZ", "")) and _zone_file() in name:
            # glibc reads a file that TZ names only after TZ has changed.
            os.environ["TZ"] = "UTC0"
            time.tzset()
            os.environ["TZ"] = name
        time.tzset()
        if self._schedule:
            self._schedule.parse_again()
        self._library.change_cinema("zone", replace, [])


def _zone_file() -> str:
    name = os.environ.get("TZ", "").removeprefix(":")
    return name if name.startswith("/") else "/etc/localtime"


class _TableFile(ABC, Generic[T]):
    """A table that people save while the mount runs."""

    flag: str
    # Its name in a message.
    noun: str

    def __init__(self, path: str, library: Library) -> None:
        self._path, self._library = path, library
        self._lock = threading.Lock()
        self._good: T | None = None
        self._good_data = b""

    def paths(self) -> list[str]:
        return [self._path]

    def take(self) -> None:
        problems = []
        try:
            data = read_settings_file(self._path, limits.SCHEDULE_BYTES)
            with self._lock:
                if data != self._good_data or self._good is None:
                    self._good, self._good_data = self._judged(data), data
        except FlawError as error:
            flaw = error.flaw.of_setting(f"{self.flag}-unusable", has_stand_in=bool(self._good))
            problems.append(flaw.problem(f"{self.noun} {self._path}", self._path, self._path))
        self._library.change_cinema(self.flag, self._put, problems)

    def parse_again(self) -> None:
        with self._lock:
            self._good = self._good and self._parse(self._good_data)
        problems = self._library.settings_problems.get(self.flag, [])
        self._library.change_cinema(self.flag, self._put, problems)

    def _judged(self, data: bytes) -> T:
        table = self._parse(data)
        is_text = self._good_data and not is_workbook(data)
        if is_text and not data.rstrip(b"\0").endswith((b"\n", b"\r")):
            following = self._good_data.removeprefix(data).lstrip(b"\0")[:1]
            is_piece = self._good_data.startswith(data) and following not in (b"", b"\n", b"\r")
            if is_piece or self._ends_badly(table):
                raise FlawError("document-broken", "breaks off in the middle of a row")
        return table

    @abstractmethod
    def _parse(self, data: bytes) -> T: ...

    @abstractmethod
    def _ends_badly(self, table: T) -> bool:
        """Whether its last line, which has no line end, is no whole row."""

    @abstractmethod
    def _put(self, cinema: Cinema) -> Cinema: ...


class _ScheduleFile(_TableFile[Schedule]):
    flag, noun = "schedule", "The schedule"

    def _parse(self, data: bytes) -> Schedule:
        return parse_schedule(self._path, data)

    def _judged(self, data: bytes) -> Schedule:
        schedule = super()._judged(data)
        if self._good and _is_current(self._good) and not _is_current(schedule):
            raise FlawError("document-broken", "has no show to come", "Export this week's.")
        return schedule

    def _ends_badly(self, table: Schedule) -> bool:
        last = max(table.rows, default=None, key=lambda row: row.line)
        return last is None or bool(last.fault)

    def _put(self, cinema: Cinema) -> Cinema:
        return replace(cinema, schedule=self._good)


class _AliasesFile(_TableFile[Aliases]):
    flag, noun = "aliases", "The aliases file"

    def _parse(self, data: bytes) -> Aliases:
        return parse_aliases(self._path, data)

    def _ends_badly(self, table: Aliases) -> bool:
        return not table.rows

    def _put(self, cinema: Cinema) -> Cinema:
        return replace(cinema, aliases=self._good)


def _is_current(schedule: Schedule) -> bool:
    now = datetime.now().astimezone()
    return any(row.start and row.start > now for row in schedule.rows)
