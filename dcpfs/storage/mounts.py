"""The kernel's table of mounts, and what it tells about the drive behind a path."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

MOUNTINFO = "/proc/self/mountinfo"
OWN_TYPE = "fuse.dcpfs"
_NETWORK = re.compile(
    r"nfs4?|cifs|smb3|9p|ceph|afs|lustre|virtiofs|fuse\.(?:sshfs|rclone|glusterfs|s3fs|gvfsd-fuse)"
)


@dataclass(frozen=True, slots=True)
class Mount:
    id: str
    path: str
    device: str
    # The folder of the file system that shows here: not "/" for a bind mount.
    root: str
    type: str
    source: str

    @property
    def is_network(self) -> bool:
        """Whether its files can change without this kernel knowing."""
        return bool(_NETWORK.fullmatch(self.type))


def is_within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(folder.rstrip("/") + "/")


def read_mounts() -> dict[str, Mount]:
    """The topmost mount at each mount point."""

    def unescape(field: bytes) -> str:
        return os.fsdecode(re.sub(rb"\\([0-7]{3})", lambda m: bytes([int(m[1], 8)]), field))

    mounts = {}
    for line in Path(MOUNTINFO).read_bytes().splitlines():
        own, _, shared = line.partition(b" - ")
        mount_id, _, device, root, path, *_ = map(unescape, own.split(b" "))
        kind, source, *_ = map(unescape, shared.split(b" "))
        mounts[path] = Mount(mount_id, path, device, root, kind, source)
    return mounts


def mount_of(path: str, mounts: dict[str, Mount]) -> Mount:
    while path not in mounts and path != "/":
        path = os.path.dirname(path)
    # Inside a chroot the root may have no line of its own.
    return mounts.get(path) or Mount("", "/", "", "/", "", "")


def spinning_disks(mount: Mount, sysfs: Path = Path("/sys")) -> frozenset[str]:
    """The rotating disks under a mount, through partitions, RAID and LVM."""
    block = sysfs / "dev/block" / mount.device
    if not block.exists() and mount.source.startswith("/dev/"):
        block = sysfs / "class/block" / Path(mount.source).resolve().name
    return _spinning(block.resolve())


def _spinning(block: Path) -> frozenset[str]:
    if (block / "partition").exists():
        block = block.parent
    if below := list(block.glob("slaves/*")):
        return frozenset().union(*(_spinning(each.resolve()) for each in below))
    flag = block / "queue/rotational"
    # A virtual machine's disks claim to rotate whatever is behind them.
    if block.name.startswith(("vd", "xvd")) or not flag.exists():
        return frozenset()
    return frozenset([block.name] if flag.read_text().strip() == "1" else [])
