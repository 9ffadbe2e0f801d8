"""What is learnt while the ledger is out is kept, and what it holds is used once it is back."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing, contextmanager

from dcpfs.ledger.ledger import Ledger, Outcome
from dcpfs.limits import MIB
from scripts.mounts import force_unmount
from scripts.samples.packages import decay, make_dcp
from tests.support import (
    codes,
    fails_with_eio,
    needs,
    opened,
    path_of,
    read_range,
    run,
    status_of,
    until,
)


@contextmanager
def locked(folder):
    with closing(sqlite3.connect(folder / "ledger.sqlite")) as connection:
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        connection.execute("BEGIN EXCLUSIVE")
        yield


def test_an_open_file_is_guarded_once_the_ledger_is_back(
    tmp_path, media, mount, cleanup, own_ledger
):
    master = make_dcp(tmp_path / "master", sizes=[40 * MIB])
    assert run("verify", master.folder).returncode == 0
    decay(shutil.copytree(master.folder, media / "twin") / "picture1.mxf", 30 * MIB)
    with locked(own_ledger):
        mounted = mount(media, limits={"dcpfs.ledger.ledger._RETRY_SECONDS": 1})
        show = opened(cleanup, path_of(mounted, master.tracks[0]))
        read_range(show, 0, MIB)
        assert "ledger-unusable" in codes(mounted.status())
    until(lambda: "ledger-unusable" not in codes(mounted.status()), 20)
    with fails_with_eio():
        os.pread(show, 1, 30 * MIB)


def test_a_command_that_ends_soon_after_it_is_back_saves_what_it_has_learnt(own_ledger):
    Ledger(str(own_ledger)).close()
    with locked(own_ledger):
        ledger = Ledger(str(own_ledger))
        ledger.keep_sums("film", 1, bytes(16))
        ledger.save()
        assert ledger.problem
    ledger.close()
    with closing(Ledger(str(own_ledger))) as later:
        assert later.sums("film") == (1, bytes(16))


def test_one_that_is_deleted_under_a_mount_is_filled_again(dcp, mount, own_ledger):
    mounted = mount(dcp.folder)
    assert run("verify", mounted.path).returncode == 0
    shutil.rmtree(own_ledger)
    assert until(lambda: status_of("ls", dcp.folder)["packages"][0]["state"] == "verified", 20)


def test_only_what_is_asked_for_is_read(own_ledger):
    with closing(Ledger(str(own_ledger))) as ledger:
        for number in range(12):
            ledger.keep_sums(f"feature{number}", 1, os.urandom(2 * MIB))
            ledger.enter(f"copy{number}", Outcome(True, 1))
    before = bytes_read()
    with closing(Ledger(str(own_ledger))) as ledger:
        assert ledger.outcome("copy3").matches
        assert ledger.has_sums("feature3")
    assert bytes_read() - before < 4 * MIB


def bytes_read():
    with open("/proc/self/io") as counters:
        return int(counters.readline().split()[1])


@needs("bindfs")
def test_on_a_network_file_system_it_keeps_no_write_ahead_log(tmp_path, dcp, cleanup):
    server, home = tmp_path / "server", tmp_path / "home"
    assert run("verify", "--ledger", server, dcp.folder).returncode == 0
    home.mkdir()
    subprocess.run(["bindfs", "-o", "subtype=sshfs", server, home], check=True, timeout=60)
    cleanup.callback(force_unmount, home)
    status = status_of("ls", "--ledger", home, dcp.folder)
    assert (status["packages"][0]["state"], codes(status)) == ("verified", set())
    with closing(sqlite3.connect(server / "ledger.sqlite")) as connection:
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("delete",)
