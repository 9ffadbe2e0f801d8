"""Starting, stopping and crashing, by hand, from fstab and under systemd."""

import errno
import os
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from dcpfs.storage.mounts import read_mounts
from scripts.mounts import DCPFS, force_unmount
from scripts.samples.packages import flip_bit, make_dcp
from tests.support import (
    LARGE,
    as_root,
    message,
    needs,
    opened,
    path_of,
    read_or_none,
    read_range,
    refusal,
    run,
    until,
    write,
)


def is_mounted(path):
    return str(path) in read_mounts()


@pytest.fixture
def foreground(tmp_path, dcp, cleanup):
    """A mount run as systemd runs it: its process, its mount point, and where it reports to."""
    at = tmp_path / "mount"
    at.mkdir()
    channel = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    channel.bind(str(tmp_path / "notify"))
    channel.settimeout(30)
    command = [DCPFS, "mount", "--foreground", dcp.folder, at]
    environment = os.environ | {"NOTIFY_SOCKET": channel.getsockname()}
    process = cleanup.enter_context(
        subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)
    )
    cleanup.callback(force_unmount, at)
    cleanup.callback(process.kill)
    assert channel.recv(100) == b"READY=1"
    assert (at / "status.json").exists()
    return process, at, channel


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_unmounts_cleanly_even_with_a_file_open(foreground, cleanup, number):
    process, at, channel = foreground
    with next(at.glob("assets/*.mxf")).open("rb") as file:
        holder = cleanup.enter_context(subprocess.Popen(["sleep", "60"], stdin=file))
        cleanup.callback(holder.kill)
    process.send_signal(number)
    log = process.communicate(timeout=20)[1]
    assert (process.returncode, is_mounted(at), channel.recv(100)) == (0, False, b"STOPPING=1")
    assert log.splitlines()[-1].endswith(f"Unmounted {at}.")


def test_unmount_ends_the_process(foreground):
    process, at, _ = foreground
    assert run("unmount", at).returncode == 0
    assert (process.wait(20), is_mounted(at)) == (0, False)
    assert "is not a dcpfs mount" in refusal("unmount", at)


def test_a_busy_mount_says_so_and_goes_lazily(dcp, mount, cleanup):
    mounted = mount(dcp.folder)
    descriptor = opened(cleanup, path_of(mounted, dcp.tracks[0]))
    sentence = refusal("unmount", mounted.path)
    assert "busy" in sentence
    assert "--lazy" in sentence
    assert run("unmount", "--lazy", mounted.path).returncode == 0
    assert not is_mounted(mounted.path)
    assert read_range(descriptor, 0, 10**6) == dcp.tracks[0].read()


def test_the_next_mount_clears_what_a_crash_left(dcp, foreground, mount):
    process, at, _ = foreground
    process.kill()
    process.wait()
    with pytest.raises(OSError, match=rf"\[Errno {errno.ENOTCONN}\]"):
        os.listdir(at)
    assert path_of(mount(dcp.folder, at=at), dcp.tracks[0]).read_bytes() == dcp.tracks[0].read()


def test_the_log_names_each_problem_once(tmp_path, dcp, mount):
    flip_bit(dcp.tracks[0].path, 5)
    log = tmp_path / "log"
    mounted = mount(dcp.folder, "--log", log)
    path = path_of(mounted, dcp.tracks[0])
    assert [read_or_none(path), read_or_none(path)] == [None, None]
    until(lambda: "[hash-mismatch]" in log.read_text())
    assert run("unmount", mounted.path).returncode == 0
    assert log.read_text().count("picture1.mxf) is damaged") == 1
    assert '"Film" has arrived.' in log.read_text()


def in_own_namespace(script, *arguments):
    """Runs a shell script whose mounts nobody else sees."""
    command = ["unshare", "--mount", "--propagation", "private", "sh", "-euc", script, "sh"]
    return subprocess.check_output([*command, *arguments], text=True, timeout=60)


@as_root
def test_without_a_log_file_it_logs_to_syslog(tmp_path, dcp, cleanup):
    devices, at = tmp_path / "dev", tmp_path / "mount"
    for name in ("fuse", "null"):
        write(devices / name, b"")
    at.mkdir()
    syslog = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    syslog.bind(str(devices / "log"))
    syslog.settimeout(10)
    script = """
        for name in fuse null; do mount --bind /dev/$name "$1/$name"; done
        mount --rbind "$1" /dev
        trap 'umount -l "$4"' EXIT
        "$2" mount "$3" "$4"
        cat "$4/STATUS.txt"
    """
    assert "Film" in in_own_namespace(script, devices, DCPFS, dcp.folder, at)
    assert f"Mounted {dcp.folder} on {at}." in syslog.recv(4096).decode()


@as_root
@pytest.mark.parametrize("joined", [True, False], ids=["colons", "source="])
def test_an_fstab_line(tmp_path, media, dcp, joined):
    other = make_dcp(tmp_path / "other dríve", "Other")
    at, programs = tmp_path / "mount", tmp_path / "bin"
    at.mkdir()
    programs.mkdir()
    (programs / "dcpfs").symlink_to(DCPFS)
    second = str(other.folder).replace(" ", "\\040")
    options = "ro,nofail,noatime,_netdev,x-systemd.requires=a.mount,allow_other,verify=strict"
    line = f"{second}:{media} {at} fuse.dcpfs {options} 0 0\n"
    if not joined:
        line = f"{media} {at} fuse.dcpfs defaults,{options},source={second} 0 0\n"
    script = """
        mount --bind "$1" /usr/local/bin
        trap 'umount -l "$3"' EXIT
        mount --all --fstab "$2"
        mount --all --fstab "$2"
        grep -c " $3 " /proc/mounts
        ls "$3/packages"
        grep '"verify"' "$3/status.json"
    """
    output = in_own_namespace(script, programs, write(tmp_path / "fstab", line.encode()), at)
    packages = f"Film_{dcp.id[:8]}", f"Other_{other.id[:8]}"
    assert output.split() == ["1", *packages, '"verify":', '"strict",']


@as_root
@pytest.mark.skipif(not shutil.which("setpriv"), reason="setpriv is not installed")
@pytest.mark.parametrize(("flags", "allowed"), [((), False), (("--allow-other",), True)])
def test_other_users_read_only_when_allowed(dcp, mount, flags, allowed):
    mounted = mount(dcp.folder, *flags)
    nobody = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
    result = subprocess.run([*nobody, "cat", "STATUS.txt"], cwd=mounted.path, capture_output=True)
    assert (b"Film" in result.stdout) == allowed


def test_the_mount_does_not_hold_the_folder_it_was_started_in(dcp, mount, monkeypatch):
    monkeypatch.chdir(dcp.folder)
    mounted = mount(".")
    assert Path(f"/proc/{mounted.pid}/cwd").resolve() == Path("/")
    assert path_of(mounted, dcp.tracks[0]).read_bytes() == dcp.tracks[0].read()


def test_nohup_is_obeyed(dcp, mount):
    mounted = mount(dcp.folder, command=("nohup", DCPFS, "mount"))
    os.kill(mounted.pid, signal.SIGHUP)
    time.sleep(0.5)
    assert path_of(mounted, dcp.tracks[0]).read_bytes() == dcp.tracks[0].read()


@as_root
def test_a_forced_unmount_of_a_busy_mount_leaves_no_dead_mount_point(foreground, cleanup):
    process, at, _ = foreground
    holder = cleanup.enter_context(subprocess.Popen(["sleep", "60"], cwd=at / "assets"))
    cleanup.callback(holder.kill)
    assert subprocess.run(["umount", "-f", at], capture_output=True).returncode != 0
    assert "by force" in process.communicate(timeout=20)[1]
    assert (process.returncode, is_mounted(at), os.listdir(at)) == (2, False, [])


@as_root
def test_a_carriage_return_in_another_mount_points_name(tmp_path, dcp):
    odd = tmp_path / "odd\rname"
    odd.mkdir()
    script = 'mount -t tmpfs none "$1"; "$2" verify "$3"'
    assert in_own_namespace(script, odd, DCPFS, dcp.folder).startswith("1 of 1 ready")


@pytest.mark.parametrize("reader", ["sh", pytest.param("rsync", marks=needs("rsync"))])
def test_a_drive_that_is_pulled_under_a_reader_gives_eio(tmp_path, media, mount, cleanup, reader):
    dcp = make_dcp(media / "film", sizes=[LARGE * 2, 5000])
    mounted = mount(media)
    [folder] = (mounted.path / "packages").iterdir()
    script = (
        "exec 3< picture1.mxf; read go; ls .; stat sound1.mxf; cat sound1.mxf; cat <&3 >/dev/null"
    )
    command = ["sh", "-c", script]
    if reader == "rsync":
        command = ["rsync", "-r", "--bwlimit=4m", "./", tmp_path / "copy"]
    how = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "env": os.environ | {"LC_ALL": "C"}}
    process = cleanup.enter_context(subprocess.Popen(command, cwd=folder, text=True, **how))
    until(lambda: reader == "sh" or mounted.status()["packages"][0]["assets"][0]["checked"], 20)
    until(lambda: reader == "rsync" or os.path.exists(f"/proc/{process.pid}/fd/3"))
    dcp.folder.rename(tmp_path / "pulled")
    until(lambda: not folder.exists())
    said = process.communicate("go\n", timeout=60)[1]
    assert ("Input/output error" in said, "Stale" in said) == (True, False), said
    assert '"Film"' in message(mounted.status(), "drive-pulled")
