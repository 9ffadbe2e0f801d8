"""What needs doing: one cause is one item, and each advice is given once."""

from datetime import timedelta

from scripts.samples.keys import make_kdm
from scripts.samples.packages import flip_bit
from tests.programme.test_week import WEEK
from tests.support import days, run, to_do, write


def words_of(result):
    return " ".join(result.stdout.split())


def test_quiet_tells_only_what_is_not_ready_and_which_key_to_ask_for(media, cinema):
    week = cinema.schedule((1, 1, "The Harbour"), (2, 3, "Été à Lyon"))
    flags = *cinema.flags, "--schedule", week, "--quiet"
    assert (run("ready", media, *flags).stdout, run("ready", media, "-q").stdout) == ("", "")
    cinema.schedule((1, 1, "Été à Lyon"), *((hours, 3, "The Harbour") for hours in (24, 48, 72)))
    shown = words_of(run("ready", media, *flags))
    first, last = (f"{cinema.now + timedelta(each):%a %F %H:%M} UTC" for each in (1, 3))
    request = f'"{cinema.harbour.title}", CPL Id {cinema.harbour.cpl.id}, for the server '
    request += "screen-3.example.org (screen-3)"
    assert f"{request}, first show {first}, last show {last}." in shown
    assert ("Lyon" in shown, shown.count("NOT READY"), shown.count("Ask the")) == (False, 3, 1)
    assert request in words_of(run("ready", media, *cinema.flags, "--screen", "3", "-q"))


def test_each_advice_is_given_once(media, cinema):
    week = cinema.schedule(*((n, 1, f"Absent {n}") for n in range(1, 8)))
    shown = words_of(run("ready", media, "--schedule", week))
    assert (shown.count("No film here"), shown.count("Connect its drive")) == (7, 1)


def test_a_damaged_film_is_one_thing_to_do(media, cinema):
    flip_bit(cinema.lyon.folder / "sound.mxf", 9000)
    with (cinema.lyon.folder / "picture.mxf").open("ab") as file:
        file.write(b"more")
    run("verify", media)
    week = cinema.schedule((1, 1, "Été à Lyon"), (2, 2, "ETE A LYON (12)"))
    for flags in ([], ["--schedule", week]):
        assert len([each for each in to_do(media, *cinema.flags, *flags) if "KDM" not in each]) == 1


def test_unlike_key_troubles_are_not_folded(tmp_path, media, keyed, server):
    for title in "ABC":
        keyed(title)
    keyed("Over", (server, days(-9, -1))), keyed("Soon", (server, days(1, 9)))
    items = to_do(media, "--cert", write(tmp_path / "one.pem", server.pem))
    assert {each[4:-4] for each in items} == {
        *("one: no KDM: 3 films", "one: KDM expired: Over", "one: KDM opens later: Soon"),
    }


def test_the_to_do_list_leads_with_shows_and_then_keys(media, cinema):
    (media / "DE/sound.mxf").unlink()
    week = cinema.schedule(*WEEK[:6], (95, 3, "The Harbour"))
    first, second, damage = to_do(media, *cinema.flags, "--schedule", week)
    assert "screen-3 (+1 show): no KDM: The Harbour" in first
    assert "screen-2: KDM expired" in second
    assert "File missing: Lantern_FTR_F_DE" in damage
    assert (
        "screen-2: KDM ends"
        in to_do(media, *cinema.flags, "--schedule", cinema.schedule(WEEK[1]))[0]
    )
    assert to_do(media, *cinema.flags)[1].startswith("  ! screen-3: no KDM: TheHarbour")


def test_a_key_that_is_followed_by_another_does_not_end(media, cinema, signer, other_server):
    write(media / "next.xml", make_kdm(cinema.harbour, signer, other_server, days(0.5, 9)).content)
    assert len(to_do(media, *cinema.flags)) == 1
