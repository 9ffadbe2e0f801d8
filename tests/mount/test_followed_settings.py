"""A mount that follows its schedule, aliases, certificates and time zone."""

import os
import shutil
from datetime import timedelta
from importlib.resources import files

import pytest

from dcpfs.limits import MIB
from scripts.samples.packages import make_film
from tests.support import codes, message, run, status_of, until, write
from tests.views.test_screens import LYON, TRAILER, films, kdms


def scheduled(mounted):
    return [each["film"] for each in mounted.status()["shows"]]


@pytest.mark.parametrize("mishap", ["half saved", "empty", "gone", "out of date", "new and cut"])
def test_the_last_good_schedule_stands(media, cinema, mount, mishap):
    week = cinema.schedule((1, 1, LYON), (2, 1, "The Harbour"))
    mounted, good = mount(media, *cinema.flags, "--schedule", week), week.read_bytes()
    if mishap == "out of date":
        cinema.schedule((-48, 1, LYON))
    elif mishap == "new and cut":
        week.write_bytes(good + b"2999-01-0")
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
