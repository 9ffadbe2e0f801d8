"""A mount point from outside: making it ready, unmounting it, and asking it to rescan."""

import contextlib
import errno
import os
import shutil
import subprocess
import time

from dcpfs.errors import DcpfsError
from dcpfs.storage.mounts import OWN_TYPE, mount_of, read_mounts

# A read-only mount refuses every write before it reaches us, so requests come as attribute reads.
RESCAN_ATTRIBUTE = b"user.dcpfs.rescan"
PID_ATTRIBUTE = b"user.dcpfs.pid"
SOCKET_ATTRIBUTE = b"user.dcpfs.desk"
# How that socket's name starts. A mount without the 2 knows neither marks nor aliases.
SOCKET_PREFIX = "dcpfs/query/2/"
_DEAD = (errno.ENOTCONN, errno.ECONNABORTED)
_EXIT_SECONDS = 5


def require_fuse() -> None:
    try:
        os.close(os.open("/dev/fuse", os.O_RDWR))
    except PermissionError:
        raise DcpfsError("You may not use FUSE (/dev/fuse): run dcpfs as root.") from None
    except OSError:
        raise DcpfsError(
            "FUSE is not available: install fuse3 and run `modprobe fuse`, or use `dcpfs ls`."
        ) from None


def prepare(name: str) -> str:
    """The real path of an empty, free mount point. One left by a crash is cleared."""
    path = os.path.realpath(name)
    if is_ours(path) and _is_dead(path):
        detach(path, lazy=True)
    if is_ours(path):
        raise DcpfsError(f"{name} is already mounted: run `dcpfs unmount {name}` first.")
    try:
        with os.scandir(path) as entries:
            if any(entries):
                raise DcpfsError(f"The mount point {name} is not empty: choose an empty folder.")
    except FileNotFoundError:
        raise DcpfsError(
            f"The mount point {name} does not exist: create the folder first."
        ) from None
    except OSError as error:
        raise DcpfsError(
            f"The mount point {name} cannot be used ({error.strerror}): choose an empty folder."
        ) from None
    # systemd puts an automount point where it is about to mount us.
    if (mount := read_mounts().get(path)) and mount.type != "autofs":
        raise DcpfsError(
            f"The mount point {name} is busy with another mount: choose a free folder."
        )
    return path


def unmount(name: str, *, lazy: bool) -> None:
    """Returns once the mount's process has ended, unless `lazy` lets it serve on."""
    path = _mounted(name)
    process = None
    if not lazy:
        with contextlib.suppress(OSError):
            process = int(os.getxattr(path, PID_ATTRIBUTE))
    detach(path, lazy=lazy or _is_dead(path))
    deadline = time.monotonic() + _EXIT_SECONDS
    while process and _is_running(process) and time.monotonic() < deadline:
        time.sleep(0.01)


def _is_running(pid: int) -> bool:
    """By /proc, since some builds of Python lack `os.pidfd_open`."""
    try:
        with open(f"/proc/{pid}/stat", "rb") as stat:
            return stat.read().rpartition(b")")[2].split()[:1] != [b"Z"]
    except OSError:
        return False


def rescan(name: str) -> None:
    try:
        os.getxattr(_mounted(name), RESCAN_ATTRIBUTE)
    except PermissionError:
        raise DcpfsError(f"{name} was mounted by another user: rescan as that user.") from None
    except OSError as error:
        raise DcpfsError(f"{name} does not answer ({error.strerror}): mount it again.") from None


def is_ours(path: str) -> bool:
    mount = read_mounts().get(path)
    return mount is not None and mount.type == OWN_TYPE


def place_in_mount(path: str) -> tuple[str, str] | None:
    """The dcpfs mount point at or above a real path, and that path from the root of its tree."""
    mount = mount_of(path, read_mounts())
    if mount.type != OWN_TYPE:
        return None
    return mount.path, os.path.normpath(f"{mount.root}/{path[len(mount.path) :]}").strip("/")


def _is_dead(path: str) -> bool:
    try:
        os.statvfs(path)  # Unlike stat, never answered from a cache.
    except OSError as error:
        return error.errno in _DEAD
    return False


def _mounted(name: str) -> str:
    path = os.path.realpath(name)
    if not is_ours(path):
        raise DcpfsError(f"{name} is not a dcpfs mount: `findmnt -t {OWN_TYPE}` lists them.")
    return path


def detach(path: str, *, lazy: bool) -> None:
    if program := shutil.which("fusermount3"):
        command = [program, "-uz" if lazy else "-u", path]
    else:
        command = ["umount", *(["-l"] if lazy else []), path]
    try:
        result = subprocess.run(
            command,
            capture_output=True,
            text=True,
            errors="replace",
            env=os.environ | {"LC_ALL": "C"},
        )
    except OSError:
        raise DcpfsError("fusermount3 is missing: install the fuse3 package.") from None
    if result.returncode and "busy" in result.stderr:
        raise DcpfsError(
            f"{path} is busy: close the programs that use it, or run `dcpfs unmount --lazy {path}` "
            "to detach it now and let them finish."
        )
    if result.returncode:
        reason = result.stderr.strip().rpartition(": ")[2]
        raise DcpfsError(f"{path} cannot be unmounted ({reason}): try as the user who mounted it.")
