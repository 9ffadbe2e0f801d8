"""The ledger's own faults: each gives one warning, and dcpfs goes on from memory."""

import os
import random
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

import dcpfs
from dcpfs.ledger.ledger import Ledger, Outcome, copy_key
from dcpfs.limits import GIB, MIB
from dcpfs.storage.files import File
from dcpfs.storage.media import Medium
from scripts.samples.packages import Dcp, make_dcp
from tests.support import UNPRIVILEGED, as_root, bad_ranges, codes, message, run, status_of, write

WRITER = """
import itertools, sys
from dcpfs.ledger.ledger import Ledger, Outcome
ledger = Ledger(sys.argv[1])
for n in itertools.islice(itertools.count(), int(sys.argv[3])):
    key = f"{sys.argv[2]}{n}"
    ledger.keep_sums(key, 1, key.encode() * 2000)
    ledger.enter(key, Outcome(True, n))
    ledger.save()
    assert ledger.problem is None, ledger.problem
    print(key, flush=True)
"""


def writer(folder, name, count):
    command = [sys.executable, "-c", WRITER, folder, name, str(count)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def assert_holds(folder, keys):
    with closing(Ledger(str(folder))) as ledger:
        for key in keys:
            assert ledger.outcome(key).matches
            assert ledger.sums(key) == (1, key.encode() * 2000)
        assert ledger.problem is None


def test_kill_9_loses_nothing_that_was_saved(own_ledger):
    chance, saved = random.Random(1), []
    for number in range(8):
        with writer(own_ledger, f"run{number}-", 10**6) as process:
            saved.append(process.stdout.readline().strip())
            time.sleep(chance.uniform(0, 0.03))
            process.kill()
            saved += [line.strip() for line in process.stdout if line.endswith("\n")]
        assert_holds(own_ledger, saved)


def test_two_processes_write_at_once(own_ledger):
    with writer(own_ledger, "a", 150) as first, writer(own_ledger, "b", 150) as second:
        saved = first.stdout.read().split() + second.stdout.read().split()
    assert len(saved) == 300
    assert_holds(own_ledger, saved)


def test_flipped_bits_never_condemn_an_intact_drive_nor_pass_a_damaged_one(media, tmp_path):
    sound, bad = (make_dcp(media / name, name, [2 * MIB + 5]) for name in ("a", "b"))
    write(bad.tracks[0].path, bytes(bad.tracks[0].size))
    run("verify", media, "--ledger", tmp_path / "master")
    whole, chance, noticed = (tmp_path / "master/ledger.sqlite").read_bytes(), random.Random(1), 0
    # Most of the file is unused, so the bytes that say something are the ones to flip.
    sums = sqlite3.connect(tmp_path / "master/ledger.sqlite")
    [(value,)] = sums.execute("SELECT value FROM entries WHERE length(value) = 56").fetchall()
    sums.close()
    used = [n for n, byte in enumerate(whole) if byte]
    places = [whole.index(value) + 30, whole.index(b"false"), *chance.sample(used, 40)]
    for number, place in enumerate(places):
        decayed = bytearray(whole)
        decayed[place] ^= 1 << chance.randrange(8)
        path = write(tmp_path / f"ledger{number}/ledger.sqlite", decayed)
        collection = dcpfs.open_sources(media, ledger=path.parent)
        with collection.packages[0].assets[0].open() as file:
            assert file.read() == sound.tracks[0].read()
        assert [package.verify() for package in collection.packages] == ["verified", "damaged"]
        noticed += "ledger-unusable" in codes(collection.status())
    assert noticed > 10


def newer(folder):
    Ledger(str(folder)).close()
    with closing(sqlite3.connect(folder / "ledger.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 2")


def foreign(folder):
    folder.mkdir()
    with closing(sqlite3.connect(folder / "ledger.sqlite")) as connection:
        connection.execute("CREATE TABLE precious (x)")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (newer, "newer dcpfs"),
        (foreign, "is damaged"),
        (lambda folder: write(folder / "ledger.sqlite", b"junk" * 999), "is damaged"),
    ],
)
def test_a_file_that_cannot_be_read_is_never_overwritten(dcp, own_ledger, spoil, words):
    spoil(own_ledger)
    before = (own_ledger / "ledger.sqlite").read_bytes()
    result = run("ready", dcp.folder)
    assert (result.returncode, result.stderr.count("The ledger"), words in result.stderr) == (
        0,
        1,
        True,
    )
    assert (own_ledger / "ledger.sqlite").read_bytes() == before


def test_a_folder_that_may_not_be_written(dcp, own_ledger):
    own_ledger.mkdir(0o500)
    status = status_of("verify", dcp.folder, prefix=UNPRIVILEGED)
    assert (status["packages"][0]["state"], codes(status)) == ("verified", {"ledger-unusable"})


def test_a_locked_ledger(dcp, own_ledger):
    Ledger(str(own_ledger)).close()
    with closing(sqlite3.connect(own_ledger / "ledger.sqlite")) as connection:
        connection.execute("BEGIN EXCLUSIVE")
        status = status_of("verify", dcp.folder)
    assert status["packages"][0]["state"] == "verified"
    assert "is locked" in message(status, "ledger-unusable")


@as_root
def test_a_full_disk(dcp, own_ledger, cleanup):
    own_ledger.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=256k", "full", own_ledger], check=True)
    cleanup.callback(subprocess.run, ["umount", "--lazy", own_ledger])
    run("verify", dcp.folder)
    with pytest.raises(OSError, match="No space"):
        write(own_ledger / "ballast", bytes(MIB))
    status = status_of("verify", dcp.folder)
    assert (status["packages"][0]["state"], codes(status)) == ("verified", {"ledger-unusable"})
    os.unlink(own_ledger / "ballast")
    status = status_of("ls", dcp.folder)
    assert (status["packages"][0]["state"], codes(status)) == ("verified", set())


def test_it_takes_under_32_bytes_for_each_mib(own_ledger):
    Ledger(str(own_ledger)).close()
    before = (own_ledger / "ledger.sqlite").stat().st_size
    for _ in range(3):
        with closing(Ledger(str(own_ledger))) as ledger:
            if not ledger.has_sums("film"):
                ledger.keep_sums("film", 1, os.urandom(16 * 200 * GIB // MIB))
    assert sum(path.stat().st_size for path in own_ledger.iterdir()) - before < 17 * 200 * 1024


def test_a_version_1_ledger_opens_whole(media, own_ledger):
    """Never make this file again: it stands for what users have stored."""
    own_ledger.mkdir()
    shutil.copy(Path(__file__).with_name("version-1.sqlite"), own_ledger / "ledger.sqlite")
    with closing(Ledger(str(own_ledger))) as ledger:
        assert ledger.outcome("a" * 32) == Outcome(True, 1_797_000_000)
        assert ledger.outcome("b" * 32) == Outcome(False, 1_797_000_001, ((1, 2),))
        assert ledger.recall("header", "a" * 32)["frames"] == 24
    # Its sums are those of this content, so damage is located in a copy that it never saw.
    dcp = Dcp(media / "film", "Film")
    track = dcp.add("picture.mxf", b"1" * MIB + b"2" * MIB + b"3", "MainPicture")
    dcp.add_playlist("Film", [track])
    dcp.write_lists()
    write(track.path, b"1" * MIB + b"x" * MIB + b"3")
    status = status_of("verify", media)
    assert bad_ranges(status["packages"][0]["assets"][0]) == [{"offset": MIB, "size": MIB}]
    assert codes(status) == {"hash-mismatch"}


def test_a_copy_is_named_in_the_ledger_as_version_1_named_it():
    file = File("/m/a.mxf", 5, 6, 7, 8, 9, 0, Medium("ext4 1f serial", "ext4", True, None))
    assert copy_key("sha1:00:5", [file.stamp]) == "665bf79b1bd74135346f498a621d0dc1"
