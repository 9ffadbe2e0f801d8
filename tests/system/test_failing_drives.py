"""Drives that fail or stall, and files that change while they are open."""

import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from dcpfs.limits import MIB
from scripts.samples.packages import make_dcp
from tests.support import (
    LARGE,
    codes,
    fails_with_eio,
    message,
    opened,
    path_of,
    read_or_none,
    read_range,
    run,
    state_of,
    until,
)


@pytest.mark.parametrize("order", ["fail", "fail-read", "cut-short"])
@pytest.mark.parametrize("mode", ["lazy", "off"])
def test_a_failing_drive_gives_eio_until_it_recovers(media, dcp, film, faulty, mount, order, mode):
    mounted = mount(media, "--verify", mode)
    paths = [path_of(mounted, track) for track in film.tracks]
    faulty(order)
    assert [read_or_none(path) for path in paths] == [None, None]
    assert [state_of(path) for path in paths] == ["missing", "missing"]
    code = "file-changed" if order == "cut-short" else "read-error"
    assert "picture1.mxf" in message(mounted.status(), code)
    assert path_of(mounted, dcp.tracks[0]).read_bytes() == dcp.tracks[0].read()

    faulty("work")
    for path, track in zip(paths, film.tracks, strict=True):
        assert until(lambda path=path: read_or_none(path), 15) == track.read()
    until(lambda: not mounted.status()["problems"], 15)


def test_verify_reports_a_failing_drive(media, faulty):
    faulty("fail-read")
    result = run("verify", media)
    assert result.returncode == 1
    assert "cannot be read" in " ".join(result.stdout.split())


@pytest.mark.parametrize("order", ["stall", "stall-read"])
def test_a_stalled_drive_holds_up_nothing_else(media, film, faulty, mount, cleanup, order):
    sound = make_dcp(media / "sound", "Sound", [LARGE])
    mounted = mount(media)
    picture = film.tracks[0]
    stalled, healthy = path_of(mounted, picture), path_of(mounted, sound.tracks[0])
    descriptors = [opened(cleanup, stalled) for _ in range(24)]
    pool = cleanup.enter_context(ThreadPoolExecutor(len(descriptors)))
    cleanup.callback(faulty, "work")
    faulty(order)
    # More readers than the kernel has slots for, each at a place of its own.
    reads = [pool.submit(read_range, d, n * MIB // 2, MIB // 2) for n, d in enumerate(descriptors)]
    until(lambda: "drive-stalled" in codes(mounted.status()), 10)

    assert subprocess.check_output(["cat", healthy], timeout=20) == sound.tracks[0].read()
    make_dcp(media / "new", "New")
    until(lambda: len(mounted.status()["packages"]) == 3, 10)
    assert not any(read.done() for read in reads)
    faulty("work")
    assert b"".join(read.result(30) for read in reads) == picture.read()[: 12 * MIB]


def test_a_drive_that_is_stalled_at_the_start_shows_once_it_answers(media, dcp, faulty, mount):
    faulty("stall")
    mounted = mount(media, limits={"dcpfs.mount.service.PATIENCE_ASKED": 2})
    assert codes(mounted.status()) == {"drive-stalled"}
    assert path_of(mounted, dcp.tracks[0]).read_bytes() == dcp.tracks[0].read()
    faulty("work")
    until(lambda: len(mounted.status()["packages"]) == 2 and not codes(mounted.status()), 10)


def overwrite(path):
    with path.open("r+b") as file:
        file.write(bytes(LARGE))


def replace(path):
    path.with_name("new").write_bytes(bytes(LARGE))
    path.with_name("new").rename(path)


@pytest.mark.parametrize(
    "change",
    [overwrite, replace, lambda path: os.truncate(path, 10 * MIB), os.unlink],
    ids=["overwritten", "replaced", "cut", "deleted"],
)
@pytest.mark.parametrize("mode", ["lazy", "warn", "off"])
def test_a_file_that_changes_while_open_is_never_a_blend(film, mount, cleanup, change, mode):
    picture = film.tracks[0]
    content, mounted = picture.read(), mount(film.folder, "--verify", mode)
    path = path_of(mounted, picture)
    descriptor = opened(cleanup, path)
    assert read_range(descriptor, 0, 4096) == content[:4096]
    change(picture.path)
    for offset in (9 * MIB, 11 * MIB, 9 * MIB):
        with fails_with_eio():
            read_range(descriptor, offset, 4096)
    assert os.fstat(descriptor).st_size == picture.size

    picture.path.write_bytes(content)
    until(lambda: read_or_none(path) == content)


def test_an_open_file_that_nobody_reads_holds_no_descriptor(film, mount, cleanup):
    mounted = mount(film.folder)
    descriptor = opened(cleanup, path_of(mounted, film.tracks[0]))
    assert read_range(descriptor, 0, MIB) == film.tracks[0].read()[:MIB]
    until(lambda: not [d for d in mounted.descriptors() if d.startswith(str(film.folder))])


def test_a_read_from_a_drive_that_stays_stalled_ends_in_eio(media, film, faulty, mount, cleanup):
    mounted = mount(media, limits={"dcpfs.reading.settings.STALL_SECONDS": 3})
    descriptor = opened(cleanup, path_of(mounted, film.tracks[0]))
    faulty("stall-read")
    with fails_with_eio():
        read_range(descriptor, 0, 4096)
    faulty("work")
    assert until(lambda: read_or_none(Path(f"/proc/self/fd/{descriptor}"))) == film.tracks[0].read()


@pytest.mark.parametrize("order", ["stall", "fail-read"])
def test_a_spare_plays_for_a_drive_that_stalls_or_fails(media, film, faulty, mount, cleanup, order):
    run("verify", shutil.copytree(film.folder, media / "spare"))
    mounted = mount(media)
    [package] = [p for p in mounted.status()["packages"] if p["sources"] == [str(media / "faulty")]]
    show = opened(cleanup, mounted.path / package["assets"][0]["path"])
    cleanup.callback(faulty, "work")
    faulty(order)
    assert read_range(show, 0, LARGE) == film.tracks[0].read()
    assert "spare/picture1.mxf" in message(mounted.status(), "spare-in-use")
