"""The checks of Interop subtitles and of SMPTE timed text."""

import pytest

from scripts.samples import essence
from scripts.samples.essence import cue
from scripts.samples.packages import Dcp, id_for
from tests.readiness.films import (
    PICTURE,
    SOUND,
    finished,
    found,
    judged,
    messages,
    rewrite_cpl,
    tracks_of,
    with_subtitles,
)

FONT, IMAGE = id_for("font"), id_for("image")
SHOWN = f"<Image>urn:uuid:{IMAGE}</Image>"


@pytest.mark.parametrize("borrowed", [False, True])
@pytest.mark.parametrize(
    ("body", "code", "name"),
    [
        ("<Text>Fish & chips</Text>", "subtitle-broken", "subtitle.xml"),
        ("<Text>", "subtitle-broken", "subtitle.xml"),
        ("<Image>2.png</Image>", "image-missing", "2.png"),
    ],
)
def test_interop_subtitles_that_stop_a_show(media, borrowed, body, code, name):
    holder = with_subtitles(media / "film", cue(body), "OV" if borrowed else "Film")
    if borrowed:
        version = Dcp(media / "vf", "Film", interop=True)
        version.add_playlist("Film", holder.tracks)
        version.write_lists()
    film = judged(media)
    assert (found(film), name in messages(film)[0]) == ([[code], []], True)


def swap(old, new):
    return {"change": lambda text: text.replace(old.encode(), new.encode())}


@pytest.mark.parametrize(
    ("how", "blockers", "cautions"),
    [
        ({"change": lambda _: b"<html/>"}, ["subtitle-broken"], []),
        ({"change": lambda _: b"1\n00:00:01 --> 00:00:02\nHello"}, ["subtitle-broken"], []),
        ({"change": lambda text: b"<!DOCTYPE DCSubtitle>" + text}, [], ["subtitle-not-understood"]),
        ({"interop": False}, [], ["subtitle-dialect-differs"]),
        (swap("<SubtitleID>", "<SubtitleID>0"), [], ["subtitle-id-differs"]),
        (swap("<Font>", '<Font Id="other">'), [], ["font-missing"]),
        ({"font": b"<html>404 Not Found</html>"}, [], ["font-unusable"]),
        ({"font": essence.font(5000)[:1000]}, [], ["font-unusable"]),
        ({"font": essence.font(700_000)}, [], ["font-unusable"]),
        ({"cues": cue("<Text>Hi</Text><Text/>")}, [], ["subtitle-text-empty"]),
        ({"cues": cue("<Text>Hi</Text><Text><Font> </Font></Text>")}, [], ["subtitle-text-empty"]),
        ({"cues": cue(times="00:00:00:010 00:00:00:250")}, [], ["subtitle-time-invalid"]),
        ({"cues": cue(times="soon 00:00:00:100")}, [], ["subtitle-time-invalid"]),
        ({"cues": cue() + cue(times="00:00:01:010 00:00:01:100")}, [], ["subtitle-outside-reel"]),
        ({"cues": cue(times="00:00:00:010 00:00:09:000")}, [], ["subtitle-outside-reel"]),
        ({"cues": cue(times="00:00:00.280 00:00:00.920")}, [], []),
        ({"cues": cue(times="00:00:00:200 00:00:01:010")}, [], []),
        (
            {"cues": cue('<Text><Font Italic="yes">Hi</Font></Text>') + cue("<Text> </Text>")},
            [],
            [],
        ),
        (swap('<LoadFont Id="main" URI="main.ttf"/>', ""), [], []),
        (swap("<Font>", '<Font Id="main">'), [], []),
    ],
)
def test_an_interop_subtitle(media, how, blockers, cautions):
    with_subtitles(media / "film", **how)
    assert found(judged(media)) == [blockers, cautions]


def timed_text(media, cues=None, font_id=FONT, start="00:00:00:00", interop=False, **fields):
    fields.setdefault("resources", {FONT: essence.font(), IMAGE: b"\x89PNG"})
    fields.setdefault("content", essence.smpte_subtitle(cues or cue() + cue(SHOWN), font_id, start))
    text = {"kind": "subtitles"} | fields
    dcp = tracks_of(media / "film", PICTURE, SOUND, text, interop=interop)
    dcp.tracks[2].frames = 24
    return dcp


AN_HOUR_IN = cue(times="01:00:00:04 01:00:00:20")


@pytest.mark.parametrize(
    ("how", "blockers", "cautions"),
    [
        ({}, [], []),
        ({"frames": 0}, [], []),
        ({"frames": 10**9}, [], []),
        ({"cues": AN_HOUR_IN, "start": "01:00:00:00"}, [], []),
        ({"cues": cue(SHOWN), "font_id": None}, [], []),
        ({"cues": cue(f"<Image>{IMAGE.upper()}</Image>")}, [], []),
        (
            {
                "resources": {FONT: essence.font(), IMAGE: b"x"}
                | {id_for(n): b"x" for n in range(3000)}
            },
            [],
            [],
        ),
        ({"cues": cue("<Text>Fish & chips</Text>")}, ["subtitle-broken"], []),
        ({"content": b"<SubtitleReel>"}, ["subtitle-broken"], []),
        ({"resources": {FONT: essence.font()}}, ["image-missing"], []),
        ({"resources": {FONT: essence.font(), IMAGE: None}}, ["image-missing"], []),
        ({"has_index": False}, ["track-index-broken"], []),
        ({"resources": {IMAGE: b"x"}}, [], ["font-missing"]),
        ({"font_id": None}, [], ["font-missing"]),
        ({"resources": {FONT: b"<html/>", IMAGE: b"x"}}, [], ["font-unusable"]),
        ({"cues": AN_HOUR_IN}, [], ["subtitle-outside-reel"]),
        ({"start": "01:00:00:00"}, [], ["subtitle-outside-reel"]),
        ({"cues": cue(times="00:00:00:04 00:00:00:24")}, [], ["subtitle-time-invalid"]),
        ({"frames": 12}, [], ["subtitle-ends-early"]),
        ({"interop": True}, [], ["subtitle-dialect-differs"]),
        ({"content": b"<!DOCTYPE SubtitleReel><SubtitleReel/>"}, [], ["track-not-understood"]),
    ],
)
def test_timed_text(media, how, blockers, cautions):
    finished(timed_text(media, **how))
    film = judged(media)
    assert found(film) == [blockers, cautions]
    assert all(each.startswith("track3.mxf (subtitles, reel 1)") for each in messages(film))


def test_closed_captions_need_no_font(media):
    dcp = timed_text(media, cue(), font_id=None)
    dcp.tracks[2].role = "ClosedCaption"
    film = judged(finished(dcp).folder)
    assert (found(film), film["languages"]["captions"]) == ([[], []], ["fr"])


def test_a_reel_that_plays_only_a_part_of_its_subtitles(media):
    dcp = with_subtitles(media / "film", cue() + cue(times="00:10:00:000 00:10:02:000"))
    longer = r"\1<IntrinsicDuration>99999</IntrinsicDuration><Duration>24</Duration>"
    rewrite_cpl(dcp, "(<MainSubtitle>.*)<IntrinsicDuration>24</IntrinsicDuration>", longer)
    assert found(judged(media)) == [[], []]
