"""Block sums, spares and the budget, without a mount."""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest

from dcpfs.errors import ReadError
from dcpfs.integrity import sums
from dcpfs.limits import MIB
from dcpfs.reading import constants
from dcpfs.reading.blocking import read
from dcpfs.reading.hashing import hash_pass, idle
from dcpfs.status.reporter import Reporter
from dcpfs.storage.opened import OpenFile
from scripts.samples.packages import decay, make_dcp
from tests.support import LARGE, bad_ranges, codes, message, until


def forget_blocks(handle):
    handle._stream._window.clear()


def status(booth):
    return Reporter(booth.library).status()


def test_a_misread_of_known_content_is_read_again_and_counted(booth, picture, monkeypatch):
    booth.start().read(picture.path)
    forgotten = []
    monkeypatch.setattr(OpenFile, "forget", lambda _, offset: forgotten.append(offset))
    booth.start().misreads[picture.path, 5 * MIB + 7] = 1
    assert booth.read(picture.path) == picture.read()
    assert (booth.copy(picture.path).state, forgotten) == ("verified", [5 * MIB])
    assert "gave 1 block wrong" in message(status(booth), "drive-misread")


def test_decay_is_located_and_only_that_block_fails(booth, picture):
    booth.start().read(picture.path)
    booth.start().misreads[picture.path, 5 * MIB + 7] = math.inf
    with booth.open(picture.path) as handle:
        with pytest.raises(ReadError):
            read(handle, 5 * MIB, 10)
        assert read(handle, 6 * MIB, 7 * MIB) == picture.read()[6 * MIB :]
    [entry, _] = status(booth.start())["packages"][0]["assets"]
    assert (entry["state"], bad_ranges(entry)) == ("damaged", [{"offset": 5 * MIB, "size": MIB}])
    booth.misreads.clear()
    booth.rescan(afresh=True)
    assert booth.start().copy(picture.path).state == "unverified"


def test_a_piece_that_was_misread_out_of_turn_is_not_passed_with_the_file(booth, media):
    picture = make_dcp(media / "long", sizes=[20 * MIB]).tracks[0]
    booth.start(fills_gaps=False).misreads[picture.path, 18 * MIB] = 1
    with booth.open(picture.path) as handle:
        assert read(handle, 18 * MIB, 9) != picture.read()[18 * MIB :][:9]
        forget_blocks(handle)
        read(handle, 0, 18 * MIB)
        # A kernel would have that piece in its cache, and never ask for it again.
        booth.check(picture.path)
        assert (booth.copy(picture.path).state, codes(status(booth))) == (
            "verified",
            {"drive-misread"},
        )
        with pytest.raises(ReadError):
            read(handle, 18 * MIB + 9, 2 * MIB)
    booth.rescan()
    assert booth.read(picture.path) == picture.read()


def test_two_damaged_copies_make_one_intact_stream(booth, picture, twin):
    right = booth.start().read(picture.path)
    decay(picture.path, 3 * MIB)
    decay(twin, 8 * MIB)
    booth.start()
    assert [booth.read(path) for path in (picture.path, twin)] == [right, right]
    assert [p["state"] for p in status(booth)["packages"]] == ["damaged", "damaged"]
    assert str(twin) in message(status(booth), "hash-mismatch").splitlines()[0]


def test_without_known_sums_copies_are_never_mixed(booth, picture, twin, tmp_path):
    with booth.start().open(picture.path) as handle:
        picture.path.parent.rename(tmp_path / "pulled")
        with pytest.raises(ReadError):
            read(handle, 9 * MIB, 10)
    assert booth.copy(twin).state == "unverified"


def test_known_sums_do_not_verify_a_stranger(booth, picture, twin, monkeypatch):
    booth.start().read(picture.path)
    decay(twin, 5)
    known = booth.copy(picture.path).join_content().known.sums
    # As if somebody had made a block to fit its sum.
    sum_of = sums.sum_of
    first = twin.read_bytes()[:MIB]
    monkeypatch.setattr(
        sums, "sum_of", lambda data, seed: known[:16] if data == first else sum_of(data, seed)
    )
    with suppress(ReadError):
        booth.start().read(twin)
    until(lambda: booth.copy(twin).state == "damaged")
    with pytest.raises(ReadError):
        booth.open(twin)


@pytest.mark.parametrize(("mode", "state"), [("warn", "damaged"), ("off", "verified")])
def test_warn_reports_and_off_checks_nothing(booth, picture, mode, state):
    booth.start().read(picture.path)
    booth.start(mode=mode).misreads[picture.path, 5] = math.inf
    assert booth.read(picture.path)[5] == picture.read()[5] ^ 1
    assert booth.copy(picture.path).state == state


def test_a_chmod_costs_the_verdict_but_not_the_show(booth, picture):
    with booth.start().open(picture.path) as handle:
        read(handle, 0, 10)
        picture.path.chmod(0o664)
        booth.rescan()
        assert read(handle, 0, LARGE) == picture.read()
    assert booth.start().copy(picture.path).state == "unverified"


@pytest.mark.parametrize("victim", ["drive", "sum", "hash", "thread"])
def test_a_fault_in_a_worker_ends_in_eio_and_the_next_reader_is_served(booth, picture, victim):
    def fail(*_, **__):
        raise (RuntimeError if victim == "thread" else MemoryError)

    booth.start()
    where = {
        "drive": (OpenFile, "read"),
        "sum": (sums, "sum_of"),
        "hash": (hash_pass.HashPass, "_hash_next"),
        "thread": (threading.Thread, "start"),
    }[victim]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(*where, fail)
        with pytest.raises((ReadError, MemoryError)):
            booth.read(picture.path)
    assert booth.read(picture.path) == picture.read()
    booth.await_empty_budget()


def test_many_streams_stay_within_the_budget_and_none_starves(booth, media):
    tracks = make_dcp(media / "film", sizes=[LARGE + n for n in range(12)]).tracks
    budget = booth.start(memory=8 * MIB).library.engine.context.budget
    with ExitStack() as stack:
        for track in tracks:
            handle = stack.enter_context(booth.open(track.path))
            for offset in range(0, 4 * MIB, MIB):
                read(handle, offset, MIB)
            until(lambda: budget.used <= 8 * MIB, 0.5)
        with ThreadPoolExecutor(len(tracks)) as pool:
            assert all(pool.map(lambda track: booth.read(track.path) == track.read(), tracks))


def test_a_file_is_opened_once_for_a_stream_and_closed_soon_after(booth, picture, monkeypatch):
    booth.start()
    events, init, close = [], OpenFile.__init__, OpenFile.close
    monkeypatch.setattr(
        OpenFile, "__init__", lambda *a, **k: events.append("open") or init(*a, **k)
    )
    monkeypatch.setattr(OpenFile, "close", lambda opened: events.append("close") or close(opened))
    with booth.open(picture.path) as handle:
        read(handle, 0, LARGE)
        until(lambda: events[-1] == "close", 2)
    assert events.count("open") <= 2


def test_nothing_is_read_until_a_write_would_change_the_stamp(booth, picture):
    file = booth.start().copy(picture.path).asset.layout.files[0]
    whole_second = time.time_ns() // 10**9 * 10**9
    object.__setattr__(file, "ctime_ns", whole_second)
    assert time.time() + file.unsettled_for() >= whole_second / 1e9 + 1


def test_an_idle_check_reads_again_what_is_a_month_old(booth, picture, monkeypatch):
    booth.start().read(picture.path)
    copy, engine = booth.start().copy(picture.path), booth.library.engine
    booth.misreads[picture.path, 2 * MIB] = math.inf
    monkeypatch.setattr(constants, "QUIET_SECONDS", 0)
    checks = idle.IdleChecks(engine, lambda: [copy])
    assert (checks.check_due(), copy.state) == (False, "verified")
    later = time.time() + 31 * 86400
    monkeypatch.setattr(time, "time", lambda: later)
    assert (checks.check_due(), copy.status.bad_ranges) == (True, ((2 * MIB, 3 * MIB),))
    assert codes(status(booth)) == {"hash-mismatch"}


def test_an_idle_check_waits_for_its_drive_to_be_quiet(booth, picture, twin):
    checks = idle.IdleChecks(booth.start().library.engine, lambda: [booth.copy(twin)])
    checks._started_at -= 60
    booth.read(picture.path)
    assert (checks.check_due(), booth.copy(twin).state) == (False, "unverified")


def test_verify_drops_the_cache_and_starts_over(booth, picture, monkeypatch):
    booth.start().read(picture.path)
    copy, forgotten = booth.copy(picture.path), []
    monkeypatch.setattr(OpenFile, "forget", lambda _, offset: forgotten.append(offset))
    booth.misreads[picture.path, 5] = math.inf
    booth.check(picture.path, fresh=True)
    assert (copy.state, forgotten[:2]) == ("damaged", [0, 0])
