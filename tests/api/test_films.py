"""Films, keys and shows through the Python API."""

import shutil
from datetime import timedelta
from importlib.metadata import version

import pytest

import dcpfs
from scripts.demo import build_sample
from scripts.samples.packages import flip_bit, make_dcp, make_film, make_studio_film
from tests.support import status_of


def told(answer):
    return answer.ready, [each.code for each in answer.blockers + answer.cautions]


def titled(found, title):
    [film] = [each for each in found.compositions if each.title == title]
    return film


def test_the_version():
    assert dcpfs.__version__ == version("dcpfs")


def test_a_film_says_what_the_status_says(media):
    made = make_studio_film(media / "film", "Studio_FTR_S_EN", "The Studio")
    [film], [entry] = dcpfs.open_sources(media).compositions, status_of("ls", media)["compositions"]
    keys = ["id", "title", "kind", "encrypted", "state", "full_title", "standard", "frame_rate"]
    keys += ["stereoscopic", "picture", "sound", "languages", "credits_at"]
    assert {key: getattr(film, key) for key in keys} == {key: entry[key] for key in keys}
    assert (film.duration, [each.id for each in film.packages]) == (timedelta(seconds=2), [made.id])
    assert [(each.picture.name, each.sound.name, each.subtitles) for each in film.reels] == [
        (f"picture{reel}.mxf", f"sound{reel}.mxf", None) for reel in (1, 2)
    ]


def test_readiness_by_screen_and_moment(tmp_path, media, cinema):
    film = titled(dcpfs.open_sources(media, cert=str(tmp_path / "screens")), cinema.harbour.title)
    heard, later = [], cinema.now + timedelta(2)
    assert told(film.readiness()) == ("unchecked", [])
    assert film.verify(progress=lambda *counts: heard.append(counts)) == "verified"
    assert heard[-1][0] == heard[-1][1] > 0
    assert [told(film.readiness(screen, later)) for screen in (None, "1", "screen-2", "3")] == [
        *(("yes", []), ("yes", []), ("no", ["key-expired"]), ("no", ["key-wrong-recipient"])),
    ]
    assert film.readiness("screen-2", cinema.now.astimezone().replace(tzinfo=None)).ready == "yes"
    with pytest.raises(dcpfs.DcpfsError, match="no screen"):
        film.readiness("4")


def test_keys(tmp_path, media, cinema):
    found = dcpfs.open_sources(media, cert=[tmp_path / "screens/screen-1.pem"])
    assert sorted(each.screens for each in found.kdms) == [(), ("screen-1",)]
    [kdm] = [each for each in titled(found, cinema.harbour.title).kdms if each.screens]
    assert (kdm.composition_id, kdm.read_bytes()) == (
        cinema.harbour.cpl.id,
        (media / "1.xml").read_bytes(),
    )
    assert kdm.not_before < cinema.now < cinema.now + timedelta(6) < kdm.not_after


def test_shows(tmp_path, media, cinema):
    week = cinema.schedule((1, 1, "Twice"), (2, 3, "The Harbour"), (30, 1, "Lantern"))
    aliases = cinema.aliases("Twice,Lantern_FTR_F_EN", "Twice,Lantern_FTR_F_DE")
    found = dcpfs.open_sources(media, cert=tmp_path / "screens", schedule=week, aliases=aliases)
    block = tuple(titled(found, f"Lantern_FTR_F_{each}") for each in ("EN", "DE"))
    assert found.shows()[0].ready == "unchecked"
    assert [each.verify() for each in block] == ["verified"] * 2
    first, *others = found.shows()
    assert (first.film, first.screen, first.compositions, first.ready) == (
        "Twice",
        "screen-1",
        block,
        "yes",
    )
    assert first.start == cinema.now.replace(microsecond=0) + timedelta(hours=1)
    assert list(map(told, others)) == [("no", ["key-wrong-recipient"]), ("no", ["film-ambiguous"])]
    assert [each.compositions for each in found.shows(cinema.now + timedelta(1))] == [()]
    assert (len(found.status()["shows"]), dcpfs.open_sources(media).shows()) == (3, ())
    with pytest.raises(dcpfs.DcpfsError, match="has no header"):
        dcpfs.open_sources(media, schedule=aliases)


def test_a_version_borrows_its_picture_and_lacks_it_alone(media):
    original = make_dcp(media / "ov", "Film_OV")
    dubbed = make_dcp(media / "vf", "Film_VF", [9000], borrowed=original.tracks[:1])
    film = titled(dcpfs.open_sources(media), "Film_VF")
    assert [each.id for each in film.packages] == [dubbed.id, original.id]
    with film.reels[0].picture.open() as file:
        assert file.read() == original.tracks[0].read()
    [alone] = dcpfs.open_sources(dubbed.folder).compositions
    assert (alone.reels[0].picture, alone.verify(), alone.readiness().ready) == (
        None,
        "incomplete",
        "no",
    )


@pytest.mark.parametrize("damaged", ["a", "b"])
def test_a_film_turns_to_a_good_copy(media, damaged):
    shutil.copytree(make_film(media / "a").folder, media / "b")
    flip_bit(media / damaged / "picture.mxf", 20_000)
    [film] = dcpfs.open_sources(media).compositions
    assert (film.verify(), film.readiness().ready) == ("verified", "yes")
    [film] = dcpfs.open_sources(media / damaged).compositions
    assert (film.verify(), told(film.readiness())) == ("damaged", ("no", ["asset-damaged"]))


def test_a_mount_gives_each_package_once(media, mount):
    certificate, export = build_sample(media), make_film(media / "export", "Export")
    for path in (export.pkl, *export.folder.glob("ASSETMAP*")):
        path.unlink()
    direct = dcpfs.open_sources(media)
    through = dcpfs.open_sources(mount(media, "--cert", certificate).path)
    for kind in ("compositions", "kdms"):
        ours, theirs = (sorted(each.id for each in getattr(f, kind)) for f in (through, direct))
        assert ours == theirs
    # The mount has written a Packing List for the film that came without one.
    assert [p.id for p in through.packages if p.title != "Export"] == [
        p.id for p in direct.packages
    ]
    assert titled(through, "Export").verify() == "verified"
