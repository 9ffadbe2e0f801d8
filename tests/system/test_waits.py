"""One drive, file or reader in trouble holds up no other, and gives no error without cause."""

import ctypes
import fcntl
import mmap
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pyfuse3
import pytest

from dcpfs.limits import MIB
from scripts.samples.packages import decay, make_dcp
from tests.support import (
    LARGE,
    as_root,
    codes,
    fails_with_eio,
    needs,
    opened,
    path_of,
    read_range,
    run,
    state_of,
    until,
)


@as_root
@needs("mkfs.ext3")
def test_a_stalled_ext3_drive_holds_up_no_other(tmp_path, media, film, request, mount, cleanup):
    """On ext3 even a read that is told not to wait does so, for the block that maps the next."""
    inside = make_dcp(tmp_path / "inside/film", "Inside", [40 * MIB])
    image = film.folder / "drive.img"
    subprocess.run(["mkfs.ext3", "-qF", "-d", inside.folder.parent, image, "64M"], check=True)
    faulty, drive = request.getfixturevalue("faulty"), tmp_path / "drive"
    drive.mkdir()
    subprocess.run(
        ["mount", "-t", "ext3", "-o", "loop,ro,noload", media / "faulty/drive.img", drive],
        check=True,
    )
    cleanup.callback(subprocess.run, ["umount", "--lazy", drive])
    sound = make_dcp(tmp_path / "sound", "Sound", [LARGE])
    mounted = mount(drive, sound.folder)
    healthy, stalled = path_of(mounted, sound.tracks[0]), path_of(mounted, inside.tracks[0])
    pool = cleanup.enter_context(ThreadPoolExecutor(2))
    cleanup.callback(faulty, "work")
    descriptor = opened(cleanup, stalled)
    faulty("stall-read")
    waiting = pool.submit(read_range, descriptor, 30 * MIB, MIB)
    time.sleep(0.3)
    assert pool.submit(healthy.read_bytes).result(15) == sound.tracks[0].read()
    assert not waiting.done()
    faulty("work")
    assert waiting.result(30) == inside.tracks[0].read()[30 * MIB : 31 * MIB]


def test_wrong_pages_go_while_another_films_drive_stalls(
    tmp_path, media, film, faulty, mount, cleanup
):
    masters = [make_dcp(tmp_path / title, title, [LARGE]) for title in "ABCXYZ"]
    for each in masters:
        decay(shutil.copytree(each.folder, media / each.title) / "picture1.mxf", 5)
    mounted = mount(media)
    shows = [opened(cleanup, path_of(mounted, each.tracks[0])) for each in masters]
    stalled = opened(cleanup, path_of(mounted, film.tracks[0]))
    assert all(read_range(each, 0, 9) for each in (stalled, *shows))
    pool = cleanup.enter_context(ThreadPoolExecutor(1))
    cleanup.callback(faulty, "work")
    faulty("stall-read")
    waiting = pool.submit(read_range, stalled, 9 * MIB, 9)
    assert run("verify", *(each.folder for each in masters)).returncode == 0

    def is_refused(descriptor):
        try:
            return not os.pread(descriptor, 9, 0)
        except OSError:
            return True

    until(lambda: all(map(is_refused, shows)), 15)
    assert not waiting.done()


def test_no_purge_waits_for_another(monkeypatch):
    from dcpfs.mount.fuse.purging import Purger

    go, purged = threading.Event(), set()
    monkeypatch.setattr(
        pyfuse3, "invalidate_inode", lambda n: (n % 2 or go.wait(30), purged.add(n))
    )
    Purger().purge(range(6))
    until(lambda: purged == {1, 3, 5})
    go.set()
    until(lambda: len(purged) == 6)


@pytest.mark.parametrize("damage", [None, "in the page that was read", "elsewhere"])
def test_a_chmod_after_a_look_costs_the_next_reader_nothing(film, mount, cleanup, damage):
    picture = film.tracks[0]
    right = picture.read()
    if damage:
        decay(picture.path, 5 if "page" in damage else 5 * MIB)
    path = path_of(mount(film.folder), picture)
    before = path.stat().st_ino
    subprocess.run(["head", "-c", "4096", path], stdout=subprocess.DEVNULL, check=True)
    if damage == "in the page that was read":
        decay(picture.path, 5)  # Mended in secret, so only the first reader has had a wrong byte.
    picture.path.chmod(0o664)
    until(lambda: path.stat().st_ino != before)
    reader = opened(cleanup, path)
    assert read_range(reader, LARGE - 99, 99) == right[-99:]
    if damage:
        with fails_with_eio():
            read_range(reader, 4096, LARGE)
    else:
        assert (read_range(reader, 0, LARGE), state_of(path)) == (right, "verified")


def test_an_inode_that_has_been_replaced_answers_for_its_successor(dcp, mount, cleanup):
    """The kernel finds a path, and by the time it asks about that inode there is another."""
    path = path_of(mount(dcp.folder), dcp.tracks[0])
    pin = os.open(path, os.O_PATH)
    cleanup.callback(os.close, pin)
    dcp.tracks[0].path.chmod(0o664)
    until(lambda: path.stat().st_ino != os.fstat(pin).st_ino)
    assert state_of(f"/proc/self/fd/{pin}") == "unverified"


@pytest.mark.parametrize("opener", ["thread", "process"])
def test_a_slow_direct_read_whose_opener_has_ended(media, film, faulty, mount, cleanup, opener):
    path = path_of(mount(media), film.tracks[0])
    if opener == "thread":
        with ThreadPoolExecutor(1) as pool:
            descriptor = pool.submit(opened, cleanup, path).result()
    else:
        descriptor = opened_by_a_process_that_ends(cleanup, path)
    fcntl.fcntl(descriptor, fcntl.F_SETFL, os.O_DIRECT)
    room, recovery = mmap.mmap(-1, MIB), threading.Timer(1.5, faulty, ["work"])
    faulty("stall-read")
    recovery.start()
    if opener == "thread":
        # As a C program reads, which might not try again after EINTR.
        address = (ctypes.c_char * MIB).from_buffer(room)
        count = ctypes.CDLL(None).pread(
            descriptor, address, ctypes.c_size_t(MIB), ctypes.c_int64(9 * MIB)
        )
    else:
        count = os.preadv(descriptor, [room], 9 * MIB)
    recovery.join()
    assert count > 0
    assert room[:count] == film.tracks[0].read()[9 * MIB :][:count]


def opened_by_a_process_that_ends(cleanup, path):
    ours, theirs = map(cleanup.enter_context, socket.socketpair())
    program = (
        "import os, socket, sys; "
        "socket.send_fds(socket.socket(fileno=0), [b'x'], [os.open(sys.argv[1], 0)])"
    )
    subprocess.run([sys.executable, "-c", program, path], stdin=theirs, check=True, timeout=60)
    [descriptor] = socket.recv_fds(ours, 1, 1)[1]
    cleanup.callback(os.close, descriptor)
    return descriptor


@as_root
@pytest.mark.parametrize("has_crashed", [False, True])
@pytest.mark.parametrize("trouble", ["full", "read-only"])
def test_a_ledger_that_cannot_be_written_still_guards(
    tmp_path, media, film, mount, cleanup, trouble, has_crashed
):
    disk, picture = tmp_path / "disk", film.tracks[0]
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "none", disk], check=True)
    cleanup.callback(subprocess.run, ["umount", "--lazy", disk])
    if has_crashed:  # The sums are then in the write-ahead log alone.
        crashing = mount(film.folder, "--ledger", disk)
        assert run("ready", crashing.path).returncode == 0
        os.kill(crashing.pid, signal.SIGKILL)
        until(lambda: not os.path.exists(crashing.path / "status.json"))
    else:
        assert run("verify", film.folder, "--ledger", disk).returncode == 0
    if trouble == "full":
        subprocess.run(["cp", "/dev/zero", disk / "ballast"], capture_output=True)
    else:
        until(lambda: not subprocess.run(["mount", "-o", "remount,ro", disk]).returncode)
    decay(shutil.copytree(film.folder, media / "twin") / picture.name, 5 * MIB)
    mounted = mount(media, "--ledger", disk)
    twin = opened(cleanup, path_of(mounted, picture))
    assert read_range(twin, 0, 9) == picture.read()[:9]
    with fails_with_eio():
        os.pread(twin, 9, 5 * MIB)
    until(lambda: "ledger-unusable" in codes(mounted.status()))
