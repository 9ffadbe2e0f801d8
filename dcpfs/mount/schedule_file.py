"""Following a mount's schedule. Whatever happens to the file, the last good one stands."""

import os
import stat
import threading
import time
from collections.abc import Callable
from datetime import datetime

from dcpfs import limits
from dcpfs.library import Library
from dcpfs.problems import Flaw, FlawError
from dcpfs.programme.tables.schedule import Schedule, parse_schedule

_LOOK_SECONDS = 0.5


class ScheduleFile:
    """Polls the file, which may lie on a share, on a thread that nothing waits for."""

    def __init__(self, path: str, library: Library) -> None:
        self._path, self._library = path, library
        self._good = b""

    def follow(self, on_change: Callable[[], object]) -> None:
        """Never returns. A version counts once it has stayed the same for two looks."""
        seen = taken = None
        while True:
            before, seen = seen, self._stamp()
            if seen == before and seen != taken:
                taken = seen
                self._read()
                on_change()
            time.sleep(_LOOK_SECONDS)

    def read_within(self, seconds: float) -> None:
        """For the first tree. A share that does not answer must not hold up the mount."""
        reader = threading.Thread(target=self._read, name="schedule", daemon=True)
        reader.start()
        reader.join(seconds)

    def _read(self) -> None:
        library = self._library
        try:
            library.take_schedule(self._parse(), None)
        except FlawError as error:
            stands = " The last good one stands." if library.schedule else ""
            advice = (error.flaw.advice or "Correct it, or save it again.") + stands
            flaw = Flaw("schedule-unusable", error.flaw.predicate, advice)
            problem = flaw.problem(f"The schedule {self._path}", self._path, self._path)
            library.take_schedule(library.schedule, problem)

    def _parse(self) -> Schedule:
        try:
            # Opening a named pipe would wait for a writer.
            with open(self._path, "rb", opener=lambda p, f: os.open(p, f | os.O_NONBLOCK)) as file:
                is_file = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
                data = file.read(limits.SCHEDULE_BYTES + 1) if is_file else b""
        except OSError as error:
            cause = f"cannot be read ({error.strerror})"
            raise FlawError("read-error", cause, "Check its name and its drive.") from None
        if data == self._good and self._library.schedule:
            return self._library.schedule
        schedule, earlier = parse_schedule(self._path, data), self._library.schedule
        if self._breaks_off(data, schedule):
            raise FlawError("document-broken", "breaks off in the middle of a row")
        if earlier and _is_current(earlier) and not _is_current(schedule):
            raise FlawError("document-broken", "has no show to come", "Export this week's.")
        self._good = data
        return schedule

    def _breaks_off(self, data: bytes, schedule: Schedule) -> bool:
        """Whether its last line has no end, and is a broken row or a piece of a known one."""
        if data.rstrip(b"\0").endswith((b"\n", b"\r")) or not self._good:
            return False
        following = self._good.removeprefix(data).lstrip(b"\0")[:1]
        is_piece = self._good.startswith(data) and following not in (b"", b"\n", b"\r")
        last = max(schedule.rows, default=None, key=lambda row: row.line)
        return is_piece or last is None or bool(last.fault)

    def _stamp(self) -> object:
        try:
            found = os.stat(self._path)
        except OSError as error:
            return error.errno
        return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


def _is_current(schedule: Schedule) -> bool:
    now = datetime.now().astimezone()
    return any(row.start and row.start > now for row in schedule.rows)
