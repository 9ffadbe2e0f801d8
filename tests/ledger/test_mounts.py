"""Verdicts, twins and spares, as users meet them."""

import os
import shutil
import socket
import subprocess
import sys
from datetime import UTC, datetime

import pytest

import dcpfs
from dcpfs.limits import KIB, MIB
from scripts.model_drive import modelled
from scripts.samples.keys import make_kdm
from scripts.samples.packages import decay, make_dcp
from tests.support import (
    LARGE,
    as_root,
    asset,
    days,
    fails_with_eio,
    message,
    opened,
    path_of,
    read_or_none,
    read_range,
    run,
    state_of,
    status_of,
    until,
    write,
)


@pytest.fixture
def film(media):
    return make_dcp(media / "a", sizes=[LARGE])


def picture_in(mounted, folder):
    [package] = [p for p in mounted.status()["packages"] if p["sources"] == [str(folder)]]
    return mounted.path / package["assets"][0]["path"]


def test_a_verdict_and_its_date_outlast_a_kill(media, film, mount):
    first = mount(media)
    assert first.status()["packages"][0]["verified_at"] is None
    path_of(first, film.tracks[0]).read_bytes()
    os.kill(first.pid, 9)
    status = mount(media, "--verify", "strict").status()
    for entry in (status["packages"][0], status["compositions"][0], asset(status, film.tracks[0])):
        assert (
            abs((datetime.fromisoformat(entry["verified_at"]) - datetime.now(UTC)).total_seconds())
            < 60
        )
    assert status_of("ls", media, "--no-ledger")["packages"][0]["state"] == "unverified"
    assert dcpfs.open_sources(media).packages[0].state == "unverified"


@pytest.mark.parametrize("mode", ["lazy", "strict"])
def test_a_twin_in_the_same_place_is_judged_by_itself(tmp_path, media, film, mount, mode):
    right, mounted = film.tracks[0].read(), mount(media, "--verify", mode)
    path = path_of(mounted, film.tracks[0])
    assert path.read_bytes() == right
    for flipped, content in ((True, None), (False, right)):
        pulled = film.folder.rename(tmp_path / f"pulled-{flipped}")
        subprocess.run(["cp", "-a", pulled, tmp_path / "twin"], check=True)
        decay(tmp_path / "twin/picture1.mxf", 5 * MIB)
        (tmp_path / "twin").rename(film.folder)
        until(lambda: path.exists() and state_of(path) == "unverified")
        assert read_or_none(path) == content
        # Under known sums the last part does not wait for the hash, so the verdict may follow it.
        until(lambda: state_of(path) != "unverified")
        assert state_of(path) == ("damaged" if flipped else "verified")


def test_a_change_whose_time_was_put_back_loses_the_verdict(media, film, mount):
    path = path_of(mount(media), film.tracks[0])
    path.read_bytes()
    decay(film.tracks[0].path, 5)
    assert read_or_none(path) is None


def test_decay_under_a_verdict(tmp_path, media, mount):
    film = make_dcp(tmp_path / "platter/film", sizes=[LARGE])
    with modelled(tmp_path / "platter", media / "drive"):
        assert run("verify", media).returncode == 0
        decay(film.tracks[0].path, 7 * MIB)
        mounted = mount(media)
        path, cpl = path_of(mounted, film.tracks[0]), path_of(mounted, film.cpl)
        assert (state_of(path), run("ready", media).returncode) == ("verified", 0)
        # Another process's verdict reaches the mount.
        assert run("verify", media).returncode == 1
        until(lambda: state_of(path) == "damaged")
        decay(film.tracks[0].path, 7 * MIB)
        assert run("verify", media).returncode == 0
        until(lambda: state_of(path) == "verified")
        assert path.read_bytes() == film.tracks[0].read()

        decay(film.cpl.path, film.cpl.read().index(b"Film"))
        run("rescan", mounted.path)
        assert state_of(cpl) == "damaged"


@pytest.mark.parametrize("known", [False, True])
def test_a_show_goes_on_from_a_spare_when_its_drive_is_pulled(
    tmp_path, media, film, mount, cleanup, known
):
    right = film.tracks[0].read()
    shutil.copytree(film.folder, media / "b")
    if known:
        run("verify", media / "b")
    mounted = mount(media)
    show = opened(cleanup, picture_in(mounted, film.folder))
    assert read_range(show, 0, 4096) == right[:4096]
    film.folder.rename(tmp_path / "pulled")
    if not known:
        with fails_with_eio():
            read_range(show, 0, LARGE)
        assert "went away while" in until(lambda: message(mounted.status(), "drive-pulled"))
        return
    assert read_range(show, 0, LARGE) == right
    until(lambda: [p["state"] for p in mounted.status()["packages"]].count("incomplete") == 1)
    assert str(media / "b/picture1.mxf") in message(mounted.status(), "spare-in-use")


def test_wrong_pages_leave_the_cache_once_the_sums_are_known(media, film, mount, cleanup):
    shutil.copytree(film.folder, media / "b")
    right = film.tracks[0].read()
    decay(film.tracks[0].path, 5)
    mounted = mount(media)
    show = opened(cleanup, picture_in(mounted, film.folder))
    assert read_range(show, 0, 4096) != right[:4096]
    assert picture_in(mounted, media / "b").read_bytes() == right
    assert read_range(show, 0, 4096) == right[:4096]
    with fails_with_eio():
        read_range(show, 0, LARGE)


@pytest.mark.parametrize("event", ["found damaged", "spare verified", "pulled"])
@pytest.mark.parametrize("one_process", [True, False])
def test_a_reader_that_reopens_never_gets_a_wrong_head_without_an_error(
    tmp_path, media, film, mount, event, one_process
):
    right = film.tracks[0].read()
    shutil.copytree(film.folder, media / "b")
    decay(film.tracks[0].path, 5)
    mounted = mount(media)
    [path] = mounted.path.glob("compositions/*/picture1.mxf")

    def piece(offset):
        if not one_process:
            command = ["dd", f"if={path}", "bs=512K", "count=1", f"skip={offset // (512 * KIB)}"]
            result = subprocess.run(command, capture_output=True)
            return None if result.returncode else result.stdout
        try:
            with path.open("rb", buffering=0) as file:
                return read_range(file.fileno(), offset, 512 * KIB)
        except OSError:
            return None

    inode = path.stat().st_ino
    assert piece(0) != right[: 512 * KIB]
    if event == "pulled":
        film.folder.rename(tmp_path / "pulled")
    else:
        read_or_none(picture_in(mounted, film.folder if event == "found damaged" else media / "b"))
    until(lambda: path.stat().st_ino != inode)
    assert picture_in(mounted, media / "b").read_bytes() == right
    assert piece(512 * KIB) is None
    assert until(lambda: read_or_none(path)) == right


def test_a_mount_point_stands_for_what_it_shows(tmp_path, media, film, mount, signer, server):
    locked = make_dcp(media / "locked", "Locked", encrypted=True, signer=signer)
    mounted = mount(media, "--no-ledger")
    result = run("verify", mounted.path)
    assert (result.returncode, result.stdout.count("ready      Film")) == (0, 1)
    assert [p["state"] for p in mounted.status()["packages"]] == ["verified"] * 2
    assert run("ready", mounted.path, "--only", "Film").returncode == 0
    assert run("ready", mounted.path).returncode == 1
    assert run("ready", mounted.path, "--only", "Other").returncode == 2

    key = write(tmp_path / "kdm.xml", make_kdm(locked, signer, server, days(2, 3)).content)
    ours, at = write(tmp_path / "screen.pem", server.pem), days(2.5, 3)[0].isoformat()
    status = status_of("ready", mounted.path, key, "--cert", ours, "--at", at)
    assert [c["servers"][0]["ready"] for c in status["compositions"]] == ["yes", "yes"]
    assert (len(status["kdms"]), len(status["packages"])) == (1, 2)


ANOTHER_USER = """
import os, sys
from dcpfs.queries import Query
from dcpfs.mount.query_client import ask_mount
os.chdir(sys.argv[1])
os.setuid(65534)
print(ask_mount(".", Query("verify"), print)["packages"][0]["state"])
"""


@as_root
@pytest.mark.parametrize("allowed", [True, False])
def test_another_user_has_the_mount_check_only_if_allowed(media, film, mount, allowed):
    mounted = mount(media, *["--allow-other"] * allowed)
    command = [sys.executable, "-c", ANOTHER_USER, mounted.path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.stdout.endswith("verified\n") == allowed
    assert mounted.status()["packages"][0]["state"] == ("verified" if allowed else "unverified")


def test_the_socket_does_nothing_without_its_password(media, film, mount):
    mounted = mount(media)
    name, _ = os.getxattr(mounted.path, "user.dcpfs.desk").split()
    query = b'{"command":"verify","only":null,"jobs":null,"at":null,"credentials":null,"keys":[]}'
    with socket.socket(socket.AF_UNIX) as channel:
        channel.connect(b"\0" + name)
        channel.sendall(b"guess\n" + query + b"\n")
        assert channel.recv(1) == b""
    assert mounted.status()["packages"][0]["state"] == "unverified"
