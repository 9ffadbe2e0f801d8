"""The adapter between the kernel and the tree. The only module that knows pyfuse3."""

import contextlib
import errno
import functools
import itertools
import logging
import os
import re
import stat
import time
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, ParamSpec, TypeVar

import pyfuse3
from pyfuse3 import EntryAttributes, FileInfo, FUSEError, RequestContext

from dcpfs.errors import DcpfsError, ReadError
from dcpfs.library import Library
from dcpfs.mount.control import PID_ATTRIBUTE, RESCAN_ATTRIBUTE
from dcpfs.mount.options import Options
from dcpfs.mount.retries import Retries
from dcpfs.mount.status_files import Rendering, StatusFiles
from dcpfs.mount.waiting import Reader, Waits, in_thread
from dcpfs.views.nodes import ROOT_INODE, AssetFile, Directory, MemoryFile, Node, StatusFile, Tree

P = ParamSpec("P")
T = TypeVar("T")

log = logging.getLogger(__name__)

# A changed entry is invalidated at once. This only bounds a race with that.
_CACHE_SECONDS = 5
# A program that asks the size of a status it has just opened means that very one.
_OPENED_SECONDS = 1.0
_BLOCK = 4096
_IO_SIZE = 1 << 20
_MOST_REQUESTS = 4096


def _answering(handler: Callable[P, Coroutine[Any, Any, T]]) -> Callable[P, Coroutine[Any, Any, T]]:
    """Any exception but FUSEError would end the mount, and every show with it."""

    @functools.wraps(handler)
    async def answer(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return await handler(*args, **kwargs)
        except FUSEError:
            raise
        except ReadError:
            raise FUSEError(errno.EIO) from None
        except Exception:
            log.exception("A request failed. This is a fault in dcpfs.")
            raise FUSEError(errno.EIO) from None

    return answer


class FileSystem(pyfuse3.Operations):
    def __init__(self, library: Library, options: Options, rescan: Callable[[], object]) -> None:
        super().__init__()
        self.waits = Waits()
        self._options = options
        self._rescan = rescan
        self._await_tree = library.await_tree
        self._retries = Retries()
        self._tree = library.snapshot.view.tree
        self._status = StatusFiles(library)
        self._numbers = itertools.count(1)
        self._files: dict[int, tuple[Node, Reader | bytes]] = {}
        self._listings: dict[int, tuple[int, list[str]]] = {}
        self._opened_status: dict[str, tuple[int, float, Rendering]] = {}
        self._started_ns = time.time_ns()

    def show(self, tree: Tree) -> None:
        """Swap the tree. Not for the event loop: invalidating waits for the loop's answers."""
        earlier, self._tree = self._tree, tree
        for folder, name in tree.differences(earlier):
            with contextlib.suppress(OSError):  # The kernel never knew it.
                pyfuse3.invalidate_entry(folder, name.encode())

    @_answering
    async def lookup(self, parent_inode: int, name: bytes, ctx: RequestContext) -> EntryAttributes:
        return self._attributes(self._child(parent_inode, name.decode(errors="surrogateescape")))

    @_answering
    async def getattr(self, inode: int, ctx: RequestContext) -> EntryAttributes:
        try:
            node = self._node(inode)
        except FUSEError:
            self._retries.expect(ctx.pid)  # This may be the permission check before an open.
            raise
        if not isinstance(node, StatusFile):
            return self._attributes(node)
        number, opened, rendering = self._opened_status.get(node.name, (0, 0.0, None))
        if number not in self._files or time.monotonic() - opened > _OPENED_SECONDS:
            rendering = await in_thread(lambda: self._status.current(node.name))
        return self._attributes(node, rendering)

    @_answering
    async def opendir(self, inode: int, ctx: RequestContext) -> int:
        number = next(self._numbers)
        self._listings[number] = inode, [".", "..", *self._folder(inode).children]
        return number

    @_answering
    async def readdir(self, fh: int, start_id: int, token: pyfuse3.ReaddirToken) -> None:
        inode, names = self._listings[fh]
        for position in range(start_id, len(names)):
            try:
                attributes = self._attributes(self._child(inode, names[position]))
            except FUSEError:
                continue  # It left since the folder was opened.
            if not pyfuse3.readdir_reply(token, names[position].encode(), attributes, position + 1):
                return

    @_answering
    async def releasedir(self, fh: int) -> None:
        del self._listings[fh]

    @_answering
    async def open(self, inode: int, flags: int, ctx: RequestContext) -> FileInfo:
        if flags & os.O_ACCMODE != os.O_RDONLY:
            raise FUSEError(errno.EROFS)
        is_retry = self._retries.arrives(ctx.pid)
        try:
            return await self._open(inode, flags, ctx)
        except FUSEError as error:
            if error.errno != errno.ESTALE:
                raise
        if is_retry:
            raise FUSEError(errno.EIO)  # The file is still changing.
        # ESTALE makes the kernel look the name up again, which must find the fresh inode.
        await in_thread(self._await_tree)
        self._retries.expect(ctx.pid)
        raise FUSEError(errno.ESTALE)

    async def _open(self, inode: int, flags: int, ctx: RequestContext) -> FileInfo:
        node, number = self._node(inode), next(self._numbers)
        if isinstance(node, Directory):
            raise FUSEError(errno.EISDIR)
        if isinstance(node, MemoryFile):
            self._files[number] = node, node.read()
            return FileInfo(fh=number)
        if isinstance(node, StatusFile):
            rendering = await in_thread(lambda: self._status.current(node.name))
            self._files[number] = node, rendering.content
            self._opened_status[node.name] = number, time.monotonic(), rendering
            return FileInfo(fh=number, direct_io=True, keep_cache=False)

        copy = node.copy
        handle = await self.waits.open(copy, self._options.wait, ctx.pid)
        if handle is None:
            refused = copy.successor and copy.successor.refusal()
            raise FUSEError(errno.EIO if refused else errno.ESTALE)
        self._files[number] = node, Reader(handle, ctx.pid, direct=bool(flags & os.O_DIRECT))
        # Without this, cached pages would stand in for a drive that is gone.
        return FileInfo(fh=number, keep_cache=copy.state != "missing" or self._options.wait > 0)

    @_answering
    async def read(self, fh: int, off: int, size: int) -> Any:
        content = self._files[fh][1]
        if isinstance(content, bytes):
            return content[off : off + size]
        data = content.handle.read_now(off, size)
        return await self.waits.read(content, off, size) if data is None else data

    @_answering
    async def release(self, fh: int) -> None:
        _, content = self._files.pop(fh)
        if isinstance(content, Reader):
            content.handle.close()

    @_answering
    async def statfs(self, ctx: RequestContext) -> pyfuse3.StatvfsData:
        data = pyfuse3.StatvfsData()
        data.f_bsize = data.f_frsize = _BLOCK
        data.f_blocks = min(-(-self._tree.total_bytes // _BLOCK), 2**50) or 1
        data.f_files = len(self._tree.nodes)
        data.f_namemax = 255
        return data

    @_answering
    async def listxattr(self, inode: int, ctx: RequestContext) -> Sequence[bytes]:
        return list(_extended_attributes(self._node(inode)))

    @_answering
    async def getxattr(self, inode: int, name: bytes, ctx: RequestContext) -> bytes:
        if inode == ROOT_INODE and name == PID_ATTRIBUTE:
            return b"%d" % os.getpid()
        if inode == ROOT_INODE and name == RESCAN_ATTRIBUTE:
            if ctx.uid not in (0, os.getuid(), self._options.uid):
                raise FUSEError(errno.EPERM)
            await in_thread(self._rescan)
            return b"done"
        if not name.startswith(b"user."):
            # After this answer `ls -l` stops asking every file for its ACL and security label.
            raise FUSEError(errno.ENOTSUP)
        value = _extended_attributes(self._node(inode)).get(name)
        if value is None:
            raise FUSEError(pyfuse3.ENOATTR)
        return value

    def _node(self, inode: int) -> Node:
        if node := self._tree.nodes.get(inode):
            return node
        for node, _ in self._files.values():
            if node.inode == inode:
                return node
        raise FUSEError(errno.ESTALE)

    def _folder(self, inode: int) -> Directory:
        node = self._node(inode)
        if not isinstance(node, Directory):
            raise FUSEError(errno.ENOTDIR)
        return node

    def _child(self, inode: int, name: str) -> Node:
        if name == ".":
            return self._node(inode)
        folder = self._folder(inode)
        node = self._node(folder.parent) if name == ".." else folder.children.get(name)
        if node is None:
            raise FUSEError(errno.ENOENT)
        return node

    def _attributes(self, node: Node, rendering: Rendering | None = None) -> EntryAttributes:
        entry = EntryAttributes()
        entry.entry_timeout = entry.attr_timeout = _CACHE_SECONDS
        if isinstance(node, StatusFile):
            rendering = rendering or self._status.latest(node.name)
            size, mtime_ns, entry.attr_timeout = len(rendering.content), rendering.mtime_ns, 0
        else:
            size, mtime_ns = 0 if isinstance(node, Directory) else node.size, node.mtime_ns
        entry.st_ino = node.inode
        entry.st_mode = (
            stat.S_IFDIR | 0o555 if isinstance(node, Directory) else stat.S_IFREG | 0o444
        )
        entry.st_nlink = self._tree.links.get(node.inode, 1)
        entry.st_uid, entry.st_gid = self._options.uid, self._options.gid
        entry.st_size, entry.st_blocks, entry.st_blksize = size, -(-size // 512), _IO_SIZE
        entry.st_atime_ns = entry.st_mtime_ns = entry.st_ctime_ns = (
            max(mtime_ns, 0) or self._started_ns
        )
        return entry


def _extended_attributes(node: Node) -> dict[bytes, bytes]:
    if isinstance(node, AssetFile):
        digest = node.copy.asset.digest
        sha1 = digest.value.hex() if digest and digest.algorithm == "sha1" else ""
        values = str(node.copy.asset.id), str(node.copy.state), sha1
    elif isinstance(node, MemoryFile) and node.asset_id:
        values = node.asset_id, "unverifiable", ""
    else:
        return {}
    names = b"user.dcpfs.id", b"user.dcpfs.state", b"user.dcpfs.sha1"
    return {name: value.encode() for name, value in zip(names, values, strict=True)}


def attach(file_system: FileSystem, path: str, options: Options) -> None:
    """Mount. Nothing is answered until `answer` runs."""
    # `mount -a` knows that an fstab line is mounted when its first field comes back as the source.
    source = options.sources[0]
    name = source if re.fullmatch(r"[\w/:.+@ -]{1,1000}", source, re.ASCII) else "dcpfs"
    flags = {"ro", "nosuid", "nodev", "default_permissions", "subtype=dcpfs", f"fsname={name}"}
    if options.allow_other:
        flags.add("allow_other")
    # libfuse and fusermount3 say why they fail only on standard error.
    with open(os.memfd_create("fuse"), "w+b") as said:
        stderr = os.dup(2)
        os.dup2(said.fileno(), 2)
        try:
            pyfuse3.init(file_system, path, flags)
        except RuntimeError:
            said.seek(0)
            reason = (
                said.read().decode(errors="replace").strip().rpartition("\n")[2].partition(": ")[2]
            )
            advice = "check that fuse3 is installed and that the folder is yours"
            if "allow_other" in reason:
                advice = "add that line, or mount as root"
            reason = reason or "FUSE refused"
            raise DcpfsError(f"{path} cannot be mounted ({reason}): {advice}.") from None
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)


async def answer() -> None:
    """Serve until the mount is unmounted."""
    await pyfuse3.main(max_tasks=_MOST_REQUESTS)


def detach() -> None:
    pyfuse3.close(unmount=True)
