"""What all the reading of one mount or one command shares."""

import os
import threading
from collections.abc import Callable

from dcpfs.ledger.ledger import Ledger
from dcpfs.reading.budget import Budget
from dcpfs.reading.drive import Drive
from dcpfs.reading.keeper import Keeper
from dcpfs.reading.settings import Settings
from dcpfs.reading.workers import Workers
from dcpfs.storage.files import File
from dcpfs.storage.mounts import drive_of


class Signals:
    """How reading tells its owner what it met. Any thread may call these."""

    def __init__(self) -> None:
        # Moves whenever a status would read differently.
        self.revision = self.alerts = 0
        # Called with a file that is not as scanned. Returns when the catalogue has caught up.
        self.recheck: Callable[[str], None] = lambda _: None
        # The same, without waiting.
        self.suspect: Callable[[str], object] = lambda _: None
        # Something went wrong, or came right again.
        self.alert: Callable[[], None] = lambda: None
        # A copy has turned out to have served wrong bytes, which a cache may still hold.
        self.purge: Callable[[], None] = lambda: None

    def note(self, *, alert: bool) -> None:
        self.revision += 1
        if alert:
            self.alerts += 1
            self.alert()


class Engine:
    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self.settings, self.ledger = settings, ledger
        self.signals = Signals()
        # Guards every stream, gate and verdict. Nothing blocks while it is held.
        self.lock = threading.RLock()
        self.budget = Budget(settings.memory)
        self.hashers = Workers("hash", len(os.sched_getaffinity(0)))
        self.keeper = Keeper()
        self._drives: dict[str, Drive] = {}

    def drive(self, file: File) -> Drive:
        name = drive_of(file.medium.mount)
        return self._drives.get(name) or self._drives.setdefault(name, Drive(name))
