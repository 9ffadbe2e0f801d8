"""`dcpfs ready`, and a status that fits a festival."""

import csv
import shutil
from datetime import datetime

import pytest

import dcpfs
from dcpfs.limits import MIB
from dcpfs.programme.tables.moments import parse_moment
from dcpfs.storage.opened import OpenFile
from scripts.samples.packages import flip_bit, make_film
from tests.support import UNPRIVILEGED, message, refusal, run, status_of, until


def test_it_hashes_only_what_is_chosen_and_not_vouched_for(media):
    first, _ = (make_film(media / title, title) for title in ("First", "Second"))
    assert run("ready", media, "--only", "First").stdout.splitlines()[1:] == ["  ready      First"]
    before = status_of("ls", media)["packages"]
    assert [each["state"] for each in before] == ["verified", "unverified"]
    assert status_of("ready", media, "--only", first.id)["packages"] == before[:1]
    assert [each["title"] for each in status_of("ls", media, "--only", "Sec")["packages"]] == [
        "Second"
    ]
    assert "Nothing has the title" in refusal("ready", media, "--only", "Third")


def test_headers_are_read_once_and_never_the_essence(media, tmp_path, monkeypatch):
    make_film(media / "film", size=4 * MIB)
    reads, read = [], OpenFile.read

    def counting(opened, offset, size):
        reads.extend([size] * opened._file.path.endswith(".mxf"))
        return read(opened, offset, size)

    monkeypatch.setattr(OpenFile, "read", counting)
    dcpfs.open_sources(media, ledger=tmp_path).status()
    assert 0 < sum(reads) < 50_000
    reads.clear()
    dcpfs.open_sources(media, ledger=tmp_path).status()
    assert reads == []


def test_a_mount_reads_headers_by_itself(media, mount):
    mounted = mount(media)
    film = make_film(media.with_name("film"))
    film.items.clear()
    film.add_track("picture.mxf", frames=5).frames = 24
    film.add_playlist("Film", film.tracks)
    film.write_lists().folder.rename(media / "film")
    until(lambda: [each["ready"] for each in mounted.status()["compositions"]] == ["no"])
    assert "has 5 frames" in " ".join((mounted.path / "STATUS.txt").read_text().split())


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("20:00", "2026-12-22 20:00"),
        ("9:30", "2026-12-23 09:30"),
        ("fri 20:00", "2026-12-25 20:00"),
        ("Tuesday 11:00", "2026-12-29 11:00"),
        ("tue 12:00", "2026-12-22 12:00"),
    ],
)
def test_at_takes_the_next_such_moment(text, moment):
    taken = parse_moment(text, datetime(2026, 12, 22, 12, 0, 30))
    assert taken == datetime.fromisoformat(moment).astimezone()


def test_the_output_says_which_moment_it_took(dcp):
    heading = run("ready", dcp.folder, "--at", "fri 20:00").stdout.splitlines()[0]
    assert (heading.startswith("1 of 1 ready, for Fri "), " 20:00 " in heading) == (True, True)
    for text in ("25:00", "xyz 20:00"):
        assert "write a time like" in refusal("ready", dcp.folder, "--at", text)


@pytest.mark.slow
def test_150_intact_films_fit_in_200_lines(festival):
    lines = run("verify", festival).stdout.splitlines()
    assert (lines[0], len(lines) < 200) == ("150 of 150 ready.", True)
    assert sum(line.startswith("  ready ") and line.endswith("_OV") for line in lines) == 150


def test_a_spreadsheet_takes_no_title_for_a_formula(tmp_path, media):
    titles = ["+1", "-1", "=cmd()", "@A1", 'Café, "noir"']
    for number, title in enumerate(titles):
        make_film(media / str(number), title)
    for _ in range(2):
        assert run("ready", media, "--csv", media / "films.csv").returncode == 0
    with (media / "films.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [(row["title"], row["ready"]) for row in csv.DictReader(file)]
    assert rows == [*((f"'{title}", "yes") for title in titles[:4]), (titles[4], "yes")]
    assert "never changes" in refusal("ls", media, "--csv", media / "0/pkl.xml")


def test_advice_fits_the_case(media):
    film, other = make_film(media / "a"), make_film(media / "other", "Other")
    shutil.copytree(film.folder, media / "b")
    flip_bit(film.tracks[0].path, 17_000)
    other.tracks[0].path.chmod(0)
    said = message(status_of("verify", media, prefix=UNPRIVILEGED), "hash-mismatch")
    assert (f"Use the verified copy in {media / 'b'}." in said, "distributor" in said) == (
        True,
        False,
    )
    shown = run("ls", "--long", media, prefix=UNPRIVILEGED).stdout
    assert ("no access" in shown, "incomplete" in shown) == (True, False)
    assert shown.index("may not be read") < shown.index("is damaged")
