"""`--check-idle`: verifying, and verifying again, while a drive has nothing else to do."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Mapping

from dcpfs.drives.jobs import Priority
from dcpfs.reading import constants
from dcpfs.reading.copies.copy import Copy, Standing
from dcpfs.reading.engine import Engine
from dcpfs.reading.requests import Check, CheckState


class IdleChecks:
    """Checks one copy at a time. A check that a reader interrupts goes on later where it was."""

    def __init__(
        self,
        engine: Engine,
        copies: Callable[[], Iterable[Copy]],
        order: Callable[[], Mapping[Copy, int]] = dict,
    ) -> None:
        """The copies in `order` go first. When that changes, the check in hand makes way."""
        self._find_order, self._order = order, order()
        self._engine, self._host, self._copies = engine, engine.context.host, copies
        self._started_at = self._host.now()
        self._checks: dict[Copy, Check] = {}
        self._ended = threading.Event()

    def run(self) -> None:
        """Never returns."""
        while True:
            if not self.check_due():
                time.sleep(1)

    def check_due(self) -> bool:
        """Go once through what is due. Says whether there was anything to do."""
        due = [copy for copy in self._copies() if self._is_due(copy)]
        for copy in self._checks.keys() - set(due):
            self._engine.move_check(copy, self._checks.pop(copy), CheckState.ABANDONED)
        # The next show's film comes first, then what was never checked, and small before large.
        order = self._order = self._find_order()
        due.sort(key=lambda c: (order.get(c, math.inf), c.status.checked_at is not None, c.size))
        return sum(map(self._check, due)) > 0

    def _check(self, copy: Copy) -> bool:
        """For as long as its drives stay quiet. Says whether it ran at all."""
        engine, has_run = self._engine, False
        while self._is_quiet(copy) and self._is_due(copy) and self._order == self._find_order():
            has_run = True
            self._ended.clear()
            if check := self._checks.get(copy):
                engine.move_check(copy, check, CheckState.RUNNING)
            else:
                check = engine.start_check(copy, Priority.IDLE, self._ended.set, fresh=True)
                self._checks[copy] = check
            if check.state is not CheckState.RUNNING or self._ended.wait(
                constants.IDLE_TURN_SECONDS
            ):
                engine.move_check(copy, self._checks.pop(copy), CheckState.ABANDONED)
                return check.state is CheckState.FINISHED
            if os.geteuid():
                engine.move_check(copy, check, CheckState.PAUSED)
                time.sleep(constants.IDLE_TURN_SECONDS)
        if check := self._checks.get(copy):
            engine.move_check(copy, check, CheckState.PAUSED)
        return has_run

    def _is_quiet(self, copy: Copy) -> bool:
        drives = (self._host.drive(file).reader_at for file in copy.asset.layout.files)
        return self._host.now() - max([self._started_at, *drives]) > constants.QUIET_SECONDS

    def _is_due(self, copy: Copy) -> bool:
        if copy.standing is not Standing.CURRENT or copy.files.is_touched:
            return False
        state, checked_at = copy.state, copy.status.checked_at
        is_old = (
            checked_at is not None and self._host.date() - checked_at > constants.RECHECK_SECONDS
        )
        return state == "unverified" or (
            is_old and state == "verified" and copy.asset.layout.complete
        )
