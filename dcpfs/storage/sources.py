"""The SOURCEs that a user named: the bounds of all that dcpfs may read."""

import os
import stat
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from dcpfs.errors import DcpfsError
from dcpfs.storage.mounts import is_within, mount_of, read_mounts


@dataclass(frozen=True, slots=True)
class Sources:
    """Real paths, sorted, so that the order and spelling of the arguments never matter."""

    folders: tuple[str, ...]
    files: tuple[str, ...]
    mount_point: str | None = None

    @classmethod
    def named(cls, names: Iterable[str], mount_point: str | None = None) -> Self:
        folders, files = set(), set()
        for name in names:
            try:
                mode = os.stat(name).st_mode
            except (FileNotFoundError, NotADirectoryError):
                raise DcpfsError(
                    f"The source {name} does not exist: check its spelling and connect its drive."
                ) from None
            except OSError as error:
                raise DcpfsError(_why_unreadable(name, error)) from None
            path = os.path.realpath(name)
            if mount_point and is_within(path, mount_point):
                raise DcpfsError(f"The source {name} is the mount point: mount somewhere else.")
            if stat.S_ISDIR(mode):
                folders.add(path)
            elif stat.S_ISREG(mode):
                files.add(path)
            else:
                raise DcpfsError(f"The source {name} is no folder or file: name a mounted drive.")
        return cls(tuple(sorted(folders)), tuple(sorted(files)), mount_point)

    @property
    def paths(self) -> tuple[str, ...]:
        return self.folders + self.files

    def contain(self, path: str) -> bool:
        if self.mount_point and is_within(path, self.mount_point):
            return False
        return path in self.files or any(is_within(path, folder) for folder in self.folders)


def _why_unreadable(name: str, error: OSError) -> str:
    mount = mount_of(os.path.realpath(name), read_mounts())
    if isinstance(error, PermissionError) and mount.type == "fuse.dcpfs":
        return (
            f"{mount.path} is another user's mount: run this as that user, or have it mounted "
            "with --allow-other."
        )
    cause = f"cannot be read ({error.strerror})"
    return f"The source {name} {cause}: check the drive and its permissions."
