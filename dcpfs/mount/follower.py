"""Following a setting that may change while a mount runs."""

import os
import threading
import time
from collections.abc import Callable, Iterable

# How long it rests between two looks, and how long a changed file must then stay the same.
_REST_SECONDS, _SETTLE_SECONDS = 1.5, 0.5


class Follower:
    """Polls some files, which may lie on a share, on a thread that nothing has to wait for."""

    def __init__(self, paths: Callable[[], Iterable[str]], take: Callable[[], None]) -> None:
        """`take` reads the files, and hands on what they say."""
        self._paths, self._take = paths, take
        self._taken: object = None
        self._changed = threading.Condition()
        # How many looks have been asked for, and how many of those have ended with all taken.
        self._asked = self._answered = 0

    def take_within(self, seconds: float) -> None:
        """For the first tree. A share that does not answer must not hold up the mount."""

        def take() -> None:
            stamp = self._stamp()
            self._take()
            self._taken = stamp

        reader = threading.Thread(target=take, name="settings", daemon=True)
        reader.start()
        reader.join(seconds)

    def follow(self, on_change: Callable[[], object]) -> None:
        """Never returns. A version counts once it has stayed the same for two looks."""
        seen = None
        while True:
            asked = self._asked
            before, seen = seen, self._stamp()
            if seen == before and seen != self._taken:
                self._taken = seen
                self._take()
                on_change()
            if seen != self._taken:
                time.sleep(_SETTLE_SECONDS)  # It may be half saved.
                continue
            with self._changed:
                self._answered = asked
                self._changed.notify_all()
                if self._asked == asked:
                    self._changed.wait(_REST_SECONDS)

    def catch_up(self, deadline: float) -> None:
        """Returns when the files have been taken as they are now, or at that monotonic time."""
        with self._changed:
            asked = self._asked = self._asked + 1
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._answered >= asked, deadline - time.monotonic())

    def _stamp(self) -> object:
        return [(path, _stamp_of(path)) for path in self._paths()]


def _stamp_of(path: str) -> object:
    try:
        found = os.stat(path)
    except OSError as error:
        return error.errno
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
