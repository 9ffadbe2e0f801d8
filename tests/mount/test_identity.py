"""A path or a handle that a player holds goes on meaning the same bytes, or gives an error."""

import ctypes
import errno
import os
import shutil
import subprocess
import time

import pytest

from dcpfs.limits import MIB
from scripts.mounts import force_unmount
from scripts.samples.packages import make_dcp
from tests.images import Image, kinds
from tests.support import LARGE, as_root, opened, path_of, read_range, run, until

libc = ctypes.CDLL(None, use_errno=True)


def handle_of(path):
    """What an NFS server gives its clients for a file."""
    handle = ctypes.create_string_buffer(bytes(ctypes.c_uint(128)), 136)
    assert libc.name_to_handle_at(-100, bytes(path), handle, ctypes.byref(ctypes.c_int()), 0) == 0
    return handle


def read_by_handle(mount_point, handle):
    """The bytes, or None for ESTALE."""
    root = os.open(mount_point, os.O_RDONLY)
    descriptor = libc.open_by_handle_at(root, handle, os.O_RDONLY)
    os.close(root)
    if descriptor < 0:
        assert ctypes.get_errno() == errno.ESTALE
        return None
    with open(descriptor, "rb") as file:
        return file.read()


@as_root
def test_a_handle_from_an_earlier_mount_never_leads_to_another_file(media, mount):
    film = make_dcp(media / "b", "Middle")
    first = mount(media)
    handles = {handle_of(path_of(first, each)).raw: each.read() for each in film.tracks}
    for handle, content in handles.items():
        assert read_by_handle(first.path, handle) == content
    force_unmount(first.path)
    make_dcp(media / "a", "Before")
    second = mount(media)
    for each in sorted(second.path.glob("packages/*/*")):
        each.stat()
    for handle, content in handles.items():
        assert read_by_handle(second.path, handle) in (content, None)


def test_a_spare_keeps_the_paths_of_a_drive_that_is_pulled_between_reels(tmp_path, media, mount):
    film = make_dcp(media / "a", sizes=[LARGE, 5000, LARGE])
    shutil.copytree(film.folder, media / "b")
    assert run("verify", media).returncode == 0
    mounted = mount(media)
    folder = min((mounted.path / "packages").iterdir())
    known = {path: path.read_bytes() for path in folder.iterdir()}
    film.folder.rename(tmp_path / "pulled")
    until(lambda: len(mounted.status()["volumes"]) == 1)
    time.sleep(1.1)  # The kernel remembers a name for a second.
    assert {path: path.read_bytes() for path in folder.iterdir()} == known
    (media / "b").rename(tmp_path / "pulled too")
    assert until(lambda: not folder.exists())


@pytest.mark.parametrize("kind", kinds("ext3"))
def test_a_chmod_that_changes_nothing_does_not_stop_a_show(tmp_path, media, mount, cleanup, kind):
    film = make_dcp(tmp_path / "film", sizes=[40 * MIB])
    bay = Image(tmp_path / "image", kind, 64, cleanup).mount(media / "bay")
    subprocess.run(["cp", "-r", film.folder, bay], check=True)
    mounted = mount(media)
    show = opened(cleanup, path_of(mounted, film.tracks[0]))
    start = read_range(show, 0, MIB)
    time.sleep(1.1)  # Its time stamps have whole seconds.
    source = bay / "film/picture1.mxf"
    source.chmod(source.stat().st_mode)
    assert run("rescan", mounted.path).returncode == 0
    assert start + read_range(show, MIB, 40 * MIB) == film.tracks[0].read()
