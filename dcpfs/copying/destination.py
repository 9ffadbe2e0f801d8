"""The folder that is copied to, and the hidden folders in it that are dcpfs's own."""

import errno
import fcntl
import os
import shutil
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from dcpfs.containers.paths import MAP_NAMES
from dcpfs.errors import DcpfsError
from dcpfs.limits import GIB, MIB
from dcpfs.storage.media import medium_of
from dcpfs.storage.mounts import is_within
from dcpfs.text import byte_size

_FAT = "vfat", "msdos", "fuse.fusefat"
_FAT_BYTES = 4 * GIB - 1
# For folders, journals and the ends of files.
_MARGIN = MIB
_WORKING = ".dcpfs-part"
# A server ingests under an account of its own, so everybody may read a copy, whatever the umask.
_FOLDER_MODE, _FILE_MODE = 0o755, 0o644


class Destination:
    """The folder that is copied to."""

    def __init__(self, name: str, volumes: Iterable[str]) -> None:
        self.path = Path(os.path.realpath(name))
        mapped = map(str, filter(_has_map, (self.path, *self.path.parents)))
        if inside := next((v for v in (*volumes, *mapped) if is_within(str(self.path), v)), None):
            raise DcpfsError(f"{name} lies inside the volume {inside}: choose a folder outside it.")
        try:
            if not self.path.is_dir():
                self.path.mkdir()
                _open_to_all(self.path, _FOLDER_MODE)
        except OSError as error:
            raise DcpfsError(
                f"{name} cannot be made a folder ({error.strerror}): is its drive mounted?"
            ) from None
        self._medium = medium_of(str(self.path), str(self.path))

    def is_taken(self, name: str) -> bool:
        """Whether its final folder is there, and not one that `publish` has left half filled."""
        working = self.working(name)
        midway = self.moves_singly and _has_map(working) and not _has_map(self.path / name)
        return os.path.lexists(self.path / name) and not midway

    def publish(self, name: str, sizes: Mapping[str, int]) -> None:
        """Give a working folder its name. `sizes` has its files, the Asset Map last."""
        working, final = self.working(name), self.path / name
        if self.moves_singly:
            _move(sizes, working, final)
            shutil.rmtree(working)
        else:
            working.rename(final)
        sync_folder(self.path)
        if any(size_of(final / path) != size for path, size in sizes.items()):
            raise OSError(errno.EIO, f"{final} has lost files")

    def hide(self, name: str, paths: Iterable[str]) -> None:
        """Undo `publish`."""
        final = self.path / name
        if self.moves_singly:
            _move([path for path in paths if (final / path).exists()], final, self.working(name))
        else:
            final.rename(self.working(name))

    def undo_half_publishing(self, name: str, paths: Iterable[str]) -> None:
        """Undo a `publish` that was interrupted, so that it can start over."""
        if self.moves_singly and (self.path / name).is_dir():
            self.hide(name, paths)

    def abandoned(self) -> Iterator[tuple[str, Path]]:
        """The working folders that no copy is using, with the names that they were to get."""
        for folder in sorted(self.path.glob(f".*{_WORKING}")):
            name = folder.name[1 : -len(_WORKING)]
            with suppress(DcpfsError, PermissionError), self.claim(name):
                yield name, folder

    @property
    def has_change_times(self) -> bool:
        """Whether any write to a file shows in its stamp, even one whose time is put back."""
        return self._medium.numbered

    @property
    def moves_singly(self) -> bool:
        """fusefat empties a folder when it renames it, and writes a file anew when it moves it."""
        return self._medium.mount.type == "fuse.fusefat"

    def working(self, name: str) -> Path:
        """No scan looks into a folder of this name, and no server finds a map there."""
        return self.path / f".{name}{_WORKING}"

    def check_room(self, files: Iterable[tuple[Path, int]]) -> None:
        """For these files at these sizes, beyond what they have already."""
        space, needed = os.statvfs(self.path), 0
        for path, size in files:
            if self._medium.type in _FAT and size > _FAT_BYTES:
                raise DcpfsError(
                    f"{path.name} has {byte_size(size)}, and a FAT32 drive holds no file of 4 GiB "
                    "or more: use a drive with ext3, exFAT or NTFS."
                )
            if lacking := max(0, size - size_of(path)):
                needed += lacking + space.f_frsize
        free = (space.f_bavail if os.geteuid() else space.f_bfree) * space.f_frsize
        # Some file systems do not say how large they are.
        if needed and space.f_blocks and needed + _MARGIN > free:
            raise DcpfsError(
                f"{self.path} has {byte_size(free)} of free space, and the copy needs "
                f"{byte_size(needed + _MARGIN)}: make room, or choose another drive."
            )

    @contextmanager
    def claim(self, name: str) -> Iterator[Path]:
        """A working folder that no other copy is using."""
        folder = self.working(name)
        make_folders(self.path, folder)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise DcpfsError(f"Another dcpfs is copying {name} there: let it finish.") from None
            except OSError:
                pass  # This file system has no locks.
            yield folder
        finally:
            os.close(descriptor)


def _move(paths: Iterable[str], source: Path, target: Path) -> None:
    for path in paths:
        make_folders(target.parent, (target / path).parent)
        (source / path).rename(target / path)


def size_of(path: Path) -> int:
    try:
        return path.lstat().st_size
    except OSError:
        return 0


def make_folders(top: Path, folder: Path) -> None:
    """A link would lead the copy somewhere else."""
    for part in folder.relative_to(top).parts:
        top /= part
        if not os.path.lexists(top):
            top.mkdir()
        if not stat.S_ISDIR(top.lstat().st_mode):
            raise DcpfsError(f"{top} is in the way, and dcpfs did not make it: move it away.")
        _open_to_all(top, _FOLDER_MODE)


def _open_to_all(path: Path, mode: int) -> None:
    with suppress(OSError):  # FAT has no permissions.
        if (present := stat.S_IMODE(path.lstat().st_mode)) & mode != mode:
            path.chmod(present | mode)


@contextmanager
def open_own(path: Path) -> Iterator[int]:
    """A file in a working folder, for writing. It is made if it is not there."""
    if os.path.lexists(path):
        status = path.lstat()
        if not stat.S_ISREG(status.st_mode) or status.st_nlink > 1:
            raise DcpfsError(f"{path} is in the way, and dcpfs did not make it: move it away.")
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    try:
        _open_to_all(path, _FILE_MODE)
        yield descriptor
    finally:
        os.close(descriptor)


def write_all(descriptor: int, data: bytes | memoryview, offset: int) -> None:
    view = memoryview(data)
    while view:
        count = os.pwrite(descriptor, view, offset)
        view, offset = view[count:], offset + count


def write_whole(path: Path, data: bytes) -> None:
    path.unlink(missing_ok=True)
    with open_own(path) as descriptor:
        write_all(descriptor, data, 0)
        os.fsync(descriptor)


def sync_folder(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        with suppress(OSError):  # Not every file system can.
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _has_map(folder: Path) -> bool:
    try:
        return any(name.lower() in MAP_NAMES for name in os.listdir(folder))
    except OSError:
        return False
