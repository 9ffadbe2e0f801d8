"""A FUSE mirror of one folder that fails, stalls or cuts reads short on command.

    python faulty.py FOLDER MOUNTPOINT ORDERS

ORDERS is a file that holds one word: what to do with each request from now on.
"""

import errno
import os
import sys
from pathlib import Path

import pyfuse3
import trio


class Faulty(pyfuse3.Operations):
    def __init__(self, folder, orders):
        super().__init__()
        self.paths = [None, folder, *sorted(folder.iterdir())]
        self.orders = orders

    async def obey(self, request):
        while (order := self.orders.read_text()) in ("stall", f"stall-{request}"):
            await trio.sleep(0.05)
        if order in ("fail", f"fail-{request}"):
            raise pyfuse3.FUSEError(errno.EIO)
        return order

    async def getattr(self, inode, ctx=None):
        await self.obey("stat")
        status, entry = self.paths[inode].stat(), pyfuse3.EntryAttributes()
        for name in ("st_mode", "st_size", "st_mtime_ns"):
            setattr(entry, name, getattr(status, name))
        entry.st_ino, entry.entry_timeout, entry.attr_timeout = inode, 0, 0
        return entry

    async def lookup(self, parent, name, ctx):
        path = self.paths[parent] / os.fsdecode(name)
        if path not in self.paths:
            raise pyfuse3.FUSEError(errno.ENOENT)
        return await self.getattr(self.paths.index(path))

    async def opendir(self, inode, ctx):
        return inode

    async def readdir(self, handle, start, token):
        for inode in range(max(start, 2), len(self.paths)):
            name = os.fsencode(self.paths[inode].name)
            if not pyfuse3.readdir_reply(token, name, await self.getattr(inode), inode + 1):
                return

    async def open(self, inode, flags, ctx):
        return pyfuse3.FileInfo(fh=inode, direct_io=True)

    async def read(self, handle, offset, size):
        order = await self.obey("read")
        with self.paths[handle].open("rb") as file:
            if order == "cut-short":
                size = max(0, min(size, self.paths[handle].stat().st_size // 2 - offset))
            file.seek(offset)
            return file.read(size)


if __name__ == "__main__":
    folder, mount_point, orders = map(Path, sys.argv[1:])
    pyfuse3.init(Faulty(folder, orders), str(mount_point), {"ro"})
    trio.run(pyfuse3.main)
