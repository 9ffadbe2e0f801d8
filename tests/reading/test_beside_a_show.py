"""A check, or a second show, on the very copy that is being played."""

import math

import pytest

from dcpfs.limits import MIB
from dcpfs.reading import checking
from dcpfs.reading.drive import Drive
from dcpfs.reading.settings import Request
from dcpfs.reading.window import Run
from scripts.samples.packages import make_dcp
from tests.support import until


@pytest.fixture
def stream(booth, media, monkeypatch):
    """Of a long film on a slow drive that gets to no job."""
    track = make_dcp(media / "long", sizes=[130 * MIB]).tracks[0]
    monkeypatch.setattr(Drive, "submit", lambda *_: None)
    monkeypatch.setattr(Drive, "is_slow", True)
    return booth.start().copy(track.path)._tenant().stream


def check_ahead(stream):
    stream.read_ahead(Run(-(2**62), 0), "behind", own=True, keep=False)


def test_a_show_hurries_and_keeps_what_a_check_has_asked_for(stream):
    check_ahead(stream)
    stream.read_ahead(stream.window.follow(0, 8 * MIB), "reader")
    slot = stream.window.slots[9]
    assert (slot.job.priority, slot.wanted) == ("reader", slot.end - slot.start)


def test_a_check_takes_little_room_beside_a_show(stream, monkeypatch):
    monkeypatch.setattr(Drive, "has_readers", True)
    check_ahead(stream)
    assert 0 < len(stream.window.slots) <= 12


def test_two_shows_of_one_film_do_not_push_each_other_out(stream):
    runs = [stream.window.follow(start * MIB, (start + 40) * MIB) for start in (0, 45)]
    for run in runs:
        stream.read_ahead(run, "reader")
    assert {40, 85} <= set(stream.window.slots)


def test_verify_leaves_a_show_its_blocks_and_hashes_none_of_them(booth, picture):
    copy = booth.start().copy(picture.path)
    with booth.open(picture.path) as handle:
        handle.read(0, 4 * MIB, Request())
        stream = copy._tenant().stream
        until(lambda: stream.window.slots[5].blocks)
        booth.misreads[picture.path, 5 * MIB] = math.inf
        checking.start_afresh(stream, booth.library.engine, Request())
        assert stream.window.slots[5].blocks
        copy.verify(Request())
    assert copy.state == "damaged"
