"""The public Python API."""

import errno
import io
from datetime import datetime

import pytest

import dcpfs
from scripts.samples.packages import flip_bit, make_dcp
from scripts.split_dcp import every_file, split
from tests.support import LARGE, edit, status_of


@pytest.fixture
def film(tmp_path):
    return make_dcp(tmp_path / "film", sizes=[LARGE, 100])


def test_listing_and_reading_a_split_package(media, film):
    volumes = split(film.folder, [media / "A", media / "B"], every_file(2))
    [package] = dcpfs.open_sources(*volumes).packages
    assert (package.id, package.title, package.state) == (film.id, "Film", "unverified")
    for asset, item in zip(package.assets, film.items, strict=True):
        assert (asset.id, asset.name, asset.size) == (item.id, item.name, item.size)
        with asset.open() as file:
            file.seek(-50, io.SEEK_END)
            assert file.read() == item.read()[-50:]
            file.seek(0)
            assert file.read() == item.read()
    assert package.state == "verified"


def test_a_damaged_asset_raises(film):
    flip_bit(film.tracks[0].path, 5)
    asset = dcpfs.open_sources(film.folder).packages[0].assets[0]
    with asset.open() as file, pytest.raises(dcpfs.ReadError, match="does not match") as caught:
        file.read()
    assert (caught.value.errno, asset.state) == (errno.EIO, "damaged")
    with pytest.raises(dcpfs.ReadError):
        asset.open()


def test_verify_and_status_agree_with_the_command(film, own_ledger):
    flip_bit(film.tracks[1].path, 5)
    collection = dcpfs.open_sources(film.folder, ledger=own_ledger)
    assert collection.packages[0].verify() == "damaged"
    expected = status_of("verify", film.folder, "--at", "2030-01-01")
    assert collection.status(datetime(2030, 1, 1)) == expected


def test_bad_arguments(tmp_path):
    with pytest.raises(dcpfs.DcpfsError, match="does not exist"):
        dcpfs.open_sources(tmp_path / "absent")
    with pytest.raises(ValueError, match="lazy"):
        dcpfs.open_sources(tmp_path, verify="maybe")


def test_a_chunk_between_two_absent_volumes_is_read_at_its_place(tmp_path, film):
    volumes = split(film.folder, [tmp_path / name for name in "ABCDE"], every_file(5))
    whole = dcpfs.open_sources(*volumes).status()["packages"][0]["assets"][0]
    for volume in (volumes[1], volumes[3]):
        (next(volume.rglob("picture1*"))).unlink()
    for volume in volumes:
        edit(next(volume.glob("ASSETMAP*")), r"<Length>\d+</Length>", "")
    middle = whole["parts"][2]["offset"]
    with dcpfs.open_sources(*volumes).packages[0].assets[0].open() as file:
        file.seek(middle)
        assert file.read(100) == film.tracks[0].read()[middle : middle + 100]
