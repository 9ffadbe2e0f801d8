"""What keeps a command from running gives one sentence and exit code 2."""

import os
import subprocess

import pytest

from tests.support import as_root, refusal, run, write


@pytest.fixture
def empty(tmp_path):
    (tmp_path / "empty").mkdir()
    return tmp_path / "empty"


def test_a_missing_source(tmp_path, dcp, empty):
    absent = tmp_path / "absent"
    for command in (["ls", absent], ["verify", dcp.folder, absent], ["mount", absent, empty]):
        assert f"{absent} does not exist" in refusal(*command)


def test_nothing_to_list_or_verify(empty):
    for command in ("ls", "verify"):
        assert "no package or KDM" in refusal(command, empty)


def test_an_empty_source_mounts_with_a_warning(media, mount, capfd):
    assert "Nothing has arrived" in (mount(media).path / "STATUS.txt").read_text()
    assert "Warning: there is no package" in capfd.readouterr().err


def test_an_unusable_mount_point(tmp_path, dcp, mount):
    full = write(tmp_path / "full/file", b"")
    for at, words in (
        (full.parent, "is not empty"),
        (full, "cannot be used"),
        (tmp_path / "absent", "does not exist"),
        (mount(dcp.folder).path, "already mounted"),
        (dcp.folder, "is the mount point"),
    ):
        assert words in refusal("mount", dcp.folder, at)


@as_root
def test_a_mount_point_under_another_mount(dcp, empty, cleanup):
    subprocess.run(["mount", "-t", "tmpfs", "other", empty], check=True)
    cleanup.callback(subprocess.run, ["umount", "--lazy", empty])
    assert "busy" in refusal("mount", dcp.folder, empty)


@as_root
def test_no_fuse_device(dcp, empty):
    without = "unshare", "--mount", "sh", "-c", 'mount -t tmpfs none /dev && exec "$@"', "sh"
    assert "FUSE is not available" in refusal("mount", dcp.folder, empty, prefix=without)
    assert run("verify", dcp.folder, prefix=without).returncode == 0


def test_no_fuse_library(tmp_path, dcp, empty):
    shadow = write(tmp_path / "shadow/pyfuse3.py", b"raise ImportError('no libfuse3')")
    environment = os.environ | {"PYTHONPATH": str(shadow.parent)}
    assert "not installed" in refusal("mount", dcp.folder, empty, env=environment)
    assert run("verify", dcp.folder, env=environment).returncode == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["ls"], "SOURCE"),
        (["mount", "."], "MOUNTPOINT is missing"),
        (["copy", "."], "DEST is missing"),
        (["ls", ".", "--ledger", "x", "--no-ledger"], "does not go with"),
        (["lsit", "."], "No such command"),
        (["ls", ".", "--at", "Saturday"], "write a time like"),
        (["ls", ".", "--cert", "absent.pem"], "absent.pem cannot be read"),
        (["ls", ".", "--html", "absent/page.html"], "cannot be written"),
        (["mount", ".", "x", "--verify", "maybe"], "lazy"),
        (["mount", ".", "x", "--wait", "-1"], "0 or more"),
        (["mount", ".", "x", "-o", "wait=soon"], "0 or more"),
        (["rescan", "."], "is not a dcpfs mount"),
        (["verify", ".", "--only", "Other"], "Nothing has the title"),
    ],
)
def test_bad_arguments(dcp, arguments, words):
    assert words in refusal(*arguments, cwd=dcp.folder)


def test_a_report_or_log_never_overwrites_a_source(dcp, empty):
    before = dcp.pkl.read_bytes()
    assert "never changes" in refusal("ls", dcp.folder, "--html", dcp.pkl)
    assert "never changes" in refusal("mount", dcp.folder, empty, "--log", dcp.pkl)
    assert dcp.pkl.read_bytes() == before
