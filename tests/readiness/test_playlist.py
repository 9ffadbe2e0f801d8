"""The checks of the CPL by itself."""

from fractions import Fraction

import pytest

from scripts.samples.packages import id_for, make_film
from tests.readiness.films import PICTURE, SOUND, film_of, found, judged, rewrite_cpl, tracks_of

MARKERS = "<MainMarkers><Id>urn:uuid:1</Id><EditRate>25 1</EditRate><MarkerList/></MainMarkers>"


@pytest.mark.parametrize(
    ("pattern", "replacement", "blockers", "cautions"),
    [
        (
            "</IntrinsicDuration>",
            r"\g<0><EntryPoint>1</EntryPoint><Duration>24</Duration>",
            ["track-too-short"],
            [],
        ),
        (
            "</IntrinsicDuration>",
            r"\g<0><Duration>23</Duration>",
            [],
            ["reel-too-short", "reel-uneven"],
        ),
        ("<MainPicture>.*</MainPicture>", "", ["picture-missing"], []),
        ("<MainSound>.*</MainSound>", "", [], ["sound-missing"]),
        ("<Reel>.*</Reel>", "", ["picture-missing"], []),
        ("<Id>urn:uuid:[^<]*", f"<Id>urn:uuid:{id_for(2)}", [], ["cpl-id-differs"]),
        ("<Hash>[^<]*", f"<Hash>{'A' * 27}=", [], ["cpl-hash-differs"]),
        ("(<Issuer>.*)(<Creator>.*</Creator>)", r"\2\1", [], ["cpl-malformed"]),
        ("(<EditRate>.*?)(<Hash>.*?</Hash>)", r"\2\1", [], ["cpl-malformed"]),
        ("(<MainPicture>.*)(<MainSound>.*</MainSound>)", r"\2\1", [], ["cpl-malformed"]),
        ("<MainSound>.*</MainSound>", r"\g<0>\g<0>", [], ["cpl-malformed"]),
        ("<Hash>.*?</Hash>", r"\g<0>\g<0>", [], ["cpl-malformed"]),
        ("<EditRate>24 1", "<EditRate>fast", [], ["cpl-malformed"]),
        ("<IntrinsicDuration>24</IntrinsicDuration>", "", [], ["cpl-malformed"]),
        ("<MainSound><Id>.*?</Id>", "<MainSound>", [], ["cpl-malformed", "sound-missing"]),
        ("<Reel>.*</Reel>", r"\g<0>\g<0>", [], ["reel-id-shared"]),
        ("<AssetList>", rf"\g<0><!-- a comment -->{MARKERS}", [], []),
    ],
)
def test_what_the_cpl_says(media, pattern, replacement, blockers, cautions):
    rewrite_cpl(make_film(media / "film"), pattern, replacement)
    assert found(judged(media)) == [blockers, cautions]


AT_25 = {"rate": 25, "frames": 25}


@pytest.mark.parametrize(
    ("tracks", "code"),
    [
        ([PICTURE, SOUND, AT_25, SOUND | AT_25], "rates-differ"),
        ([PICTURE, SOUND | AT_25], "rates-differ"),
        ([PICTURE, SOUND, {"stereoscopic": True}, SOUND], "stereo-mixed"),
        ([SOUND, PICTURE, SOUND], "picture-missing"),
    ],
)
def test_reels_that_do_not_go_together(media, tracks, code):
    film_of(media / "film", *tracks)
    assert found(judged(media)) == [[code], []]


@pytest.mark.parametrize(
    ("rate", "interop"), [(18, False), (Fraction(24000, 1001), False), (30, True)]
)
def test_a_rate_outside_the_standard(media, rate, interop):
    timing = {"rate": rate, "frames": 30}
    film_of(media / "film", timing, SOUND | timing, interop=interop)
    assert found(judged(media)) == [[], ["rate-unusual"]]


@pytest.mark.parametrize("same_files", [False, True])
def test_two_playlists_with_one_reel_id(media, same_files):
    dcp = tracks_of(media / "film", PICTURE, SOUND, SOUND)
    picture, first, second = dcp.tracks
    dcp.add_playlist("Film", [picture, first])
    dcp.add_playlist("Dubbed", [picture, first if same_files else second], "other.xml")
    rewrite_cpl(dcp, id_for("Film", "cpl.xml", 0), id_for("Film", "other.xml", 0))
    expected = [[], [] if same_files else ["reel-id-shared"]]
    assert [found(judged(media, title=title)) for title in ("Film", "Dubbed")] == [expected] * 2
