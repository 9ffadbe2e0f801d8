"""The folder of each screen."""

import os
import shutil
from datetime import UTC, datetime, timedelta

from scripts.samples.keys import make_kdm
from scripts.samples.packages import make_dcp, make_film
from tests.support import days, opened, run, status_of, until, write

LYON, TRAILER = "Été à Lyon", "TheHarbour_TLR-2_F_EN"


def films(mounted, number):
    folders = (mounted.path / f"screens/screen-{number}/packages").iterdir()
    return sorted(each.name.rpartition("_")[0] for each in folders)


def kdms(mounted, number):
    return sorted(os.listdir(mounted.path / f"screens/screen-{number}/kdms"))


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
