"""A verdict stays with its files across mounts, and never passes to others."""

import os
import subprocess
import time

import pytest

import dcpfs
from dcpfs.limits import MIB
from scripts.samples.packages import decay, make_dcp
from tests.images import Image, kinds
from tests.support import (
    LARGE,
    asset,
    bad_ranges,
    path_of,
    read_or_none,
    run,
    state_of,
    status_of,
    until,
)


def states(*sources):
    return [package["state"] for package in status_of("ls", *sources)["packages"]]


@pytest.mark.parametrize("kind", kinds("ext3", "exfat", "ntfs"))
def test_a_drive_is_known_under_another_name_and_its_twin_is_not(
    tmp_path, media, mount, cleanup, kind
):
    film = make_dcp(tmp_path / "film", sizes=[LARGE])
    master, twin = (Image(tmp_path / name, kind, 32, cleanup) for name in ("master", "twin"))
    for image in (master, twin):
        bay = image.mount(media / "bay")
        subprocess.run(["cp", "-r", "--preserve=timestamps", film.folder, bay], check=True)
        if image is twin:
            decay(bay / "film/picture1.mxf", 5 * MIB)
        image.unmount()
    assert run("verify", master.mount(media / "bay")).returncode == 0
    master.unmount()
    assert states(master.mount(media / "other bay")) == ["verified"]

    mounted = mount(media)
    path = path_of(mounted, film.tracks[0])
    assert (state_of(path), path.read_bytes()) == ("verified", film.tracks[0].read())
    master.unmount()
    twin.mount(media / "other bay")
    assert states(media) == ["unverified"]
    until(lambda: path.exists() and state_of(path) == "unverified")
    assert read_or_none(path) is None
    assert bad_ranges(asset(mounted.status(), film.tracks[0])) == [{"offset": 5 * MIB, "size": MIB}]


@pytest.mark.parametrize("kind", kinds("ext3"))
def test_a_write_right_after_the_check_is_seen_with_whole_seconds(tmp_path, media, cleanup, kind):

    bay = Image(tmp_path / "image", kind, 16, cleanup).mount(media / "bay")
    time.sleep(1 - time.time() % 1)
    film = make_dcp(bay / "film")
    assert dcpfs.open_sources(bay, ledger=tmp_path).packages[0].verify() == "verified"
    decay(film.tracks[0].path, 5)
    assert dcpfs.open_sources(bay, ledger=tmp_path).packages[0].state == "unverified"


@pytest.mark.parametrize("kind", kinds("exfat", "ntfs", "fat32"))
def test_a_name_in_another_case_is_no_link(tmp_path, media, dcp, cleanup, kind):
    image = Image(tmp_path / "image", kind, 40, cleanup)
    subprocess.run(["cp", "-r", dcp.folder, image.mount(tmp_path / "bay") / "Film"], check=True)
    image.unmount()
    bay = image.mount(tmp_path / "bay")
    # Asked for in this spelling first, the kernel may keep it as the file's name.
    spelled = bay / ("Film" if kind == "ntfs" else "FILM")
    os.path.exists(spelled / "PICTURE1.MXF")
    for source in (spelled, bay):
        assert run("verify", source).returncode == 0


@pytest.mark.parametrize("kind", kinds("ext3"))
def test_an_idle_check_does_not_hinder_ejecting(tmp_path, media, mount, cleanup, kind):
    image = Image(tmp_path / "image", kind, 16, cleanup)
    small = make_dcp(image.mount(media / "bay") / "small", "Small")
    huge = make_dcp(image.at / "huge", "Huge", [1])
    huge.tracks[0].size = 15 * 1024 * MIB
    os.truncate(huge.tracks[0].path, huge.tracks[0].size)
    huge.write_lists()
    mounted = mount(media, "--check-idle")
    until(lambda: asset(mounted.status(), huge.tracks[0])["checked"], 30)
    assert state_of(path_of(mounted, small.tracks[0])) == "verified"
    until(lambda: subprocess.run(["umount", image.at]).returncode == 0, 0.15)
    image.at = None
    until(lambda: not mounted.status()["packages"])
