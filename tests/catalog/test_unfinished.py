"""Downloads that broke off, and transfers that only look as if they had."""

import os
import shutil
from datetime import date, timedelta

import pytest

from dcpfs.limits import MIB
from scripts.samples.packages import Dcp, flip_bit, make_film, zip_folder
from tests.support import codes, message, path_of, read_or_none, run, status_of, until, write


@pytest.mark.parametrize("kept", [2, 5000, -30])
def test_a_zip_that_is_cut_off_beside_good_films(tmp_path, media, mount, server, kept):
    make_film(media / "good", "Good")
    lost = make_film(tmp_path / "comet", "Comet")
    version = Dcp(media / "dubbed", "Dubbed")
    version.add_playlist("Dubbed", lost.tracks)
    version.write_lists()
    whole = zip_folder(lost.folder, tmp_path / "whole.zip").read_bytes()
    os.utime(write(media / "download.zip", whole[:kept]), (1, 1))
    day = date.today() + timedelta(1)
    week = write(
        tmp_path / "week.csv", f"start,film\n{day} 18:00,Comet\n{day} 20:00,Dubbed\n".encode()
    )
    flags = "--cert", write(tmp_path / "screen-1.pem", server.pem), "--schedule", week
    for source in (media, mount(media).path):
        shows = status_of("ready", source, *flags)["shows"]
        assert [
            f"may be in {media}/download.zip" in s["blockers"][0]["message"] for s in shows
        ] == [True] * 2
    shutil.rmtree(version.folder)
    assert [run(command, media).returncode for command in ("verify", "ready")] == [1, 1]
    assert run("ready", media, "--only", "Good").returncode == 0
    write(media / "download.zip", whole)
    assert [run(command, media).returncode for command in ("verify", "ready")] == [0, 0]


@pytest.mark.parametrize("ending", ["aspx", "aspera-ckpt", "aria2"])
@pytest.mark.parametrize("name", ["picture.mxf", "cpl.xml", "pkl.xml", "zip"])
def test_a_resume_file_beside_a_whole_file(tmp_path, media, mount, name, ending):
    film = make_film((tmp_path if name == "zip" else media) / "film")
    beside = zip_folder(film.folder, media / "film.zip") if name == "zip" else film.folder / name
    write(beside.with_name(f"{beside.name}.{ending}"), b"resume")
    assert status_of("ready", media, allow=0)["problems"] == []
    mounted = mount(media, "--no-ledger")
    assert path_of(mounted, film.tracks[0]).read_bytes() == film.tracks[0].read()


def test_room_that_was_only_reserved_is_arriving_without_a_hash(media):
    picture = make_film(media / "film").tracks[0]
    os.truncate(picture.path, 5000)
    os.truncate(picture.path, picture.size)
    write(media / "film/picture.mxf.aspx", b"resume")
    assert codes(status_of("ls", media)) == {"arriving"}


@pytest.mark.parametrize("name", ["film/picture.mxf", "film.zip"])
def test_a_file_that_fails_beside_its_resume_file_is_arriving_and_not_damaged(media, mount, name):
    picture = make_film(media / "film", size=2 * MIB).tracks[0]
    flip_bit(picture.path, MIB)
    if name == "film.zip":
        zip_folder(media / "film", media / name)
        shutil.rmtree(media / "film")
    resume = write(media / f"{name}.aspx", b"resume")
    status = status_of("verify", media)
    assert (codes(status), status["packages"][0]["cause"]) == ({"arriving"}, "arriving")
    assert "distributor" not in str(status)
    mounted = mount(media)
    assert read_or_none(path_of(mounted, picture)) is None
    resume.unlink()
    until(lambda: codes(mounted.status()) == {"hash-mismatch"})
    assert "That was found on" not in message(mounted.status(), "hash-mismatch")
