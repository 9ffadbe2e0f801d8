"""Every EIO leaves its file and its cause in the log."""

import os

from dcpfs.limits import MIB
from scripts.samples.packages import make_dcp
from tests.support import edit, fails_with_eio, opened, path_of, read_or_none, until, write


def told(log):
    return [line for line in log.read_text().splitlines() if "got an I/O error" in line]


def test_a_file_that_was_replaced_while_open(tmp_path, media, mount, cleanup):
    track = make_dcp(media / "film", sizes=[40 * MIB]).tracks[0]
    show = opened(cleanup, path_of(mount(media, "--log", tmp_path / "log"), track))
    write(tmp_path / "new", bytes(track.size)).replace(track.path)
    with fails_with_eio():
        os.pread(show, 1, 30 * MIB)
    [line] = until(lambda: told(tmp_path / "log"))
    assert "picture1.mxf" in line
    assert "changed" in line


def test_a_bad_signature_however_often_it_is_refused(tmp_path, media, mount, signer):
    film = make_dcp(media / "film", signer=signer)
    edit(film.folder / "pkl.xml", "<Issuer>", "<Issuer>x")
    path = path_of(mount(media, "--verify", "strict", "--log", tmp_path / "log"), film.tracks[0])
    assert {read_or_none(path) for _ in range(100)} == {None}
    [line] = until(lambda: told(tmp_path / "log"))
    assert "picture1.mxf belongs to a package with an invalid signature" in line
