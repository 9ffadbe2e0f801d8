"""`ready` for a screen and for a schedule, and what people read of it."""

import csv

import pytest

from dcpfs.limits import MIB
from dcpfs.report.wrapping import columns
from scripts.samples.keys import make_kdm
from scripts.samples.packages import make_dcp, make_film
from tests.support import days, refusal, run, status_of, write

WEEK = (
    *((-30, 9, "Long over"), (8, 1, "The Harbour"), (5, "Screen 2", "the harbour")),
    *((50, 3, "The Harbour"), (70, 3, "Été à Lyon"), (90, 2, "The Harbour")),
    *((91, 1, "Lantern"), (92, 1, "Comet"), (93, 4, "Été à Lyon")),
)
ANSWERS = [
    *(("screen-2", "yes"), ("screen-1", "yes"), ("screen-3", "key-wrong-recipient")),
    *(("screen-3", "yes"), ("screen-2", "key-expired"), ("screen-1", "film-ambiguous")),
    *(("screen-1", "film-unknown"), (None, "screen-unknown")),
]


def answers(status):
    return [
        (each["screen"], each["blockers"][0]["code"] if each["blockers"] else each["ready"])
        for each in status["shows"]
    ]


def test_a_screen_is_asked_for_by_its_label(media, cinema, mount):
    for source in ((media, *cinema.flags), (mount(media, *cinema.flags).path,)):
        harbour = "ready", *source, "--only", "The Harbour"
        everywhere = run(*harbour)
        assert (everywhere.returncode, "  on 2 of 3  TheHarbour_FTR" in everywhere.stdout) == (
            0,
            True,
        )
        assert run(*harbour, "--screen", "screen-1", "--screen", "2").returncode == 0
        third = run(*harbour, "--screen", "1", "--screen", "3")
        assert (third.returncode, "On screen-3" in third.stdout) == (1, True)
        assert "screen-1, screen-2 and screen-3" in refusal(*harbour, "--screen", "4")
    assert "--cert" in refusal("ready", media, "--screen", "1")


def test_only_may_be_repeated(tmp_path, media, cinema, mount):
    make_film(tmp_path / "other/film", "Other")
    mounted = mount(media).path
    for sources in ([media, tmp_path / "other"], [mounted, tmp_path / "other"]):
        status = status_of("ready", *sources, "--only", "été à lyon", "--only", "Other")
        assert {each["title"] for each in status["compositions"]} == {cinema.lyon.title, "Other"}
        assert "Comet" in refusal("ready", *sources, "--only", "Comet", "--only", "Other")
    assert len(status_of("ls", mounted, "--only", "Lyon", "--only", "F_DE")["compositions"]) == 2
    assert "give more" in refusal("ready", media, "--only", "lantern")
    run("copy", media, tmp_path / "out", "--only", "Lyon", "--only", "F_DE")
    assert len(list(tmp_path.glob("out/*/pkl.xml"))) == 2


def test_a_week(media, cinema, mount):
    flags = *cinema.flags, "--schedule", cinema.schedule(*WEEK)
    status = status_of("ready", media, *flags)
    assert answers(status) == ANSWERS
    assert status["shows"][0]["composition"] == cinema.harbour.cpl.id
    assert status["shows"][5]["blockers"][0]["message"].count("Lantern_FTR_F_") == 2
    verified = [p["title"] for p in status_of("ls", media)["packages"] if p["state"] == "verified"]
    assert verified == [cinema.lyon.title, cinema.harbour.title]

    assert answers(status_of("ready", mount(media).path, *flags)) == ANSWERS
    shown = run("ready", media, *flags)
    assert (shown.returncode, shown.stdout.startswith("3 of 8 shows ready")) == (1, True)
    assert answers(status_of("ready", media, *flags, "--screen", "2")) == ANSWERS[::4] + ANSWERS[7:]
    cinema.schedule(*WEEK[:3])
    assert run("ready", media, *flags).returncode == 0
    assert "no show to come" in refusal("ready", media, *flags, "--at", "2100-01-01")
    assert "--cert" in refusal("ready", media, *flags[2:])
    assert "is the schedule" in refusal("ready", media, *flags, "--csv", flags[-1])


def test_a_mount_and_a_drive_judge_one_schedule_together(tmp_path, media, cinema, mount):
    for title in ("Comet_FTR", "EteALyon_FTR_F_DE", "TheHarbour_TLR-3"):
        make_film(tmp_path / "usb" / title, title)
    week = cinema.schedule(
        (-1, 1, "Comet"), (1, 1, "Comet"), (2, 1, "Été à Lyon"), (3, 1, "Harbour")
    )
    sources = mount(media).path, tmp_path / "usb"
    status = status_of("ready", *sources, *cinema.flags, "--schedule", week)
    assert [answer for _, answer in answers(status)] == ["yes", "film-ambiguous", "yes"]


def test_a_trailer_does_not_stand_in_for_its_feature(media, cinema):
    make_film(media / "comet", "Comet_TLR_F", kind="trailer")
    week = cinema.schedule((1, 1, "Comet"), (2, 1, "Comet_TLR_F"), (3, 1, cinema.lyon.cpl.id[:8]))
    status = status_of("ready", media, *cinema.flags, "--schedule", week)
    assert [answer for _, answer in answers(status)] == ["film-unknown", "yes", "yes"]


def test_the_earliest_film_is_hashed_first(tmp_path, media, cinema, mount):
    for size, title in enumerate(("Small", "Middle", "Large"), 1):
        make_film(media / title, title, size=size * MIB)
    week, log = (
        cinema.schedule((3, 1, "Large"), (1, 1, "Middle"), (2, 1, "Small")),
        tmp_path / "log",
    )
    run("ready", mount(media, "--log", log).path, *cinema.flags, "--schedule", week, "--jobs", "1")
    hashed = [line for line in log.read_text().splitlines() if "picture.mxf" in line]
    assert [line.split('"')[1] for line in hashed] == ["Middle", "Small", "Large"]


def test_an_original_that_is_only_there_for_its_version(tmp_path, media, signer, server):
    original = make_dcp(media / "ov", "Film_OV", encrypted=True, signer=signer)
    picture = original.tracks[:1]
    version = make_dcp(
        media / "vf", "Film_VF", [9000], borrowed=picture, encrypted=True, signer=signer
    )
    flags = "--cert", write(tmp_path / "one.pem", server.pem)
    assert run("ready", media, *flags).stdout.count("NOT READY") == 2
    keys = [each.key_id for each in picture + version.tracks]
    write(media / "kdm.xml", make_kdm(version, signer, server, days(-1, 7), keys).content)
    run("verify", media)
    shown = run("ls", media, *flags).stdout
    assert shown.startswith("1 of 1 ready.\n\nWHAT NEEDS DOING\n  Nothing.")
    assert ("  original   Film_OV" in shown, "caution" in shown) == (True, False)
    assert [each["ready"] for each in status_of("ls", media)["compositions"]] == ["no", "yes"]


def test_the_spreadsheet(tmp_path, media, cinema):
    def rows(*flags):
        run("ready", media, *cinema.flags, *flags, "--csv", tmp_path / "out.csv")
        with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    [film] = rows("--only", "The Harbour")
    assert list(film)[:6] == ["title", "ready", "state", "verified_at", "keys", "key_ends"]
    assert [film[f"screen-{n} ready"] for n in (1, 2, 3)] == ["yes", "yes", "no"]
    assert film["screen-1 key_ends"] > film["screen-2 key_ends"] > film["screen-3 key_ends"] == ""
    shows = rows("--schedule", cinema.schedule((1, 3, "The Harbour"), (2, "@2", "=cmd()\x1b[2J")))
    assert [(each["ready"], each["film"]) for each in shows] == [
        ("no", "The Harbour"),
        ("no", "'=cmd()\ufffd[2J"),
    ]


@pytest.mark.parametrize("width", [40, 80])
def test_no_line_passes_the_terminals_width(media, cinema, width, monkeypatch):
    make_film(
        media / "long", "千と千尋の神隠し" * 5 + "_FTR-1_S_JA-EN_51_4K_STU_20261221", encrypted=True
    )
    week = cinema.schedule(*WEEK, (1, "x" * 90, "\x1b[2J" + "y" * 200))
    monkeypatch.setenv("COLUMNS", str(width))
    for command in (["ready"], ["ls"], ["ls", "--long"]):
        for flags in ([], ["--schedule", week]):
            shown = run(*command, media, *cinema.flags, *flags).stdout
            assert (max(map(columns, shown.splitlines())) <= width, "\x1b" in shown) == (
                True,
                False,
            )
