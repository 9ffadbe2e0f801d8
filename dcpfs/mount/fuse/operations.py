"""The answers to the kernel's requests."""

import contextlib
import errno
import functools
import itertools
import logging
import os
import secrets
import stat
import time
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, ParamSpec, TypeVar

import pyfuse3
from pyfuse3 import EntryAttributes, FileInfo, FUSEError, RequestContext

from dcpfs.containers.packed import Packed
from dcpfs.errors import ReadError
from dcpfs.library.scans import Library
from dcpfs.mount.control import PID_ATTRIBUTE, RESCAN_ATTRIBUTE, SOCKET_ATTRIBUTE
from dcpfs.mount.fuse.attributes import extended_attributes
from dcpfs.mount.fuse.error_log import ErrorLog
from dcpfs.mount.fuse.former_inodes import FormerInodes
from dcpfs.mount.fuse.purging import Purger
from dcpfs.mount.fuse.waiting import OpenAsset, in_thread, open_asset
from dcpfs.mount.fuse.workarounds.drop_behind import PageDropper
from dcpfs.mount.fuse.workarounds.read_ahead_slots import HandBack, ReadAheadSlots
from dcpfs.mount.fuse.workarounds.retries import Retries
from dcpfs.mount.options import Options
from dcpfs.mount.status_files import Rendering, StatusFiles
from dcpfs.views.nodes import (
    FIRST_PASSING_INODE,
    ROOT_INODE,
    AssetFile,
    Directory,
    MemoryFile,
    Node,
    StatusFile,
    Tree,
)

P = ParamSpec("P")
T = TypeVar("T")

log = logging.getLogger(__name__)
_errors = ErrorLog()

# A changed entry is invalidated at once. This only bounds a race with that.
_CACHE_SECONDS = 5
# A program that asks the size of a status it has just opened means that very one.
_OPENED_SECONDS = 1.0
_BLOCK = 4096
_IO_SIZE = 1 << 20


def _answering(handler: Callable[P, Coroutine[Any, Any, T]]) -> Callable[P, Coroutine[Any, Any, T]]:
    """Any exception but FUSEError would end the mount, and every show with it."""

    @functools.wraps(handler)
    async def answer(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return await handler(*args, **kwargs)
        except FUSEError:
            raise
        except HandBack:
            raise FUSEError(errno.EINTR) from None
        except ReadError as error:
            _errors.note(str(error.strerror))
            raise FUSEError(errno.EIO) from None
        except Exception:
            log.exception("A request failed. This is a fault in dcpfs.")
            raise FUSEError(errno.EIO) from None

    return answer


class FileSystem(pyfuse3.Operations):
    """Every handler runs on the event loop. It raises ReadError for EIO, which is then logged."""

    def __init__(
        self,
        library: Library,
        options: Options,
        status: StatusFiles,
        rescan: Callable[[], object],
        socket_address: bytes,
    ) -> None:
        super().__init__()
        self._socket_address = socket_address
        self.slots = ReadAheadSlots()
        self._page_dropper: PageDropper | None = None
        self._engine = library.engine
        # An NFS client's handle holds an inode number and this, and outlives the mount. Numbers
        # start again in each mount, so without it an old handle would read another file.
        self._generation = secrets.randbelow(2**32 - 1) + 1
        self._options = options
        self._rescan = rescan
        self._await_tree = library.await_tree
        self._retries = Retries()
        self._tree = library.snapshot.view.tree
        self._status = status
        self._numbers = itertools.count(1)
        self._files: dict[int, tuple[Node, OpenAsset | Packed | bytes]] = {}
        self._listings: dict[int, tuple[Directory, list[str]]] = {}
        self._opened_status: dict[str, tuple[int, float, Rendering]] = {}
        self._started_ns = time.time_ns()
        self._former, self._purger = FormerInodes(), Purger()

    def use_device(self, descriptor: int) -> None:
        """The connection to the kernel, once it is there."""
        self._page_dropper = PageDropper(descriptor)

    def show(self, tree: Tree) -> None:
        """Swap the tree. Not for the event loop: invalidating waits for the loop's answers."""
        differences = list(tree.differences(self._tree))
        self._former.note(self._tree, tree, differences)
        self._tree = tree
        for folder, name in differences:
            with contextlib.suppress(OSError):  # The kernel never knew it.
                pyfuse3.invalidate_entry(folder, name.encode())

    def purge(self) -> None:
        """Have the kernel forget the pages of every copy that may have served a wrong byte."""
        nodes = (*self._tree.nodes.values(), *(node for node, _ in list(self._files.values())))
        assets = (node for node in nodes if isinstance(node, AssetFile))
        self._purger.purge({node.inode for node in assets if node.copy.may_have_wrong_pages})

    @_answering
    async def lookup(self, parent_inode: int, name: bytes, ctx: RequestContext) -> EntryAttributes:
        # The kernel asks for "." only to revive an NFS handle, for which ESTALE is the answer.
        folder = self._node(parent_inode) if name == b"." else self._reach(parent_inode, ctx)
        return self._attributes(self._child(folder, name.decode(errors="surrogateescape")))

    @_answering
    async def getattr(self, inode: int, ctx: RequestContext) -> EntryAttributes:
        try:
            node = self._reach(inode, ctx)
        except (FUSEError, ReadError):
            for folder, _ in self._listings.values():
                if folder.inode == inode:
                    return self._attributes(folder)  # The kernel does not retry an fstat.
            self._retries.expect(ctx.pid)  # This may be the permission check before an open.
            raise
        if not isinstance(node, StatusFile):
            entry = self._attributes(node)
            entry.st_ino = inode
            return entry
        number, opened, rendering = self._opened_status.get(node.name, (0, 0.0, None))
        if number not in self._files or time.monotonic() - opened > _OPENED_SECONDS:
            rendering = await in_thread(lambda: self._status.current(node.name))
        return self._attributes(node, rendering)

    @_answering
    async def opendir(self, inode: int, ctx: RequestContext) -> int:
        number, folder = next(self._numbers), _as_folder(self._reach(inode, ctx))
        self._listings[number] = folder, [".", "..", *folder.children]
        return number

    @_answering
    async def readdir(self, fh: int, start_id: int, token: pyfuse3.ReaddirToken) -> None:
        opened, names = self._listings[fh]
        folder = self._tree.nodes.get(opened.inode)
        if folder is None:
            # An empty listing would pass for an empty package.
            raise ReadError(f"The folder {self._name(opened.inode)} has gone with its drive.")
        for position in range(start_id, len(names)):
            try:
                attributes = self._attributes(self._child(folder, names[position]))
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
            raise ReadError(f"{self._name(inode)} is still changing, or has gone with its drive.")
        # ESTALE makes the kernel look the name up again, which must find the fresh inode.
        await in_thread(self._await_tree)
        self._retries.expect(ctx.pid)
        raise FUSEError(errno.ESTALE)

    async def _open(self, inode: int, flags: int, ctx: RequestContext) -> FileInfo:
        node, number = self._node(inode), next(self._numbers)
        if isinstance(node, Directory):
            raise FUSEError(errno.EISDIR)
        if isinstance(node, MemoryFile):
            self._files[number] = node, node.packed
            return FileInfo(fh=number)
        if isinstance(node, StatusFile):
            rendering = await in_thread(lambda: self._status.current(node.name))
            self._files[number] = node, rendering.content
            self._opened_status[node.name] = number, time.monotonic(), rendering
            return FileInfo(fh=number, direct_io=True, keep_cache=False)

        copy = node.copy
        handle = await open_asset(self._engine, copy, ctx.pid)
        if handle is None:
            raise FUSEError(errno.ESTALE)
        pending = node.pending_error
        pending = pending if pending and pending.concerns(ctx.pid) else None
        is_direct = bool(flags & os.O_DIRECT)
        self._files[number] = node, OpenAsset(handle, ctx.pid, pending, is_direct=is_direct)
        # Cached pages would stand in for a drive that is gone, or hide where this reader starts.
        present = copy.state != "missing" or self._options.wait > 0
        return FileInfo(fh=number, keep_cache=present and pending is None)

    @_answering
    async def read(self, fh: int, off: int, size: int) -> Any:
        node, content = self._files[fh]
        if not isinstance(content, OpenAsset):
            if isinstance(content, Packed):
                return content.read(off, size)
            return memoryview(content)[off : off + size]
        behind = content.trail.extend(off, size)
        # A second reader may be just behind this one.
        if behind and self._page_dropper and content.handle.copy.status.activity.handles == 1:
            self._page_dropper.drop(node.inode, *behind)
        return await content.read(off, size, self.slots)

    @_answering
    async def release(self, fh: int) -> None:
        _, content = self._files.pop(fh)
        if isinstance(content, OpenAsset):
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
        return list(extended_attributes(self._reach(inode, ctx)))

    @_answering
    async def getxattr(self, inode: int, name: bytes, ctx: RequestContext) -> bytes:
        if inode == ROOT_INODE and name == PID_ATTRIBUTE:
            return b"%d" % os.getpid()
        if name == SOCKET_ATTRIBUTE:  # Any folder may be the root of a bind mount.
            return self._socket_address
        if inode == ROOT_INODE and name == RESCAN_ATTRIBUTE:
            if ctx.uid not in (0, os.getuid(), self._options.uid):
                raise FUSEError(errno.EPERM)
            await in_thread(self._rescan)
            return b"done"
        if not name.startswith(b"user."):
            # After this answer `ls -l` stops asking every file for its ACL and security label.
            raise FUSEError(errno.ENOTSUP)
        value = extended_attributes(self._reach(inode, ctx)).get(name)
        if value is None:
            raise FUSEError(pyfuse3.ENOATTR)
        return value

    def _name(self, inode: int) -> str:
        node = self._tree.nodes.get(inode)
        if isinstance(node, AssetFile):
            return node.copy.asset.label
        return self._former.name(inode)

    def _node(self, inode: int) -> Node:
        if node := self._tree.nodes.get(inode):
            return node
        for node, _ in self._files.values():
            if node.inode == inode:
                return node
        raise FUSEError(errno.ESTALE)

    def _reach(self, inode: int, ctx: RequestContext) -> Node:
        """ESTALE makes the kernel walk the path again. If that ends here too, its drive is gone."""
        try:
            return self._node(inode)
        except FUSEError:
            # It walks only once more, and by then a changing file may have a third inode.
            if successor := self._former.successor(inode, self._tree):
                return successor
            if self._retries.arrives((ctx.pid, inode)):
                raise ReadError(f"{self._name(inode)} has gone with its drive.") from None
            self._retries.expect((ctx.pid, inode))
            raise

    def _child(self, parent: Node, name: str) -> Node:
        if name == ".":
            return parent
        folder = _as_folder(parent)
        node = self._tree.nodes.get(folder.parent) if name == ".." else folder.children.get(name)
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
        entry.generation = 0 if node.inode < FIRST_PASSING_INODE else self._generation
        entry.st_mode = (
            stat.S_IFDIR | 0o755 if isinstance(node, Directory) else stat.S_IFREG | 0o644
        )
        entry.st_nlink = self._tree.links.get(node.inode, 1)
        entry.st_uid, entry.st_gid = self._options.uid, self._options.gid
        entry.st_size, entry.st_blocks, entry.st_blksize = size, -(-size // 512), _IO_SIZE
        entry.st_atime_ns = entry.st_mtime_ns = entry.st_ctime_ns = (
            max(mtime_ns, 0) or self._started_ns
        )
        return entry


def _as_folder(node: Node) -> Directory:
    if not isinstance(node, Directory):
        raise FUSEError(errno.ENOTDIR)
    return node
