"""The mounted tree behaves as a read-only disk does."""

import errno
import hashlib
import json
import os
import stat
import subprocess
import time

import pytest

from dcpfs.limits import MIB
from scripts.samples.packages import make_dcp
from scripts.split_dcp import every_file, split
from tests.support import needs, opened, path_of, read_range, run, status_of


def tree(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and "status" not in path.name.lower()
    }


def test_the_layout(dcp, mount):
    mounted = mount(dcp.folder)
    playable = ["ASSETMAP.xml", "VOLINDEX.xml", "pkl.xml", *(item.name for item in dcp.items)]
    assert {str(path.relative_to(mounted.path)) for path in mounted.path.rglob("*")} == {
        *("STATUS.txt", "STATUS.html", "status.json", "packages", "compositions", "assets"),
        *("kdms", "kdms/bundles", "kdms/by-composition", "kdms/by-recipient"),
        *(f"assets/{item.id}{item.path.suffix}" for item in dcp.items),
        f"assets/{dcp.id}.xml",
        *(
            os.path.join(folder, name).rstrip("/")
            for folder in (f"packages/Film_{dcp.id[:8]}", f"compositions/Film_{dcp.cpl.id[:8]}")
            for name in ("", *playable)
        ),
    }


def test_one_copy_has_one_inode_in_every_view(dcp, mount):
    mounted = mount(dcp.folder)
    names = [
        *mounted.path.glob("*/*/picture1.mxf"),
        mounted.path / f"assets/{dcp.tracks[0].id}.mxf",
    ]
    assert len(names) == 3
    assert {(path.stat().st_ino, path.stat().st_nlink) for path in names} == {
        (names[0].stat().st_ino, 3)
    }


def test_the_extended_attributes(dcp, mount):
    picture = dcp.tracks[0]
    path = path_of(mount(dcp.folder), picture)
    assert {name: os.getxattr(path, name).decode() for name in os.listxattr(path)} == {
        "user.dcpfs.id": picture.id,
        "user.dcpfs.state": "unverified",
        "user.dcpfs.sha1": hashlib.sha1(picture.read()).hexdigest(),
    }


def test_nothing_can_be_changed(dcp, mount):
    path = path_of(mount(dcp.folder), dcp.tracks[0])
    assert path.stat().st_mode == stat.S_IFREG | 0o644
    assert path.parent.stat().st_mode == stat.S_IFDIR | 0o755
    for change in (path.unlink, path.touch, path.with_name("new").mkdir, lambda: path.open("ab")):
        with pytest.raises(OSError, match=rf"\[Errno {errno.EROFS}\]"):
            change()


def test_du_and_df_count_each_file_once(media, mount):
    make_dcp(media / "film", sizes=[3_000_000])
    mounted = mount(media)
    used = int(subprocess.check_output(["du", "-sB1", mounted.path]).split()[0])
    space = os.statvfs(mounted.path)
    assert 3_000_000 < used < 3_100_000
    assert 3_000_000 < space.f_blocks * space.f_frsize < 3_100_000
    assert space.f_bavail == 0


def test_tools_that_ask_for_acls_get_along(tmp_path, dcp, mount):
    packages = mount(dcp.folder).path / "packages"
    for command in (["ls", "-lR", packages], ["cp", "-a", packages, tmp_path / "copy"]):
        assert subprocess.run(command, check=True, capture_output=True).stderr == b""
    assert tree(tmp_path / "copy") == tree(packages)


@needs("rsync")
def test_rsync_copies_the_whole_mount(tmp_path, dcp, mount):
    mounted = mount(dcp.folder)
    subprocess.run(["rsync", "-aH", f"{mounted.path}/", tmp_path / "copy"], check=True)
    assert tree(tmp_path / "copy") == tree(mounted.path)
    assert json.loads((tmp_path / "copy/status.json").read_text())["schema"] == 1
    assert run("verify", tmp_path / "copy/packages").returncode == 0


def test_every_mount_of_the_same_content_is_the_same(tmp_path, dcp, mount):
    volumes = split(dcp.folder, [tmp_path / name for name in "ABC"], every_file(3))
    forwards, backwards = mount(*volumes), mount(*reversed(volumes))
    assert tree(forwards.path) == tree(backwards.path)


@pytest.mark.parametrize(
    ("interop", "name", "header"),
    [
        (False, "ASSETMAP.xml", ["Creator", "VolumeCount", "IssueDate", "Issuer"]),
        (True, "ASSETMAP", ["VolumeCount", "IssueDate", "Issuer", "Creator"]),
    ],
)
def test_the_generated_map_is_in_the_dialect_of_the_pkl(media, mount, interop, name, header):
    make_dcp(media / "film", interop=interop)
    [folder] = (mount(media).path / "packages").iterdir()
    text = (folder / name).read_text()
    assert sorted(header, key=lambda element: text.index(f"<{element}>")) == header
    assert ("digicine" in text, text.count("<PackingList>true")) == (interop, 1)
    assert (folder / name.replace("ASSETMAP", "VOLINDEX")).exists()


def test_the_status_file_is_the_document_that_ls_prints(dcp, mount):
    live, listed = mount(dcp.folder).status(), status_of("ls", dcp.folder)
    assert live | {"at": None} == listed | {"at": None}
    assert [a["state"] for a in listed["packages"][0]["assets"][:2]] == ["unverified"] * 2


def test_a_show_leaves_no_trail_in_the_cache(media, mount, cleanup):
    dcp = make_dcp(media / "film", sizes=[64 * MIB])
    mounted = mount(media)
    show = opened(cleanup, path_of(mounted, dcp.tracks[0]))
    for offset in range(0, 64 * MIB, 4 * MIB):
        read_range(show, offset, 4 * MIB)
        time.sleep(0.03)
    time.sleep(0.3)
    before = mounted.counter("io", "rchar")
    assert read_range(show, 4 * MIB, 9) == dcp.tracks[0].read()[4 * MIB :][:9]
    assert mounted.counter("io", "rchar") - before >= MIB
