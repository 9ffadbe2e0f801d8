"""Mounting, serving and unmounting."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import pyfuse3

from dcpfs.errors import DcpfsError
from dcpfs.mount.fuse.operations import FileSystem
from dcpfs.mount.fuse.workarounds import lean_loop
from dcpfs.mount.fuse.workarounds.drop_behind import fuse_descriptors
from dcpfs.mount.options import Options

_MOST_REQUESTS = 4096


def attach(file_system: FileSystem, path: str, options: Options) -> None:
    """Mount. Nothing is answered until `answer` runs."""
    # `mount -a` knows that an fstab line is mounted when its first field comes back as the source.
    # pyfuse3 takes only ASCII, and libfuse reads octal escapes.
    source = os.fsencode(options.sources[0])
    name = "".join(f"\\{byte:03o}" for byte in source) if len(source) <= 1000 else "dcpfs"
    flags = {"ro", "nosuid", "nodev", "default_permissions", "subtype=dcpfs", f"fsname={name}"}
    if options.allow_other:
        flags.add("allow_other")
    # libfuse and fusermount3 say why they fail only on standard error.
    with _pipe() as (said, saying):
        stderr = os.dup(2)
        os.dup2(saying, 2)
        try:
            inherited = fuse_descriptors()
            pyfuse3.init(file_system, path, flags)
            for device in fuse_descriptors() - inherited:
                file_system.use_device(device)
        except RuntimeError:
            reason = (
                (said.read() or b"")
                .decode(errors="replace")
                .strip()
                .rpartition("\n")[2]
                .partition(": ")[2]
            )
            advice = "check that fuse3 is installed and that the folder is yours"
            if "allow_other" in reason:
                advice = "add that line, or mount as root"
            reason = reason or "FUSE refused"
            raise DcpfsError(f"{path} cannot be mounted ({reason}): {advice}.") from None
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)


@contextmanager
def _pipe() -> Iterator[tuple[BinaryIO, int]]:
    """Its reading end does not wait. It needs no writable folder, as a temporary file would."""
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    with open(reading, "rb", buffering=0) as said, open(writing, "wb"):
        yield said, writing


async def answer() -> None:
    """Serve until the mount is unmounted."""
    lean_loop.install()
    await pyfuse3.main(max_tasks=_MOST_REQUESTS)


def detach() -> None:
    pyfuse3.close(unmount=True)
