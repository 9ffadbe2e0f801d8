"""Renamed files, a lost Asset Map, a server's export, and what is still arriving."""

import os
import shutil
import subprocess
import time

import pytest

import dcpfs
from dcpfs.limits import MIB
from scripts.samples.packages import flip_bit, make_film, zip_folder
from tests.support import codes, message, needs, run, status_of, until, write
from tests.survey import contents_of


@pytest.fixture
def film(media):
    return make_film(media / "film")


def test_renamed_files_of_equal_size_are_told_by_their_ids(media, film, survey):
    contents = contents_of(film)
    for item, name in zip(film.items, ("z (1).mxf", "a (1)", "list.txt"), strict=True):
        item.path.rename(film.folder / name)
    film.pkl.rename(film.folder / "pkl (1).xml")
    seen = survey(media)
    seen.assert_same(contents, {"file-found"})
    [composition] = seen.status["compositions"]
    assert (composition["ready"], composition["cautions"][0]["code"]) == ("yes", "file-found")


def test_the_hash_still_decides(media, film):
    flip_bit(film.tracks[0].path, 17_000)
    film.tracks[0].path.rename(film.folder / "other.mxf")
    assert dcpfs.open_sources(media).packages[0].verify() == "damaged"


@pytest.mark.parametrize("lost", [["ASSETMAP.xml"], ["ASSETMAP.xml", "pkl.xml"], ["pkl.xml"]])
def test_a_folder_without_its_lists_plays(tmp_path, media, film, mount, lost):
    for name in lost:
        (film.folder / name).unlink()
    contents = sorted(track.read() for track in film.tracks)
    for number, track in enumerate(film.tracks):
        track.path.rename(film.folder / f"{number:04}.mxf")
    mounted = mount(media)
    assert (run("ready", mounted.path).returncode, run("verify", media).returncode) == (0, 1)
    status = mounted.status()
    assert len(status["packages"]) == ("pkl.xml" not in lost)
    assert codes(status, "error") == {"pkl-missing" if lost == ["pkl.xml"] else "asset-map-missing"}
    copy = shutil.copytree(mounted.path / status["compositions"][0]["path"], tmp_path / "copy")
    assert sorted(path.read_bytes() for path in copy.glob("*.mxf")) == contents
    assert status_of("verify", copy)["problems"] == []


def test_an_export_is_held_to_the_cpls_hashes(media, film):
    film.asset_map.unlink()
    film.pkl.unlink()
    flip_bit(film.tracks[0].path, 17_000)
    assert status_of("ready", media)["compositions"][0]["blockers"][0]["code"] == "asset-damaged"


def test_a_cpl_by_itself_is_no_package(tmp_path, media, film):
    shutil.copy(make_film(tmp_path / "other", "Other").cpl.path, media)
    assert dcpfs.open_sources(media).status()["problems"] == []


@pytest.mark.parametrize(
    "name",
    ["picture.mxf.part", "picture.mxf.crdownload", "picture.mxf.aspx", ".picture.mxf.Xy12ab"],
)
def test_a_file_beside_its_place_is_arriving(media, film, name):
    film.tracks[1].path.unlink()
    os.truncate(film.tracks[0].path.rename(film.folder / name), 18_000)
    status = status_of("ls", media)
    assert (codes(status), "is still arriving: 5%" in message(status, "arriving")) == (
        {"arriving"},
        True,
    )
    assert "distributor" not in str(status)
    assert run("verify", media).returncode == 1


@pytest.mark.parametrize("held_open", [True, False])
def test_a_growing_file_is_arriving_and_turns_sound_by_itself(
    tmp_path, media, film, mount, cleanup, held_open
):
    picture, content = film.tracks[0].path, film.tracks[0].read()
    os.truncate(picture, 100)
    if held_open:
        writer = cleanup.enter_context(picture.open("ab"))
    else:
        script = 'while :; do printf x >> "$0"; sleep 0.2; done'
        appender = cleanup.enter_context(subprocess.Popen(["sh", "-c", script, picture]))
        cleanup.callback(appender.kill)
    assert "(arriving)" in run("ls", media).stdout
    mounted = mount(media, "--log", tmp_path / "log")
    assert codes(mounted.status()) == {"arriving"}
    assert "distributor" not in (tmp_path / "log").read_text() + str(mounted.status())
    writer.close() if held_open else (appender.kill(), appender.wait())
    picture.write_bytes(content)
    until(lambda: not mounted.status()["problems"])
    assert run("ready", mounted.path).returncode == 0


def test_a_file_that_stopped_growing_is_cut_off(media, film, mount):
    with film.tracks[0].path.open("wb") as file:
        file.write(b"half")
        file.flush()
        mounted = mount(media)
        assert codes(mounted.status()) == {"arriving"}
    until(lambda: codes(mounted.status()) == {"size-mismatch"}, 15)


def test_a_zip_that_is_downloading(tmp_path, media, mount):
    content = zip_folder(make_film(tmp_path / "film").folder, tmp_path / "film.zip").read_bytes()
    write(media / "film.zip", b"")
    part = write(media / "film.zip.part", content[:5000])
    mounted = mount(media)
    assert "film.zip is still arriving: 5.0 kB so far" in message(
        mounted.status(), "download-arriving"
    )
    with (media / "other.zip").open("wb", buffering=0) as direct:
        direct.write(content[:5000])
        assert codes(status_of("ls", media, allow=2)) == {"download-arriving"}
    (media / "other.zip").unlink()
    write(part, content).rename(media / "film.zip")
    until(lambda: mounted.status()["packages"] and not mounted.status()["problems"])


@needs("rsync")
def test_a_running_rsync_is_never_the_distributors_fault(tmp_path, media, mount):
    film, seen = make_film(tmp_path / "film", size=3 * MIB), set()
    mounted = mount(media)
    with subprocess.Popen(["rsync", "-r", "--bwlimit=1m", film.folder, media]) as rsync:
        while rsync.poll() is None:
            seen |= codes(mounted.status())
            time.sleep(0.1)
    assert seen == {"arriving"}
    until(lambda: mounted.status()["packages"] and not mounted.status()["problems"])
    assert os.listdir(mounted.path / "packages") == [f"Film_{film.id[:8]}"]
