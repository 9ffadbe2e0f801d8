"""Shows whose film is chosen by a key or an alias, blocks, and what `ready` says of them."""

import csv
import shutil
from datetime import timedelta

import pytest

from scripts.samples.keys import make_kdm
from scripts.samples.packages import Dcp, flip_bit, make_film
from tests.readiness.films import rewrite_cpl
from tests.support import days, refusal, run, status_of, until, write


def told(show):
    return [each["code"] for each in show["blockers"] + show["cautions"]]


def test_the_key_chooses_among_versions(media, cinema, keyed, server, other_server, mount):
    keyed("Meadow_FTR_S_EN-XX")
    german = keyed("Meadow_FTR_S_DE-XX", (server, days(-1, 1)))
    french = keyed("Meadow_FTR_S_FR-XX", (server, days(2, 4)), (other_server, days(-1, 1)))
    hours_and_screens = (1, 1), (2, 2), (3, 3), (60, 1), (61, 2)
    week = cinema.schedule(*((*each, "Meadow") for each in hours_and_screens), (70, 1, "Meadow EN"))
    for source in (media, mount(media).path):
        shows = status_of("ready", source, *cinema.flags, "--schedule", week)["shows"]
        assert [(each["composition"], told(each)) for each in shows[:5]] == [
            *((german.cpl.id, []), (french.cpl.id, []), (None, ["film-ambiguous"])),
            *((french.cpl.id, []), (french.cpl.id, ["key-expired"])),
        ]
        assert (shows[5]["matched_by"], told(shows[5])) == ("title", ["key-other-version"])


def test_a_key_does_not_choose_over_a_newer_or_an_open_version(media, cinema, keyed, server):
    for title in ("Old_FTR", "Open_FTR_F_DE", "NewV2_FTR"):
        keyed(title, (server, days(-1, 1)))
    keyed("OldV2_FTR"), keyed("New_FTR"), make_film(media / "open", "Open_FTR_F_EN")
    week = cinema.schedule((1, 1, "Old"), (2, 1, "Open"), (3, 1, "New"))
    shows = status_of("ready", media, *cinema.flags, "--schedule", week)["shows"]
    assert list(map(told, shows)) == [["film-ambiguous"], ["film-ambiguous"], []]


def test_the_line_that_is_offered_settles_a_title(media, cinema, mount):
    week = cinema.schedule((1, 1, '"Lantern, The (12A)"'))
    flags = *cinema.flags, "--schedule", week
    [show] = status_of("ready", media, *flags)["shows"]
    wanted = show["candidates"][1]
    assert wanted["alias"] in map(str.strip, run("ready", media, *flags).stdout.splitlines())
    flags += "--aliases", cinema.aliases(wanted["alias"])
    for source in (media, mount(media).path):
        [show] = status_of("ready", source, *flags, allow=0)["shows"]
        assert (show["composition"], show["matched_by"]) == (wanted["id"], "alias")
    assert wanted["title"] in run("ready", media, *flags).stdout
    cinema.aliases("Lantern")
    assert "lacks a film in line 2" in refusal("ready", media, *flags)


def test_an_alias_whose_film_is_absent_is_a_no(tmp_path, media, cinema, mount):
    week, aliases = cinema.schedule((1, 1, "Été à Lyon")), cinema.aliases("Été à Lyon,Lyon2_FTR")
    shutil.move(cinema.lyon.folder, tmp_path / "usb")
    sources = mount(media, "--aliases", aliases).path, tmp_path / "usb"
    [show] = status_of("ready", *sources, *cinema.flags, "--schedule", week)["shows"]
    assert (show["composition"], told(show)) == (None, ["film-unknown"])
    assert "Line 2 of the aliases" in show["blockers"][0]["message"]


@pytest.mark.parametrize(
    ("first", "second", "codes"),
    [
        ((-60, 60), (-60, 60), []),
        ((-60, 25), (-60, 60), ["key-ends-in-show"]),
        ((-60, 60), (-60, 5), ["key-expired"]),
        ((-60, 60), (5, 60), ["key-not-yet-valid"]),
    ],
)
def test_a_block_needs_each_key_for_its_whole_length(
    media, cinema, signer, server, first, second, codes
):
    """The windows are in seconds from the start of two films of 20 seconds each."""
    start, films = (cinema.now + timedelta(hours=1)).replace(microsecond=0), []
    for title, window in (("One", first), ("Two", second)):
        film = Dcp(media / title, title, signer=signer)
        film.add_playlist(
            title,
            [
                film.add_track(f"{k}.mxf", k, encrypted=True, frames=480)
                for k in ("picture", "sound")
            ],
        )
        films.append(film.write_lists())
        edges = tuple(start + timedelta(seconds=each) for each in window)
        write(media / f"{title}.xml", make_kdm(film, signer, server, edges).content)
    week, aliases = cinema.schedule((1, 1, "Shorts")), cinema.aliases("Shorts,One", "Shorts,Two")
    [show] = status_of("ready", media, *cinema.flags, "--schedule", week, "--aliases", aliases)[
        "shows"
    ]
    assert (told(show), show["end"]) == (codes, (start + timedelta(seconds=40)).isoformat())
    assert [show["composition"], *show["compositions"]] == [films[n].cpl.id for n in (0, 0, 1)]


def test_a_block_has_a_running_sheet_and_stops_for_any_of_its_films(tmp_path, media, cinema):
    week = cinema.schedule((1, 1, "Shorts"))
    aliases = cinema.aliases("Shorts,Lantern_FTR_F_EN", f"Shorts,{cinema.lyon.cpl.id}")
    flip_bit(cinema.lyon.folder / "sound.mxf", 9000)
    page, flags = tmp_path / "page.html", ("--schedule", week, "--aliases", aliases)
    shown = run("ready", media, *flags, "--html", page, "--only", "Lantern EN")
    assert (shown.returncode, "2. EteALyon_FTR" in shown.stdout) == (1, True)
    sheet = page.read_text().partition('class="sheet"')[2].partition("</table>")[0]
    counts = {"flat": 2, "24 fps": 2, "2.0": 1, "0:00:02": 1, "damaged": 1}
    assert {each: sheet.count(each) for each in counts} == counts
    assert "2 packages" in page.read_text()


def test_a_language_in_the_sound_file_chooses_the_version(tmp_path, media, cinema, mount):
    for number, language in enumerate(("de", "fr")):
        film = Dcp(media / language, f"Bay_FTR-{number}")
        tracks = (
            film.add_track("picture.mxf"),
            film.add_track("sound.mxf", "sound", labels="ST/L,R", language=language),
        )
        film.add_playlist(film.title, tracks)
        film.write_lists()
    week = cinema.schedule((1, 1, "Bay (VF)"))
    [show] = status_of("ready", media, "--schedule", week, allow=0)["shows"]
    assert show["composition"] == film.cpl.id
    mounted = mount(media, *cinema.flags, "--schedule", week, "--no-ledger")
    until(
        lambda: (
            [each.name[:9] for each in mounted.path.glob("screens/screen-1/*/Bay*")] == [film.title]
        )
    )


def test_a_start_after_midnight_that_may_be_on_either_day(tmp_path, media, cinema, keyed, server):
    day = (cinema.now + timedelta(3)).replace(hour=0, minute=15)
    keyed("Late_FTR", (server, (cinema.now, day + timedelta(hours=12))))
    evening = f"{day - timedelta(1):%F},21:00,1,Late\n"
    for rows, codes in (
        (f"{day:%F},00:15,1,Été à Lyon", ["start-assumed"]),
        (f"{evening}{day:%F},00:15,1,Été à Lyon", []),
        (f"{evening}{day:%F},00:15,1,Late", ["start-assumed"]),
    ):
        week = write(tmp_path / "week.csv", f"Date,Time,Screen,Film\n{rows}".encode())
        assert (
            told(status_of("ready", media, *cinema.flags, "--schedule", week)["shows"][-1]) == codes
        )


def test_a_venue_is_a_screen_or_the_whole_cinema(tmp_path, media, cinema):
    flags = "--cert", tmp_path / "screens/screen-1.pem", "--schedule", tmp_path / "week.csv"
    for venue, codes in (("The Grand", []), ("Screen 3", ["screen-unknown"])):
        start = cinema.now + timedelta(1)
        write(flags[-1], f"Start,Venue,Film,Seats\n{start:%FT%T},{venue},The Harbour,9".encode())
        assert told(status_of("ready", media, *flags)["shows"][0]) == codes
    assert 'Not used from the schedule: "Seats"' in run("ready", media, *flags).stdout


def test_a_film_is_known_by_the_folder_or_zip_that_it_came_in(tmp_path, media):
    for folder in (media / "entry-17", tmp_path / "dcp"):
        film = Dcp(folder, folder.name)
        film.add_playlist("Untitled", [film.add_track("picture.mxf")], kind="short")
        film.write_lists()
    shutil.make_archive(media / "entry-18", "zip", tmp_path, "dcp")
    page, sheet = tmp_path / "page.html", tmp_path / "films.csv"
    shown = "".join(run("ls", media, "--long", "--html", page, "--csv", sheet).stdout.split())
    sources = [each["source"] for each in csv.DictReader(sheet.read_text().splitlines())]
    for text in (shown, page.read_text(), str(sources)):
        assert ("entry-17" in text, "entry-18.zip" in text) == (True, True)
    for typed in ("entry-17", "entry-18.zip", "ENTRY-18", media / "entry-17"):
        [film] = status_of("ready", media, "--only", typed)["compositions"]
        assert str(typed).lower()[-8:] in film["source"]


def test_a_refusal_says_what_is_here_instead(media, cinema):
    for folder in ("one", "two"):
        film = Dcp(media / folder, folder)
        film.add_playlist("Untitled", [film.add_track("picture.mxf")])
        film.write_lists()
    week = cinema.schedule((1, 1, "Été à Lyon 3D"), (2, 1, "Lanterns"), (3, 1, "Short"))
    flags = "--schedule", week, "--aliases", cinema.aliases("Short,Untitled")
    shows = status_of("ls", media, *cinema.flags, *flags)["shows"]
    expected = (
        '"EteALyon_FTR_F_FR" is 2D',
        'Near to it: "Lantern_FTR_F_DE"',
        "which is several films",
    )
    assert [
        text in show["blockers"][0]["message"] for text, show in zip(expected, shows, strict=True)
    ] == [True] * 3


def test_a_mount_without_certificates_cannot_pass_an_encrypted_show(media, cinema, mount):
    week = cinema.schedule((1, 1, "The Harbour"), (2, 1, "Été à Lyon"))
    shows = status_of("ready", mount(media, "--schedule", week).path)["shows"]
    assert list(map(told, shows)) == [["screen-unknown"], []]


def test_of_two_playlists_with_one_id_a_show_takes_the_whole_one(media, cinema):
    twin = make_film(media / "a-twin", cinema.lyon.title, kind="short")
    twin.tracks[0].path.unlink()
    rewrite_cpl(twin, twin.tracks[0].id, "0" * 8 + twin.tracks[0].id[8:])
    assert twin.cpl.id == cinema.lyon.cpl.id
    [show] = status_of("ready", media, "--schedule", cinema.schedule((1, 1, "Été à Lyon")))["shows"]
    assert (show["ready"], show["candidates"][0]["kind"]) == ("yes", "feature")


def test_a_mount_and_a_drive_say_together_why_a_show_has_no_film(tmp_path, media, cinema, mount):
    for title in ("Lantern_FTR_F_FR", "Lanterna_FTR"):
        make_film(tmp_path / "usb" / title, title)
    week = cinema.schedule((1, 1, "Lantern"), (2, 1, "Lanterns"))
    several, near = status_of("ls", mount(media).path, tmp_path / "usb", "--schedule", week)[
        "shows"
    ]
    assert [(told(each), len(each["candidates"])) for each in (several, near)] == [
        *((["film-ambiguous"], 3), (["film-unknown"], 4)),
    ]


def test_a_block_that_lies_half_in_a_mount_says_so(tmp_path, media, cinema, mount):
    make_film(tmp_path / "usb/bee", "Bee_SHR")
    aliases = cinema.aliases("Both,Lantern_FTR_F_DE", "Both,Bee_SHR")
    flags = "--schedule", cinema.schedule((1, 1, "Both")), "--aliases", aliases
    [show] = status_of("ls", mount(media).path, tmp_path / "usb", *flags)["shows"]
    assert "must all be in one mount" in show["blockers"][0]["message"]


def test_only_looks_just_in_the_folder_of_a_mount_that_is_named(media, cinema, mount):
    [folder] = mount(media).path.glob("packages/Lantern_FTR_F_DE*")
    [film] = status_of("ready", folder, "--only", "Lantern (12A)")["compositions"]
    assert film["title"] == "Lantern_FTR_F_DE"
