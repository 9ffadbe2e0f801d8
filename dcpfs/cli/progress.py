"""The progress bar of `dcpfs verify`."""

from rich import progress
from rich.console import Console

from dcpfs.reading.verification import Verification


def show_progress(verification: Verification) -> None:
    """Returns when the verification has ended."""
    with progress.Progress(
        "Checking",
        progress.BarColumn(bar_width=20),
        progress.TaskProgressColumn(),
        progress.DownloadColumn(),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
        "left",
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
    ) as bar:
        task = bar.add_task("", total=verification.total)
        while not verification.wait(0.2):
            bar.update(task, completed=verification.checked, refresh=True)
