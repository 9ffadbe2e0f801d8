"""Clones in one USB dock, for which the kernel has only the dock's serial number."""

from datetime import date

import pytest

import dcpfs
from dcpfs.reading.real_host import RealHost
from dcpfs.storage import media as storage_media
from scripts.samples.packages import flip_bit, make_film
from tests.support import message, write


@pytest.fixture
def insert(tmp_path, monkeypatch):
    """Makes every file seem to lie in a dock, on the drive with this serial number."""
    dock = write(tmp_path / "usb1/serial", b"DOCK 1").parent
    write(dock / "idVendor", b"152d")
    disk = write(dock / "host/sdb/dev", b"8:16").parent
    partition = write(disk / "sdb1/partition", b"1").parent
    monkeypatch.setattr(storage_media, "block_device", lambda _: partition)
    monkeypatch.setattr(storage_media, "_UDEV", tmp_path / "udev")
    return lambda serial: write(tmp_path / "udev/b8:16", f"E:ID_SERIAL_SHORT={serial}\n".encode())


@pytest.fixture
def state(media, own_ledger):
    def look(*, verify=False):
        collection = dcpfs.open_sources(media, ledger=own_ledger)
        return collection.packages[0].verify() if verify else collection.packages[0].state

    return look


def test_a_verdict_stays_with_the_drive_and_not_the_dock(media, insert, state):
    flip_bit(make_film(media / "film").tracks[0].path, 20_000)
    insert("FLAWED")
    assert state(verify=True) == "damaged"
    insert("CLONE")
    assert state() == "unverified"
    insert("FLAWED")
    assert state() == "damaged"


@pytest.mark.parametrize("was", ["verified", "damaged"])
def test_a_verdict_that_an_earlier_release_gave_to_the_dock(media, insert, state, was):
    picture = make_film(media / "film").tracks[0]
    if was == "damaged":
        flip_bit(picture.path, 20_000)
    assert state(verify=True) == was  # Without udev's word, the dock's number is all there is.
    insert("DOCK_1")  # A stick, or a dock that does not pass the question on.
    assert state() == was
    insert("FIRST")
    assert [state(), state()] == ["verified" if was == "verified" else "unverified"] * 2
    insert("SECOND")
    assert state() == "unverified"


def test_damage_of_an_earlier_day_says_how_to_check_again(media, own_ledger, state, monkeypatch):
    flip_bit(make_film(media / "film").tracks[0].path, 20_000)
    now = RealHost().date()
    monkeypatch.setattr(RealHost, "date", lambda _: now - 3 * 86400)
    state(verify=True)
    status = dcpfs.open_sources(media, ledger=own_ledger).status()
    for told in (message(status, "hash-mismatch"), str(status["compositions"][0]["blockers"])):
        assert f"found on {date.fromtimestamp(now - 3 * 86400)}" in told
        assert "`dcpfs verify`" in told
