"""The order in which one drive does its jobs."""

import threading
import time

import pytest

from dcpfs.reading import drive as scheduler
from dcpfs.reading.courtesy import Claim
from dcpfs.reading.drive import Drive, Job
from dcpfs.storage import files
from tests.support import until, write


@pytest.fixture
def order(tmp_path, monkeypatch):
    """Gives jobs, as (file, offset, due, priority), to a busy drive. Returns their order."""
    monkeypatch.setattr(scheduler, "_TURN_SECONDS", 60)
    found = {name: files.look(str(write(tmp_path / name, bytes(9)))) for name in "abc"}
    time.sleep(0.02)

    def run(*jobs):
        drive, busy, go, done = Drive(tmp_path.name), threading.Event(), threading.Event(), []
        drive.submit(Job(found["c"], 0, 1, lambda *_: (busy.set(), go.wait(10))))
        busy.wait(10)
        for name, offset, due, priority in jobs:
            then = lambda *_, label=f"{name}{offset}": done.append(label)  # noqa: E731
            drive.submit(Job(found[name], offset, 1, then, found[name], priority, due))
        go.set()
        until(lambda: len(done) == len(jobs))
        return " ".join(done)

    return run


def test_it_reads_on_in_one_file_and_starts_with_whoever_would_run_dry(order):
    jobs = [(name, n, due + n, "reader") for n in range(3) for name, due in (("a", 2), ("b", 1.5))]
    assert order(*jobs) == "b0 b1 b2 a0 a1 a2"


def test_a_check_gives_way_to_readers(order):
    assert order(("a", 0, 0, "behind"), ("a", 1, 0, "idle"), ("b", 0, 9, "reader")) == "b0 a0 a1"


def test_a_check_gives_way_to_the_readers_of_another_process(tmp_path):
    file, done = files.look(str(write(tmp_path / "a", b"x"))), threading.Event()
    time.sleep(file.unsettled_for())
    other = Claim(tmp_path.name)
    other.hold()
    Drive(tmp_path.name).submit(Job(file, 0, 1, lambda *_: done.set(), priority="behind"))
    assert not done.wait(0.3)
    other.drop()
    assert done.wait(10)
