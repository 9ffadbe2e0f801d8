"""The folder of each screen, and a mount that follows its schedule."""

import os
import shutil
from datetime import UTC, datetime, timedelta
from importlib.resources import files

import pytest

from dcpfs.limits import MIB
from scripts.samples.keys import make_kdm
from scripts.samples.packages import make_dcp, make_film
from tests.support import codes, days, message, opened, run, status_of, until, write

LYON, TRAILER = "Été à Lyon", "TheHarbour_TLR-2_F_EN"


def films(mounted, number):
    folders = (mounted.path / f"screens/screen-{number}/packages").iterdir()
    return sorted(each.name.rpartition("_")[0] for each in folders)


def kdms(mounted, number):
    return sorted(os.listdir(mounted.path / f"screens/screen-{number}/kdms"))


def scheduled(mounted):
    return [each["film"] for each in mounted.status()["shows"]]


def test_each_screen_has_what_it_can_play(media, cinema, mount, signer, third_server):
    write(media / "old.xml", make_kdm(cinema.harbour, signer, third_server, days(-9, -2)).content)
    mounted = mount(media, *cinema.flags)
    assert [kdms(mounted, number) for number in (1, 2, 3)] == [["1.xml"], ["2.xml"], []]
    assert (len(films(mounted, 3)), len(films(mounted, 1))) == (4, 5)
    assert set(films(mounted, 1)) - set(films(mounted, 3)) == {cinema.harbour.title}
    [picture] = mounted.path.glob("screens/screen-1/packages/TheHarbour_FTR*/picture.mxf")
    assert picture.read_bytes() == cinema.harbour.tracks[0].read()
    status = status_of("ready", mounted.path / "screens/screen-3", allow=0)
    assert (status["screens"], len(status["compositions"])) == (["screen-3"], 4)
    assert len(status_of("ls", picture.parent)["packages"]) == 1
    assert not (mount(media).path / "screens").exists()


def test_a_version_brings_its_original_and_an_export_gets_a_folder(media, cinema, mount):
    original = make_dcp(media / "ov", "Dub_OV")
    make_dcp(media / "vf", "Dub_VF", [9000], borrowed=original.tracks[:1])
    for path in (cinema.lyon.pkl, *cinema.lyon.folder.glob("ASSETMAP*")):
        path.unlink()
    week = cinema.schedule((1, 1, "Dub_VF"), (1, 2, LYON), (-9, 3, LYON))
    mounted = mount(media, *cinema.flags, "-o", f"schedule={week}")
    assert [films(mounted, n) for n in (1, 2, 3)] == [
        ["Dub_OV", "Dub_VF", TRAILER],
        [cinema.lyon.title, TRAILER],
        [TRAILER],
    ]


def test_a_screens_paths_outlast_the_drive_when_there_is_a_spare(tmp_path, media, cinema, mount):
    shutil.copytree(cinema.lyon.folder, media / "spare")
    mounted = mount(media, *cinema.flags)
    [picture] = mounted.path.glob("screens/screen-1/packages/Ete*/picture.mxf")
    expected = cinema.lyon.tracks[0].read()
    cinema.lyon.folder.rename(tmp_path / "pulled")
    run("rescan", mounted.path)
    assert picture.read_bytes() == expected


def test_the_clock_takes_away_a_key_but_no_film_that_is_playing(
    media, cinema, mount, signer, third_server, cleanup
):
    other = make_film(media / "other", "Other", encrypted=True, signer=signer)
    mounted, now = mount(media, *cinema.flags), datetime.now(UTC)
    for number, film in enumerate((cinema.harbour, other)):
        window = now - timedelta(1), now + timedelta(seconds=6)
        write(media / f"brief{number}.xml", make_kdm(film, signer, third_server, window).content)
    until(lambda: len(kdms(mounted, 3)) == 2)
    opened(cleanup, next(mounted.path.glob("screens/screen-3/packages/Other*/picture.mxf")))
    until(lambda: not kdms(mounted, 3), 15)
    assert ("Other" in films(mounted, 3), cinema.harbour.title in films(mounted, 3)) == (
        True,
        False,
    )


@pytest.mark.parametrize("mishap", ["half saved", "empty", "gone", "out of date"])
def test_the_last_good_schedule_stands(media, cinema, mount, mishap):
    week = cinema.schedule((1, 1, LYON), (2, 1, "The Harbour"))
    mounted, good = mount(media, *cinema.flags, "--schedule", week), week.read_bytes()
    if mishap == "out of date":
        cinema.schedule((-48, 1, LYON))
    else:
        week.unlink() if mishap == "gone" else week.write_bytes(good[:-5] * (mishap != "empty"))
    until(lambda: "schedule-unusable" in codes(mounted.status()))
    assert "The last good one stands" in message(mounted.status(), "schedule-unusable")
    assert (scheduled(mounted), len(films(mounted, 1))) == ([LYON, "The Harbour"], 3)

    cinema.schedule((1, 2, "Lantern DE"))
    until(lambda: films(mounted, 2) == ["Lantern_FTR_F_DE", TRAILER])
    assert (scheduled(mounted), films(mounted, 1)) == (["Lantern DE"], [TRAILER])
    assert "schedule-unusable" not in codes(mounted.status())


def test_a_mount_starts_without_a_good_schedule(tmp_path, media, cinema, mount):
    os.mkfifo(tmp_path / "pipe")
    for week, code in (
        (tmp_path / "pipe", "schedule-unusable"),
        (cinema.schedule((-48, 1, LYON)), "schedule-ended"),
    ):
        mounted = mount(media, *cinema.flags, "--schedule", week)
        assert (code in codes(mounted.status()), len(films(mounted, 1))) == (True, 5)


def test_idle_checks_take_the_next_shows_film_first(tmp_path, media, cinema, mount):
    make_film(media / "large", "Large", size=2 * MIB)
    week, log = cinema.schedule((2, 1, LYON), (1, 1, "Large")), tmp_path / "log"
    mount(media, *cinema.flags, "--schedule", week, "--check-idle", "--log", log)
    until(lambda: log.read_text().count("is verified") >= 4, 20)
    hashed = [line.split('"')[1] for line in log.read_text().splitlines() if "is verified" in line]
    assert hashed[:4] == ["Large", "Large", cinema.lyon.title, cinema.lyon.title]


def test_a_screens_folder_has_the_same_inode_in_every_mount(media, cinema, mount):
    """An NFS client gives up on a folder whose number changes."""
    first = (mount(media, *cinema.flags).path / "screens/screen-2").stat().st_ino
    make_film(media / "more", "More")
    assert (mount(media, *cinema.flags).path / "screens/screen-2").stat().st_ino == first


def test_a_folder_keeps_all_but_the_features_that_nobody_has_booked(media, cinema, mount):
    extras = {"Cola_ADV_F": "advertisement", "PG_RTG_F": "rating", "Bee_SHR_F": "short"}
    for title, kind in extras.items():
        make_film(media / title, title, kind=kind)
    week = cinema.schedule((1, 1, "Lantern"), (2, 2, "Lyon (12A)"), (3, 3, "Comet"))
    mounted = mount(media, *cinema.flags, "--schedule", week)
    assert [set(films(mounted, n)) ^ {TRAILER, *extras} for n in (1, 2, 3)] == [
        {"Lantern_FTR_F_DE", "Lantern_FTR_F_EN"},
        {cinema.lyon.title},
        set(),
    ]
    cinema.schedule((1, "Blue Room", LYON), (3, 3, "Comet"))
    until(lambda: all(cinema.lyon.title in films(mounted, n) for n in (1, 2, 3)))


def test_ready_on_a_mount_names_the_shows_that_are_not_ready(tmp_path, media, cinema, mount):
    week = cinema.schedule((1, 1, LYON), (2, 1, "The Harbour"))
    mounted = mount(media, *cinema.flags, "--schedule", week)
    good = run("ready", mounted.path, "--quiet")
    assert (good.returncode, good.stdout, good.stderr) == (0, "", "")
    cinema.schedule((1, 1, LYON), (2, 3, "The Harbour"), (3, 2, "Comet"))
    bad = run("ready", mounted.path)
    assert (bad.returncode, bad.stdout.count("NOT READY"), "Comet" in bad.stdout) == (1, 2, True)
    folders = (mounted.path / f"screens/screen-{n}" for n in (1, 3))
    assert [run("ready", each).returncode for each in folders] == [0, 1]
    assert run("ready", mounted.path, "--only", LYON).returncode == 0
    cinema.schedule((1, 1, LYON))
    assert run("ready", mounted.path).returncode == 0
    week.write_bytes(b"")
    broken = run("ready", mounted.path, "--quiet")
    assert (broken.returncode, "is empty" in broken.stdout) == (1, True)


@pytest.mark.parametrize("mishap", ["half saved", "empty", "gone", "no header"])
def test_the_last_good_aliases_stand(media, cinema, mount, mishap):
    week, aliases = cinema.schedule((1, 1, "Lantern")), cinema.aliases("Lantern,Lantern_FTR_F_DE")
    mounted = mount(media, *cinema.flags, "--schedule", week, "-o", f"aliases={aliases}")
    good = aliases.read_bytes()
    spoilt = {"half saved": good[:-3], "empty": b"", "no header": good[11:]}
    aliases.unlink() if mishap == "gone" else aliases.write_bytes(spoilt[mishap])
    status = status_of("ready", mounted.path)
    assert "The last good one stands" in message(status, "aliases-unusable")
    assert (status["shows"][0]["ready"], films(mounted, 1)) == (
        "yes",
        ["Lantern_FTR_F_DE", TRAILER],
    )
    cinema.aliases("Lantern,Lantern_FTR_F_EN")
    until(lambda: films(mounted, 1) == ["Lantern_FTR_F_EN", TRAILER])
    assert "aliases-unusable" not in codes(mounted.status())


def test_a_mount_follows_its_certificates(tmp_path, media, cinema, mount, server, third_server):
    pem = write(tmp_path / "one/screen-1.pem", server.pem)
    mounted = mount(media, "--cert", pem.parent)
    assert run("ready", mounted.path).returncode == 0
    pem.write_bytes(third_server.pem)
    run("rescan", mounted.path)
    assert (kdms(mounted, 1), run("ready", mounted.path).returncode) == ([], 1)
    write(pem.with_name("screen-2.pem"), server.pem)
    until(lambda: mounted.status()["screens"] == ["screen-1", "screen-2"])

    pem.write_bytes(b"half")
    status = status_of("ready", mounted.path, allow=0)
    assert "screen-1.pem" in message(status, "certificate-unusable")
    assert status["screens"] == ["screen-1", "screen-2"]
    shutil.rmtree(pem.parent)
    assert run("ready", mounted.path).returncode == 1
    assert len(os.listdir(mounted.path / "screens")) == 2


def test_a_mount_without_one_readable_certificate_is_not_ready(tmp_path, media, cinema, mount):
    pem = write(tmp_path / "one/screen-1.pem", b"no certificate")
    mounted = mount(media, "--cert", pem.parent)
    shown = run("ready", mounted.path)
    assert (shown.returncode, "screen-1.pem" in shown.stdout) == (1, True)
    assert run("ready", mounted.path, *cinema.flags).returncode == 0
    pem.unlink()
    assert run("ready", mounted.path).returncode == 0


def test_a_mount_follows_the_time_zone(tmp_path, media, cinema, mount, monkeypatch):
    zones, link = files("tzdata.zoneinfo.Etc"), tmp_path / "localtime"
    link.symlink_to(zones / "UTC")
    monkeypatch.setenv("TZ", f":{link}")
    # Its KDM ends half an hour after this start, or half an hour before it in the other zone.
    start = cinema.now + timedelta(hours=23.5)
    week = write(
        tmp_path / "week.csv", f"start,screen,film\n{start:%FT%T},2,The Harbour\n".encode()
    )
    mounted = mount(media, *cinema.flags, "--schedule", week)
    assert run("ready", mounted.path).returncode == 0
    link.unlink()
    link.symlink_to(zones / "GMT+1")
    until(lambda: mounted.status()["shows"][0]["ready"] == "no")
    status = mounted.status()
    times = status["at"], status["shows"][0]["start"], status["packages"][0]["verified_at"]
    assert [each[-6:] for each in times] == ["-01:00"] * 3
