"""What all the reading of one mount or one command has in common."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

from dcpfs.errors import ReadError

Mode = Literal["lazy", "strict", "warn", "off"]


class Traffic:
    """Which drives readers are using, so that background hashing can give way to them."""

    _LULL = 0.01

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._reading: Counter[int] = Counter()
        self._last: dict[int, float] = {}

    @contextmanager
    def reading(self, device: int) -> Iterator[None]:
        with self._lock:
            self._reading[device] += 1
        try:
            yield
        finally:
            with self._lock:
                self._reading[device] -= 1
                self._last[device] = time.monotonic()

    def is_busy(self, device: int) -> bool:
        recently = time.monotonic() - self._last.get(device, 0) < self._LULL
        return recently or self._reading[device] > 0


@dataclass(slots=True)
class Policy:
    mode: Mode = "lazy"
    # Seconds that a read waits for an absent volume.
    wait: float = 0
    # Called with a file that is not as scanned. Returns when the catalogue has caught up.
    recheck: Callable[[str], None] = lambda _: None
    # Called from any thread when something went wrong, or came right again.
    alert: Callable[[], None] = lambda: None
    traffic: Traffic = field(default_factory=Traffic)
    # Moves whenever a status would read differently.
    revision: int = 0

    def note(self, *, alert: bool) -> None:
        self.revision += 1
        if alert:
            self.alert()


@dataclass(slots=True)
class Request:
    """How long one blocking call may go on."""

    wait: float = 0
    cancelled: bool = False

    def check(self) -> None:
        if self.cancelled:
            raise ReadError("The read was given up.")
