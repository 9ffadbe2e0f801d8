"""Nothing outside the sources is served or parsed, and only regular files are opened."""

import os
import shutil
import stat

import pytest
from inotify_simple import INotify, flags

from scripts.samples.packages import make_dcp
from tests.support import (
    LARGE,
    as_root,
    edit,
    fails_with_eio,
    message,
    opened,
    path_of,
    read_or_none,
    read_range,
    write,
)
from tests.survey import contents_of


@pytest.fixture
def watch_opening(cleanup):
    """Returns a function that lists the times a file was opened or read since."""

    def watch(path):
        inotify = cleanup.enter_context(INotify())
        inotify.add_watch(path, flags.OPEN | flags.ACCESS)
        return lambda: inotify.read(timeout=0)

    return watch


@pytest.fixture
def outside(tmp_path, dcp):
    """The picture, moved out of the sources. Its hash would match if it were read."""
    (tmp_path / "outside").mkdir()
    return dcp.tracks[0].path.rename(tmp_path / "outside/picture1.mxf")


@pytest.mark.parametrize(
    "path",
    [
        "../../outside/picture1.mxf",
        "..\\..\\outside\\picture1.mxf",
        "%2e%2e/%2e%2e/outside/picture1.mxf",
        "sub/../../../outside/picture1.mxf",
        "{outside}",
        "file://{outside}",
        "file-link",
        "folder-link/picture1.mxf",
        "root-link{outside}",
    ],
)
@pytest.mark.parametrize("mode", ["lazy", "off"])
def test_no_path_leads_outside(media, dcp, outside, mount, watch_opening, path, mode):
    (dcp.folder / "file-link").symlink_to(outside)
    (dcp.folder / "folder-link").symlink_to("../../outside")
    (dcp.folder / "root-link").symlink_to("/")
    edit(dcp.asset_map, "picture1.mxf", lambda _: path.format(outside=outside))
    openings = watch_opening(outside)
    mounted = mount(media, "--verify", mode)
    assert read_or_none(path_of(mounted, dcp.tracks[0])) is None
    assert read_or_none(path_of(mounted, dcp.tracks[1])) == dcp.tracks[1].read()
    assert mounted.status()["packages"][0]["state"] == "incomplete"
    assert openings() == []


def test_a_linked_asset_map_or_package_outside_is_not_parsed(tmp_path, media, dcp, survey):
    foreign = make_dcp(tmp_path / "foreign", "Foreign")
    (media / "package").symlink_to(foreign.folder)
    (media / "ASSETMAP.xml").symlink_to(foreign.asset_map)
    seen = survey(media)
    assert [package["title"] for package in seen.status["packages"]] == ["Film"]
    assert (seen.errors, seen.warnings) == ({"path-unsafe"}, {"link-outside"})


def test_links_that_stay_inside_the_sources_work(media, dcp, outside, survey):
    dcp.tracks[0].path.symlink_to(outside)
    (media / "store").mkdir()
    dcp.tracks[1].path.rename(media / "store/sound.mxf")
    dcp.tracks[1].path.symlink_to("../store/sound.mxf")
    survey(media, outside.parent).assert_same(contents_of(dcp))


@pytest.mark.parametrize("swapped", ["file", "folder"])
def test_a_link_swapped_in_after_the_scan(tmp_path, media, mount, cleanup, watch_opening, swapped):
    dcp = make_dcp(media / "film", sizes=[LARGE])
    mounted = mount(media, "--verify", "off")
    path = path_of(mounted, dcp.tracks[0])
    descriptor = opened(cleanup, path)
    # The very same inode, size and time, so that only the link can give it away.
    moved = dcp.tracks[0].path if swapped == "file" else dcp.folder
    moved.rename(tmp_path / "outside")
    moved.symlink_to(tmp_path / "outside")
    openings = watch_opening(dcp.tracks[0].path.resolve())
    with fails_with_eio():
        read_range(descriptor, 0, 100)
    with pytest.raises(OSError, match=r"Input/output|No such file|Stale"):
        path.read_bytes()
    assert openings() == []


def make_zero_device(path):
    os.mknod(path, stat.S_IFCHR | 0o666, os.makedev(1, 5))


@pytest.mark.parametrize("name", ["ASSETMAP.xml", "pkl.xml", "cpl.xml", "picture1.mxf"])
@pytest.mark.parametrize(
    "make", [os.mkfifo, os.mkdir, pytest.param(make_zero_device, marks=as_root)]
)
def test_a_special_file_is_not_opened(media, dcp, survey, watch_opening, name, make):
    odd = make_dcp(media / "odd", "Odd").folder / name
    odd.unlink()
    make(odd)
    openings = watch_opening(odd)
    seen = survey(media)
    assert seen.errors == {"not-a-file"}
    assert odd.is_dir() or openings() == []
    seen.assert_whole(contents_of(dcp))


def test_a_fifo_swapped_in_after_the_scan(dcp, mount, watch_opening):
    path = path_of(mount(dcp.folder), dcp.tracks[0])
    dcp.tracks[0].path.unlink()
    os.mkfifo(dcp.tracks[0].path)
    openings = watch_opening(dcp.tracks[0].path)
    assert (read_or_none(path), openings()) == (None, [])


def test_the_mount_never_scans_itself(media, dcp, mount):
    mounted = mount(media, at=media / "mount")
    (media / "link").symlink_to("mount")
    os.getxattr(mounted.path, "user.dcpfs.rescan")
    assert [volume["path"] for volume in mounted.status()["volumes"]] == [str(dcp.folder)]


def test_sources_stay_exactly_as_they_were(tmp_path, media, dcp, survey):
    write(media / "notes.txt", b"hello")

    def snapshot():
        return {p: (p.stat().st_mtime_ns, p.stat().st_ctime_ns) for p in media.rglob("*")}

    before = snapshot()
    shutil.copytree(survey(media).mounted.path, tmp_path / "copy")
    assert snapshot() == before


@pytest.mark.parametrize("closed", ["file", "folder"])
def test_a_link_does_not_publish_a_private_file(media, dcp, mount, closed):
    (media / "home").mkdir()
    private = dcp.tracks[0].path.rename(media / "home/diary")
    dcp.tracks[0].path.symlink_to(private)
    (private if closed == "file" else private.parent).chmod(0o700)
    mounted = mount(media, "--allow-other" if os.geteuid() == 0 else "--no-ledger")
    assert read_or_none(path_of(mounted, dcp.tracks[0])) is None
    assert "private file" in message(mounted.status(), "path-unsafe")


def test_a_link_to_another_volumes_private_track_works(media, dcp, survey):
    second = shutil.copytree(dcp.folder, media / "second")
    (second / "picture1.mxf").unlink()
    (second / "picture1.mxf").symlink_to(dcp.tracks[0].path)
    dcp.tracks[0].path.chmod(0o600)
    assert [each["state"] for each in survey(media).status["packages"]] == ["verified"] * 2
