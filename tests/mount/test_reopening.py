"""Opening a path at the moment it gets a fresh inode."""

import errno
import os
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from scripts.samples.packages import make_dcp
from tests.support import path_of, state_of, until


def outcomes_of_opening(path, meanwhile):
    """Open the path over and over while `meanwhile` runs, which may watch the outcomes."""
    stopped, outcomes = threading.Event(), Counter()

    def keep_opening():
        while not stopped.is_set():
            try:
                os.close(os.open(path, os.O_RDONLY))
                outcomes["opened"] += 1
            except OSError as error:
                outcomes[errno.errorcode[error.errno]] += 1

    with ThreadPoolExecutor(1) as pool:
        opening = pool.submit(keep_opening)
        try:
            meanwhile(outcomes)
        finally:
            stopped.set()
        opening.result()
    return outcomes


def test_a_file_that_is_put_back_opens_while_the_tree_is_rebuilt(tmp_path, mount):
    # Enough packages that rebuilding the tree takes longer than an open does.
    dcps = [make_dcp(tmp_path / f"library/{n}", f"Film {n}") for n in range(60)]
    track, aside = dcps[0].tracks[0], tmp_path / "aside"
    path = path_of(mount(tmp_path / "library", "--verify", "off"), track)

    def put_back_anew(outcomes):
        for _ in range(4):
            track.path.rename(aside)
            until(lambda: state_of(path) == "missing")
            os.utime(aside)
            aside.rename(track.path)
            until(lambda: state_of(path) != "missing")
            # A second change during one open is the next test's case, and may give EIO.
            opens = outcomes.total()
            until(lambda opens=opens: outcomes.total() > opens + 1)

    assert set(outcomes_of_opening(path, put_back_anew)) == {"opened"}
    assert path.read_bytes() == track.read()


def test_a_file_that_keeps_changing_opens_or_gives_eio(dcp, mount):
    track = dcp.tracks[0]
    path = path_of(mount(dcp.folder), track)

    def keep_touching(_):
        for _ in range(1000):
            os.utime(track.path)
            time.sleep(0.001)

    outcomes = outcomes_of_opening(path, keep_touching)
    assert outcomes
    assert set(outcomes) <= {"opened", "EIO"}
    assert path.read_bytes() == track.read()
