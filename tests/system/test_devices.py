"""What lies under a mount: a device that is pulled, its cache, and its label."""

import os
import subprocess
from pathlib import Path

import pytest

from dcpfs.automount import folder_name, is_in_outer_port
from dcpfs.limits import MIB
from dcpfs.storage.mounts import Mount, is_pulled
from scripts.samples.packages import flip_bit, make_film
from tests.images import Image, kinds
from tests.support import codes, needs, run, status_of, until, write


def sectors_read(image):
    return int(Path(f"/sys/class/block/{Path(image.loop).name}/stat").read_text().split()[2])


@pytest.mark.parametrize("kind", kinds("ext3"))
def test_a_drive_whose_medium_is_gone_is_not_ready(tmp_path, media, mount, cleanup, kind):
    image = Image(tmp_path / "drive.img", kind, 8, cleanup)
    make_film(image.mount(media / "usb") / "film")
    subprocess.run(["mount", "-o", "remount,ro", image.at], check=True)
    mounted = mount(media)
    assert run("ready", mounted.path).returncode == 0
    os.truncate(image.path, 0)
    subprocess.run(["losetup", "--set-capacity", image.loop], check=True)
    assert "picture.mxf" in os.listdir(image.at / "film")
    until(lambda: not os.listdir(mounted.path / "packages"))
    assert [run("ready", each).returncode for each in (mounted.path, media, image.at)] == [2] * 3


def test_a_device_that_the_kernel_no_longer_lists(tmp_path):
    def pulled(device, kind="ext4", source="/dev/sdb1"):
        return is_pulled(Mount("1", "/media/usb", device, "/", kind, source), tmp_path)

    assert not pulled("8:17")  # No device is listed at all, as in a sandbox.
    write(tmp_path / "dev/block/8:1/size", b"2048\n")
    write(tmp_path / "dev/block/8:33/device/state", b"offline\n")
    assert [pulled(each) for each in ("8:1", "8:17", "8:33")] == [False, True, True]
    assert (pulled("0:40", "btrfs"), pulled("0:40", "nfs", "host:/")) == (True, False)


@pytest.mark.parametrize("kind", kinds("ntfs", "exfat"))
def test_copy_and_verify_pass_the_cache_of_the_device(tmp_path, media, cleanup, kind):
    picture = make_film(media / "film", size=4 * MIB).tracks[0].read()
    image = Image(tmp_path / "drive.img", kind, 32, cleanup)
    target, before = image.mount(tmp_path / "usb"), sectors_read(image)
    copied = run("copy", media, target)
    assert (copied.returncode, "cache" in copied.stdout) == (0, False)
    assert (sectors_read(image) - before) * 512 >= len(picture)

    assert status_of("verify", target, allow=0)["notices"] == []
    flip_bit(image.path, image.path.read_bytes().index(picture[2 * MIB :][:64]))
    assert "hash-mismatch" in codes(status_of("verify", target))


@needs("bindfs")
def test_a_cache_that_cannot_be_passed_is_named(tmp_path, media, cleanup):
    make_film(media / "film")
    for name in ("drive", "bound"):
        (tmp_path / name).mkdir()
    subprocess.run(
        ["bindfs", "--no-allow-other", tmp_path / "drive", tmp_path / "bound"], check=True
    )
    cleanup.callback(subprocess.run, ["fusermount3", "-uz", tmp_path / "bound"], timeout=30)
    assert "could not be passed" in run("copy", media, tmp_path / "bound").stdout
    assert "could not be passed" in status_of("verify", tmp_path / "bound")["notices"][0]


@pytest.mark.parametrize(
    ("label", "name"),
    [
        (r"My\x20Film", "My Film"),
        (r"..\x2f..\x2fetc", "etc"),
        (r"-rf\x0a\x1b[2J", "rf _[2J"),
        (r"Caf\xc3\xa9", "Café"),
        ("..", "sdb1"),
        ("", "sdb1"),
    ],
)
def test_a_label_stays_text(label, name):
    assert folder_name(label, "sdb1") == name


@pytest.mark.parametrize(
    ("disk", "mark", "text", "is_outer"),
    [
        ("pci/port/nvme/nvme0n1", "pci/port/removable", "removable", True),
        ("pci/port/nvme/nvme0n1", "pci/port/removable", "fixed", False),
        ("virtual/nvme0n1", "pci/port/removable", "removable", True),
        ("mmc/mmcblk0", "mmc/mmcblk0/device/type", "SD", True),
        ("mmc/mmcblk0", "mmc/mmcblk0/device/type", "MMC", False),
    ],
)
def test_thunderbolt_and_cards_are_no_part_of_the_machine(tmp_path, disk, mark, text, is_outer):
    write(tmp_path / mark, text.encode())
    write(tmp_path / disk / "removable", b"0")
    (tmp_path / "virtual/nvme0n1/device").mkdir(parents=True)
    (tmp_path / "virtual/nvme0n1/device/nvme0").symlink_to(tmp_path / "pci/port/nvme")
    assert is_in_outer_port(tmp_path / disk) == is_outer
