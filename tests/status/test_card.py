"""The film card, and the place of damage."""

import csv

import pytest

import dcpfs
from dcpfs.limits import MIB
from scripts.samples.packages import decay, make_film
from tests.readiness.films import (
    PICTURE,
    SOUND,
    film_of,
    finished,
    judged,
    messages,
    rewrite_cpl,
    tracks_of,
)
from tests.support import asset, message, read_or_none, run, status_of

MARKERS = (
    "<MainMarkers><Id>urn:uuid:1</Id><EditRate>24 1</EditRate><MarkerList>"
    "<Marker><Label>FFMC</Label><Offset>40</Offset></Marker>"
    "<Marker><Label>FFEC</Label><Offset>36</Offset></Marker></MarkerList></MainMarkers>"
)
METADATA = (
    "<CompositionMetadataAsset><MainSoundConfiguration>71/L,R,C,LFE,Lss,Rss"
    "</MainSoundConfiguration><MainSubtitleLanguageList>de-DE en-US</MainSubtitleLanguageList>"
    "<MainPictureActiveArea><Width>2048</Width><Height>800</Height></MainPictureActiveArea>"
    "</CompositionMetadataAsset>"
)
SCOPE, WIDE = {"width": 2048, "height": 858}, SOUND | {"channels": 12}


def test_the_card_in_every_report(tmp_path, media):
    longer = {"frames": 48}
    dcp = tracks_of(media / "film", SCOPE, WIDE, SCOPE | longer | {"size": 6 * MIB}, WIDE | longer)
    dcp.tracks[1].more = dcp.tracks[3].more = "<Language>fr-FR</Language>"
    rewrite_cpl(finished(dcp), "(.*<AssetList>)(.*)(</AssetList>)", rf"\1{MARKERS}\2{METADATA}\3")
    [film] = status_of("ls", media)["compositions"]
    assert {
        key: film[key] for key in ("standard", "picture", "sound", "languages", "credits_at")
    } == {
        "standard": "smpte",
        "picture": SCOPE
        | {
            "shape": "scope",
            "peak_mbit": pytest.approx(25.1, abs=0.05),
            "active_area": {"width": 2048, "height": 800},
        },
        "sound": {"channels": 12, "sample_rate": 48_000, "layout": "7.1", "immersive": False},
        "languages": {"spoken": ["fr-FR"], "subtitles": ["de-DE", "en-US"], "captions": []},
        "credits_at": 2.5,
    }
    page, sheet = tmp_path / "page.html", tmp_path / "films.csv"
    shown = run("ls", "--long", media, "--html", page, "--csv", sheet).stdout
    for text in (shown, page.read_text()):
        assert all(each in text for each in ("scope, 2048x858", "7.1, 12 channels", "0:00:02"))
    with sheet.open(encoding="utf-8-sig", newline="") as file:
        [row] = csv.DictReader(file)
    assert [row[key] for key in ("shape", "layout", "subtitles")] == ["scope", "7.1", "de-DE en-US"]


def test_what_the_files_do_not_say_is_null(media):
    film_of(media / "film", {"size": 1000}, WIDE, interop=True)
    film = judged(media)
    facts = film["standard"], film["picture"], film["sound"]["layout"], film["credits_at"]
    assert facts == ("interop", None, None, None)


def frames_in(track, start, end):
    """Told by the frames' keys, not by the index."""
    data, key = track.read(), bytes.fromhex("060e2b34010201010d010301")
    return tuple(max(0, data.count(key, 0, at + len(key)) - 1) for at in (start, end - 1))


@pytest.mark.parametrize("number", [2, 3], ids=["picture", "sound"])
def test_damage_is_told_as_a_place_in_the_film(media, mount, number):
    long = {"frames": 240, "size": 12 * MIB}
    dcp = film_of(media / "film", PICTURE, SOUND, long, SOUND | long)
    rewrite_cpl(dcp, "240</IntrinsicDuration>", r"\g<0><EntryPoint>48</EntryPoint>", 0)
    run("verify", media)
    track = dcp.tracks[number]
    first, last = frames_in(track, 5 * MIB, 6 * MIB)
    decay(track.path, 5 * MIB + 9)
    mounted = mount(media)
    assert read_or_none(mounted.path / asset(mounted.status(), track)["path"]) is None
    place = f"reel 2, at 0:00:03, {last - first + 1} frames"
    for status in (mounted.status(), status_of("ls", media)):
        [damage] = asset(status, track)["bad_ranges"]
        assert (damage["first_frame"], damage["last_frame"], damage["place"]) == (
            first,
            last,
            place,
        )
        assert place in message(status, "hash-mismatch")
        assert place in messages(status["compositions"][0])[0]


@pytest.mark.parametrize("was_inspected", [True, False])
def test_a_damaged_index_is_not_asked_where_the_damage_is(media, own_ledger, was_inspected):
    track = make_film(media / "film", size=3 * MIB).tracks[0]
    collection = dcpfs.open_sources(media, ledger=own_ledger)
    collection.packages[0].verify()
    if was_inspected:
        collection.status()
    first, _ = frames_in(track, 2 * MIB, 3 * MIB)
    decay(track.path, 3 * MIB - 61)
    [damage] = asset(status_of("verify", media), track)["bad_ranges"]
    assert (damage["first_frame"], damage["last_frame"]) == (
        (first, 23) if was_inspected else (None, None)
    )
