"""The progress bar of `verify`, `ready` and `copy`. It shows only on a terminal."""

import sys
import time
from typing import TYPE_CHECKING

from dcpfs.cli.output import is_terminal

if TYPE_CHECKING:
    from rich.progress import Progress

_REDRAW_SECONDS = 0.15


class Bar:
    """A progress bar, which shows only in a terminal."""

    def __init__(self, verb: str) -> None:
        self._verb = verb
        self._wanted = is_terminal(sys.stderr)
        self._bar: Progress | None = None
        self._drawn = 0.0

    def __call__(self, done: int, total: int) -> None:
        if self._wanted and time.monotonic() - self._drawn > _REDRAW_SECONDS:
            self._drawn = time.monotonic()
            bar = self._bar or self._start()
            bar.update(bar.task_ids[0], completed=done, total=total, refresh=True)

    def close(self) -> None:
        """Take it off the screen, until there is progress again."""
        if self._bar:
            self._bar.stop()
            self._bar = None

    def _start(self) -> "Progress":
        from rich import progress
        from rich.console import Console

        self._bar = progress.Progress(
            self._verb,
            progress.BarColumn(bar_width=20),
            progress.TaskProgressColumn(),
            progress.DownloadColumn(),
            progress.TransferSpeedColumn(),
            progress.TimeRemainingColumn(),
            "left",
            console=Console(stderr=True),
            transient=True,
            auto_refresh=False,
        )
        self._bar.add_task("")
        self._bar.start()
        return self._bar
