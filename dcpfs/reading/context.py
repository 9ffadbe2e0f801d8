"""What all the reading of one mount or one command shares, and what it needs from outside."""

import threading
from collections.abc import Callable
from typing import Protocol

from dcpfs.drives.drive_queue import DriveQueue
from dcpfs.integrity.rules import Rules
from dcpfs.ledger.ledger import Ledger
from dcpfs.reading.blocks.budget import Budget
from dcpfs.reading.giving_way import Shows
from dcpfs.reading.settings import Settings
from dcpfs.storage.files import File


class Host(Protocol):
    """The clock and the threads. No method blocks."""

    def now(self) -> float:
        """Seconds on a clock that never goes back."""

    def date(self) -> int:
        """Seconds since 1970."""

    def drive(self, file: File) -> DriveQueue: ...

    def work(self, step: Callable[[], object], *, gives_way: bool = False) -> None:
        """Call `step` on a worker thread. Those that give way share one. May raise ReadError."""

    def repeat(self, tick: Callable[[], bool]) -> None:
        """Call `tick` every TICK_SECONDS, for as long as it returns True."""


class Listener:
    """Hears what reading meets. A mount overrides these. Any thread may call them."""

    def rescan(self, path: str, then: Callable[[], object]) -> None:
        """This file is not as it was scanned. Call `then` once the catalogue has caught up."""
        then()

    def alert(self) -> None:
        """Something has gone wrong, or come right again."""

    def purge(self) -> None:
        """A cache may hold bytes that are wrong. May block until it has forgotten them."""


class Revisions:
    """Counters that move whenever a status would read differently."""

    def __init__(self, listener: Listener) -> None:
        self.revision = self.alerts = 0
        self._listener = listener

    def note(self, *, alert: bool) -> None:
        self.revision += 1
        if alert:
            self.alerts += 1
            self._listener.alert()


class Context:
    """Every part of `reading/` holds this. None of it is replaced later."""

    def __init__(
        self, settings: Settings, ledger: Ledger, host: Host, listener: Listener, rules: Rules
    ) -> None:
        self.settings, self.ledger, self.rules = settings, ledger, rules
        self.host, self.listener = host, listener
        self.revisions = Revisions(listener)
        self.lock = threading.RLock()
        self.budget = Budget(settings.memory, settings.block, host.now)
        self.shows = Shows()
        # Those that have been seen to set their own pace.
        self.sure_shows = Shows()
