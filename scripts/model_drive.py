"""A model of a drive: a folder shown through FUSE, with one head, a speed and a cost for each open.

    python -m scripts.model_drive FOLDER MOUNTPOINT [--seek-ms N] [--mb-per-s N] [--open-ms N]

Nothing read from it is cached. Like FAT it has no change time, so a byte that is changed in
FOLDER with its modification time put back looks like decay.
"""

import errno
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import pyfuse3
import trio

from scripts.mounts import force_unmount

DISK = "--seek-ms", "12", "--mb-per-s", "130"
SHARE = "--mb-per-s", "110", "--open-ms", "5"
# A drive goes on reading into its own buffer for this long after its last request.
_COASTING_SECONDS = 0.002


class Head:
    def __init__(self, seek_seconds: float, bytes_per_second: float) -> None:
        self._seek_seconds, self._speed = seek_seconds, bytes_per_second
        self._place: tuple[str, int] | None = None
        self._busy_until = 0.0

    def book(self, path: str, offset: int, size: int) -> float:
        """When these bytes will have been read. Requests are served in the order they come."""
        now = time.monotonic()
        if self._place == (path, offset):
            begins = max(self._busy_until, now - _COASTING_SECONDS)
        else:
            begins = max(self._busy_until, now) + self._seek_seconds
        self._place, self._busy_until = (path, offset + size), begins + size / self._speed
        return self._busy_until


class Model(pyfuse3.Operations):
    def __init__(self, folder: str, head: Head, open_seconds: float) -> None:
        super().__init__()
        self._head, self._open_seconds = head, open_seconds
        self._paths = ["", folder]
        self._inodes = {folder: 1}
        self._open: dict[int, str] = {}

    def _describe(self, path: str) -> pyfuse3.EntryAttributes:
        if not os.path.lexists(path):
            raise pyfuse3.FUSEError(errno.ENOENT)
        if self._inodes.setdefault(path, len(self._paths)) == len(self._paths):
            self._paths.append(path)
        status, entry = os.lstat(path), pyfuse3.EntryAttributes()
        entry.st_ino = self._inodes[path]
        entry.st_mode, entry.st_size = status.st_mode, status.st_size
        entry.st_mtime_ns = entry.st_ctime_ns = status.st_mtime_ns
        entry.attr_timeout = entry.entry_timeout = 1
        return entry

    async def getattr(self, inode: int, ctx: Any) -> pyfuse3.EntryAttributes:
        return self._describe(self._paths[inode])

    async def lookup(self, parent_inode: int, name: bytes, ctx: Any) -> pyfuse3.EntryAttributes:
        return self._describe(os.path.join(self._paths[parent_inode], os.fsdecode(name)))

    async def opendir(self, inode: int, ctx: Any) -> int:
        return inode

    async def readdir(self, fh: int, start_id: int, token: Any) -> None:
        found = sorted(Path(self._paths[fh]).glob("*"))
        while start_id < len(found):
            path, start_id = found[start_id], start_id + 1
            name = os.fsencode(path.name)
            if not pyfuse3.readdir_reply(token, name, self._describe(str(path)), start_id):
                break

    async def open(self, inode: int, flags: int, ctx: Any) -> pyfuse3.FileInfo:
        await trio.sleep(self._open_seconds)
        self._describe(self._paths[inode])
        descriptor = os.open(self._paths[inode], os.O_RDONLY)
        self._open[descriptor] = self._paths[inode]
        return pyfuse3.FileInfo(fh=descriptor, direct_io=True)

    async def read(self, fh: int, off: int, size: int) -> bytes:
        data = os.pread(fh, size, off)
        await trio.sleep(max(0, self._head.book(self._open[fh], off, len(data)) - time.monotonic()))
        return data

    async def release(self, fh: int) -> None:
        del self._open[fh]
        os.close(fh)


@contextmanager
def modelled(folder: Path, mount_point: Path, *flags: str) -> Iterator[Path]:
    mount_point.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "scripts.model_drive", str(folder), str(mount_point), *flags]
    with subprocess.Popen(command, cwd=Path(__file__).parents[1]) as process:
        try:
            deadline = time.monotonic() + 30
            while not os.path.ismount(mount_point):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"the model drive did not mount on {mount_point}")
                time.sleep(0.02)
            yield mount_point
        finally:
            process.kill()
            force_unmount(mount_point)


@click.command(help=__doc__)
@click.argument("folder")
@click.argument("mount_point")
@click.option("--seek-ms", default=0.0)
@click.option("--mb-per-s", default=1e6)
@click.option("--open-ms", default=0.0)
def main(folder: str, mount_point: str, seek_ms: float, mb_per_s: float, open_ms: float) -> None:
    model = Model(os.path.abspath(folder), Head(seek_ms / 1e3, mb_per_s * 1e6), open_ms / 1e3)
    pyfuse3.init(model, mount_point, {"ro", "fsname=model-drive"})
    trio.run(pyfuse3.main)
    pyfuse3.close()


if __name__ == "__main__":
    main()
