"""Larger requests from the kernel, and more of them at once, where it lets this user ask."""

import os
from contextlib import ExitStack, suppress
from pathlib import Path

from dcpfs.storage import syscalls

# A reader that is made to wait holds two of these. With the usual 12, six would stop every show.
_SLOTS = 256


def raise_read_ahead(device: int, kibibytes: int) -> None:
    with suppress(OSError):
        setting = Path(f"/sys/class/bdi/{os.major(device)}:{os.minor(device)}/read_ahead_kb")
        setting.write_text(str(kibibytes))


def raise_slots(device: int) -> int | None:
    """How many read-ahead requests the kernel now keeps in flight, if that could be set."""
    name = str(os.major(device) << 20 | os.minor(device))
    with ExitStack() as cleanup, suppress(OSError):
        connection = Path("/sys/fs/fuse/connections", name)
        # A container often lacks that folder.
        if not connection.exists() and (root := syscalls.mount_unseen("fusectl")) is not None:
            cleanup.callback(os.close, root)
            connection = Path(f"/proc/self/fd/{root}", name)
        (connection / "max_background").write_text(str(_SLOTS))
        (connection / "congestion_threshold").write_text(str(_SLOTS * 3 // 4))
        return int((connection / "max_background").read_text())
    return None
