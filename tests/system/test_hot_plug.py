"""Drives and key files come and go under a mount that stays up."""

import os
import shutil
import subprocess
import time

import pytest
from inotify_simple import INotify, flags

from dcpfs.catalog.scanner import Scanner
from dcpfs.storage.sources import Sources
from scripts.mounts import DCPFS, force_unmount
from scripts.samples.keys import bundle_members, make_kdm, write_tar
from scripts.samples.packages import flip_bit, make_dcp
from tests.support import (
    as_root,
    asset,
    codes,
    days,
    fails_with_eio,
    message,
    needs,
    opened,
    path_of,
    read_or_none,
    read_range,
    run,
    state_of,
    until,
)


def states(mounted):
    return [package["state"] for package in mounted.status()["packages"]]


def test_a_drive_arrives_and_leaves(media, film, bays, mount):
    content, mounted = film.tracks[0].read(), mount(media)
    assert not os.listdir(mounted.path / "packages")
    bays.plug(film.folder)
    until(lambda: states(mounted) == ["unverified"])
    path = path_of(mounted, film.tracks[0])
    assert path.read_bytes() == content
    bays.pull()
    until(lambda: not path.exists() and not os.listdir(mounted.path / "packages"))
    assert mounted.status()["problems"] == []

    bays.plug(film.folder, "other bay")
    until(path.exists)
    assert state_of(path) == "verified"


def test_one_volume_of_two_leaves_and_returns(media, film, halves, bays, mount):
    for volume in halves:
        bays.plug(volume, volume.name)
    mounted = mount(media)
    path = path_of(mounted, film.tracks[0])
    inode = path.stat().st_ino
    bays.pull("B")
    until(lambda: state_of(path) == "missing")
    assert "volume 2 of 2" in message(mounted.status(), "volume-missing")
    assert (path.stat().st_size, read_or_none(path)) == (film.tracks[0].size, None)

    bays.plug(halves[1], "B")
    until(lambda: state_of(path) == "unverified")
    assert path.read_bytes() == film.tracks[0].read()
    assert (path.stat().st_ino, state_of(path)) == (inode, "verified")


def test_an_open_file_fails_while_its_drive_is_out(media, film, bays, mount, cleanup):
    content = film.tracks[0].read()
    bays.plug(film.folder)
    mounted = mount(media)
    descriptor = opened(cleanup, path_of(mounted, film.tracks[0]))
    assert read_range(descriptor, 0, 1000) == content[:1000]
    bays.pull()
    with fails_with_eio():
        read_range(descriptor, 9_000_000, 1000)
    assert os.fstat(descriptor).st_size == len(content)
    bays.plug(film.folder)
    until(lambda: states(mounted) == ["unverified"])
    assert read_range(descriptor, 0, len(content)) == content


@as_root
def test_a_new_file_system_is_watched_too(media, film, mount, cleanup):
    mounted, bay = mount(media), media / "user/usb"
    bay.mkdir(parents=True)
    subprocess.run(["mount", "-t", "tmpfs", "usb", bay], check=True)
    cleanup.callback(subprocess.run, ["umount", "--lazy", "--quiet", bay])
    time.sleep(0.5)
    shutil.copytree(film.folder, bay / "film")
    until(lambda: states(mounted) == ["unverified"])
    subprocess.run(["umount", bay], check=True)
    until(lambda: states(mounted) == [])


@as_root
def test_a_drive_that_is_mounted_during_a_scan_is_known_as_itself(media, cleanup):
    """Or the next scan would take its files for others, and end a read that had begun."""
    folders = Scanner(Sources.named([str(media)])).folders
    subprocess.run(["mount", "-t", "tmpfs", "usb", media], check=True)
    cleanup.callback(subprocess.run, ["umount", "--lazy", "--quiet", media])
    (media / "reel.mxf").touch()
    assert folders.entry(str(media), "reel.mxf").medium.mount.source == "usb"


def test_a_source_that_is_itself_replaced(tmp_path, dcp, mount):
    mounted = mount(dcp.folder)
    dcp.folder.rename(tmp_path / "away")
    until(lambda: states(mounted) == [])
    make_dcp(tmp_path / "next", "Next").folder.rename(dcp.folder)
    until(lambda: [p["title"] for p in mounted.status()["packages"]] == ["Next"])


def test_a_key_file_arrives_and_leaves(media, mount, signer, server):
    dcp = make_dcp(media / "film", encrypted=True)
    mounted = mount(media)

    def keys():
        return mounted.status()["compositions"][0]["keys"]

    assert keys() == "no-kdm"
    kdm = make_kdm(dcp, signer, server, days(-1, 7))
    bundle = write_tar(media / "mail/keys.tar", bundle_members([kdm]))
    until(lambda: keys() == "ok")
    assert [p.read_bytes() for p in mounted.path.glob("kdms/by-recipient/*/*")] == [kdm.content]
    bundle.unlink()
    until(lambda: keys() == "no-kdm" and not list(mounted.path.glob("kdms/*/*")))


@pytest.mark.parametrize("backwards", [False, True], ids=["map first", "map last"])
def test_a_copy_in_progress_settles(media, film, mount, backwards):
    mounted, target = mount(media), media / "incoming"
    target.mkdir()
    for source in sorted(film.folder.iterdir(), reverse=backwards):
        content = source.read_bytes()
        with (target / source.name).open("wb", buffering=0) as file:
            file.write(content[: len(content) // 2])
            time.sleep(0.5)
            for path in mounted.path.glob("packages/*/*.mxf"):
                assert read_or_none(path) in (None, (film.folder / path.name).read_bytes())
            file.write(content[len(content) // 2 :])
    until(lambda: states(mounted) and not mounted.status()["problems"])
    for item in film.items:
        assert path_of(mounted, item).read_bytes() == item.read()
    assert states(mounted) == ["verified"]


def test_a_rescan_keeps_inodes_verdicts_and_handles(media, dcp, mount, cleanup):
    mounted = mount(media)
    path = path_of(mounted, dcp.tracks[0])
    descriptor = opened(cleanup, path)
    inodes = {each: each.stat().st_ino for each in mounted.path.rglob("*")}
    make_dcp(media / "another", "Another")
    assert run("rescan", mounted.path).returncode == 0
    assert len(states(mounted)) == 2
    assert {each: each.stat().st_ino for each in inodes} == inodes
    assert state_of(path) == "verified"
    assert read_range(descriptor, 0, 10**6) == dcp.tracks[0].read()


def test_a_rescan_clears_a_damaged_verdict(film, mount, cleanup):
    picture = film.tracks[0]
    flip_bit(picture.path, 5)
    stamp, mounted = picture.path.stat().st_mtime_ns, mount(film.folder)
    path = path_of(mounted, picture)
    old = opened(cleanup, path)
    assert read_or_none(path) is None

    # As with a drive that misread once: the bytes are right now, and the file looks the same.
    flip_bit(picture.path, 5)
    os.utime(picture.path, ns=(stamp, stamp))
    assert run("rescan", mounted.path).returncode == 0
    assert state_of(path) == "unverified"
    assert path.stat().st_ino != os.fstat(old).st_ino
    assert path.read_bytes() == picture.read()
    assert codes(mounted.status()) == set()
    with fails_with_eio():
        read_range(old, 0, picture.size)


def test_a_changed_file_loses_its_verdict(film, mount):
    mounted = mount(film.folder)
    path = path_of(mounted, film.tracks[0])
    assert path.read_bytes() == film.tracks[0].read()
    flip_bit(film.tracks[0].path, 5)
    assert read_or_none(path) is None
    assert asset(mounted.status(), film.tracks[0])["state"] == "damaged"


def test_a_name_never_changes_hands(tmp_path, media, dcp, bays, mount):
    first, second = (shutil.copytree(dcp.folder, tmp_path / name) for name in "12")
    shutil.rmtree(dcp.folder)
    mounted = mount(media)

    def names():
        return {p["sources"][0][-1]: p["path"] for p in mounted.status()["packages"]}

    bays.plug(first, "z")
    before = until(names)
    bays.plug(second, "a")
    until(lambda: len(names()) == 2)
    bays.pull("z")
    until(lambda: names() == {"a": before["z"] + "_2"})


def test_an_idle_mount_leaves_its_drives_alone(film, mount, cleanup):
    mounted = mount(film.folder)
    path_of(mounted, film.tracks[0]).read_bytes()
    time.sleep(1.5)
    inotify = cleanup.enter_context(INotify())
    inotify.add_watch(film.folder, flags.OPEN | flags.ACCESS)
    assert inotify.read(timeout=3000) == []
    assert not [each for each in mounted.descriptors() if each.startswith(str(film.folder))]


@needs("bindfs")
def test_a_network_source_is_polled(tmp_path, media, film, mount, cleanup):
    # Seen through bindfs, a change to the real folder raises no event, as with another machine's.
    server = tmp_path / "server"
    server.mkdir()
    options = "subtype=unheard-of,attr_timeout=0,entry_timeout=0"
    subprocess.run(["bindfs", "--no-allow-other", "-o", options, server, media], check=True)
    cleanup.callback(force_unmount, media)
    polled, unpolled = mount(media, "-o", "poll=1"), mount(media, "-o", "poll=0")
    shutil.copytree(film.folder, server / "film")
    until(lambda: states(polled) == ["unverified"])
    assert states(unpolled) == []

    assert run("rescan", unpolled.path).returncode == 0
    path = path_of(unpolled, film.tracks[0])
    assert path.read_bytes() == film.tracks[0].read()
    flip_bit(server / "film/picture1.mxf", 5)
    assert read_or_none(path) is None


@as_root
@pytest.mark.parametrize("limit", ["max_inotify_watches", "max_inotify_instances"])
def test_folders_are_polled_beyond_the_kernels_limits(tmp_path, media, film, cleanup, limit):
    # In namespaces of its own, the limit binds this mount alone, and the mount ends with it.
    at, log, setting = tmp_path / "mount", tmp_path / "log", f"/proc/sys/user/{limit}"
    at.mkdir()
    limited = ["unshare", "-Urm", "sh", "-c", 'echo 0 > "$0" && exec "$@"', setting]
    command = [DCPFS, "mount", media, at, "--foreground", "--log", log, "-o", "poll=0.5"]
    process = cleanup.enter_context(subprocess.Popen([*limited, *command]))
    cleanup.callback(process.kill)

    def inside(*command):
        enter = ["nsenter", "-U", "-m", "-t", str(process.pid), "--preserve-credentials"]
        return subprocess.check_output([*enter, *command], timeout=10)

    def is_idle():
        with INotify() as inotify:
            inotify.add_watch(media, flags.OPEN)
            return not inotify.read(timeout=1500)

    until(lambda: log.exists() and "Mounted" in log.read_text(), 20)
    assert log.read_text().count(limit.replace("max_inotify", "fs.inotify.max_user")) == 1
    film.folder.rename(media / "film")
    assert until(lambda: inside("ls", at / "packages")).startswith(b"Feature_")
    assert not is_idle()
    if limit == "max_inotify_watches":
        inside("sh", "-c", 'echo 100 > "$0"', setting)
        until(is_idle, 10)
