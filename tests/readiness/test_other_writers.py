"""What is well formed and unknown to dcpfs never refuses a film."""

import json
import os
import shutil
import sqlite3
import struct
import subprocess
import sys
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import pytest

import dcpfs
from dcpfs.ledger.ledger import Ledger
from dcpfs.library import inspection
from dcpfs.storage.opened import OpenFile
from scripts.samples import essence
from scripts.samples.essence import cue
from scripts.samples.keys import make_kdm
from scripts.samples.packages import Dcp, id_for, make_film, make_studio_film
from tests.readiness.films import (
    PICTURE,
    SOUND,
    film_of,
    finished,
    found,
    judged,
    messages,
    rewrite,
    rewrite_cpl,
    tracks_of,
    with_subtitles,
)
from tests.support import days, run, status_of, write

ATMOS, FONT = {"kind": "atmos"}, id_for("font")
ATMOS_FRAME = bytes.fromhex("060e2b34010201010e09060100000001")
INDEX_KEY = bytes.fromhex("060e2b34025301010d01020101100100")
FOOTER_KEY = bytes.fromhex("060e2b34020501010d01020101040400")
FOUR_K = {"width": 4096, "height": 1716, "profile": 4}


def swapped(old, new):
    def change(data):
        assert bytes.fromhex(old) in data
        return data.replace(bytes.fromhex(old), bytes.fromhex(new))

    return change


@pytest.mark.parametrize("encrypted", [False, True])
def test_a_studios_film_is_a_bare_yes(media, mount, signer, server, encrypted):
    title = "Quay_FTR_F_EN-XX_71-IAB_2K_SMPTE_OV"
    film = make_studio_film(media / "film", title, "The Quay", signer=signer if encrypted else None)
    if encrypted:
        write(media / "kdm.xml", make_kdm(film, signer, server, days(-1, 7)).content)
    for source in (media, mount(media, "--no-ledger").path):
        [card] = status_of("ready", source, allow=0)["compositions"]
        assert (found(card), card["full_title"]) == ([[], []], "The Quay")
        assert (card["sound"]["layout"], card["sound"]["immersive"]) == ("7.1", True)
        assert card["languages"]["spoken"] == ["en-US"]
    assert "7.1, Atmos or IAB" in run("ls", "--long", media).stdout


def without_frames(data):
    start, end = data.index(ATMOS_FRAME), data.index(FOOTER_KEY)
    return data[:start] + bytes(end - start) + data[end:]


@pytest.mark.parametrize(
    ("fields", "said", "change", "blockers", "cautions"),
    [
        ({}, {}, without_frames, ["track-index-broken"], []),
        ({"has_footer": False}, {}, bytes, ["track-unfinished"], []),
        ({"asset_id": id_for("other")}, {}, bytes, ["track-id-differs"], []),
        ({"key_id": id_for("key")}, {}, bytes, ["track-key-differs"], []),
        ({"frames": 12}, {"frames": 24}, bytes, ["track-too-short"], []),
        ({"size": 100}, {}, bytes, ["track-not-mxf"], []),
        ({"size": 100}, {"role": "MotionSeats"}, bytes, [], ["track-not-understood"]),
        ({}, {"role": "ImmersiveAudio"}, bytes, [], []),
        ({}, {"role": "SignLanguageImage"}, swapped("0e090606", "0e7f7f7f"), [], []),
        ({"rate": 48, "frames": 48}, {}, bytes, [], []),
        ({"rate": 12, "frames": 12}, {"rate": Fraction(24), "frames": 24}, bytes, [], []),
        ({"is_op_atom": False}, {}, bytes, [], []),
    ],
)
def test_a_data_track_needs_its_id_key_length_and_structure_alone(
    media, fields, said, change, blockers, cautions
):
    dcp = tracks_of(media / "film", PICTURE, SOUND, PICTURE, SOUND, ATMOS | fields)
    vars(dcp.tracks[4]).update(said)
    finished(rewrite(dcp, dcp.tracks[4], change))
    assert found(judged(media)) == [blockers, cautions]


@pytest.mark.parametrize(
    ("inside", "blockers", "cautions"),
    [
        ("<Hash>2jmj7l5rSw0yVb/vlWAYkK/YBwk=</Hash>", ["asset-missing"], []),
        ("<Duration>1</Duration><EditRate>1 1</EditRate>", [], ["reel-not-understood"]),
    ],
)
def test_an_unknown_element_needs_a_file_only_if_it_has_a_hash(media, inside, blockers, cautions):
    element = f"<Lighting><Id>urn:uuid:{id_for('lights')}</Id>{inside}</Lighting>"
    rewrite_cpl(film_of(media / "film", PICTURE, SOUND), "</AssetList>", rf"{element}\g<0>")
    film = judged(media)
    assert (found(film), film["path"] is None) == ([blockers, cautions], bool(blockers))


@pytest.mark.parametrize(
    ("fields", "expected"),
    [(PICTURE, [[], ["reel-not-understood"]]), (ATMOS, [["picture-missing"], []])],
)
def test_an_unknown_element_in_place_of_the_picture(media, fields, expected):
    dcp = tracks_of(media / "film", fields, SOUND)
    dcp.tracks[0].role = "MainHighDynamicRange"
    assert found(judged(finished(dcp).folder)) == expected


def with_index(change):
    """Replace the one segment of a file's index. The file then has no random index pack."""

    def rewritten(data):
        start, footer = data.index(INDEX_KEY), data.index(FOOTER_KEY)
        index = change(data[start:-60])
        return data[: footer + 60] + len(index).to_bytes(8) + data[footer + 68 : start] + index

    return rewritten


def segment(first, offsets, *, ber=False):
    entries = b"".join(struct.pack(">3xQ", each) for each in offsets)
    items = {0x3F0C: first.to_bytes(8), 0x3F0A: struct.pack(">II", len(offsets), 11) + entries}
    value = b"".join(
        tag.to_bytes(2) + b"\x82" * ber + len(each).to_bytes(2) + each
        for tag, each in items.items()
    )
    key = INDEX_KEY.replace(b"\x53", b"\x13") if ber else INDEX_KEY
    return key + b"\x83" + len(value).to_bytes(3) + value


DARK = bytes.fromhex("060e2b34010101010e7f7f7f00000000") + b"\3abc"
STARTS = [n * (20 + len(essence.codestream(1998, 1080, [12] * 3, 3))) for n in range(24)]
UNKNOWN, BROKEN, FINE = [[], ["track-not-understood"]], [["track-index-broken"], []], [[], []]
PICTURES = {
    "a maker's own pack beside the index": (with_index(lambda index: DARK + index), FINE),
    "an unknown kind of index": (with_index(lambda _: DARK), UNKNOWN),
    "a maker's own pack at the end": (lambda data: data[:-60] + DARK, FINE),
    "items with BER lengths": (with_index(lambda _: segment(0, STARTS, ber=True)), FINE),
    "segments that overlap": (with_index(lambda i: i + segment(9, STARTS[9:12])), FINE),
    "segments that disagree": (with_index(lambda i: i + segment(9, STARTS[8:12])), BROKEN),
    "a segment past the limit": (
        with_index(lambda _: INDEX_KEY + b"\x83\3\0\0" + bytes(3 << 16)),
        UNKNOWN,
    ),
    "an unknown kind of frame": (swapped("0d01030115010801", "0e7f7f7f15010801"), UNKNOWN),
    "no rate in the descriptor": (swapped("30010008", "7f7f0008"), UNKNOWN),
}


@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_that_is_written_in_another_way(media, name):
    change, expected = PICTURES[name]
    dcp = tracks_of(media / "film", {"stereoscopic": "rate" in name}, SOUND)
    finished(rewrite(dcp, dcp.tracks[0], change))
    assert found(judged(media)) == expected


def test_frames_that_share_one_pack(media):
    def wrapped(data):
        at = data.index(ATMOS_FRAME) + 17
        return (
            data[:at]
            + (24 * 320 - 20).to_bytes(3)
            + bytes(24 * 320 - 20)
            + data[at - 17 + 24 * 320 :]
        )

    dcp = tracks_of(media / "film", PICTURE, SOUND, ATMOS)
    assert found(judged(finished(rewrite(dcp, dcp.tracks[2], wrapped)).folder)) == FINE


def test_sound_that_is_counted_in_samples(media):
    dcp = tracks_of(media / "film", PICTURE, SOUND)
    rewrite(dcp, dcp.tracks[1], swapped("4b01000800000018", "4b0100080000bb80"))
    assert found(judged(finished(dcp).folder)) == UNKNOWN


@pytest.mark.parametrize("encrypted", [False, True])
@pytest.mark.parametrize(
    ("first", "second", "code"),
    [
        ([FOUR_K | {"wavelet_levels": 6}, {}], [FOUR_K, {}], "picture-levels-change"),
        ([FOUR_K | {"wavelet_levels": 6}, {}], [FOUR_K | {"wavelet_levels": 6}, {}], None),
        ([{}, {}], [{}, {"channel_assignment": 1}], "sound-changes"),
        ([{}, {"channel_assignment": 4}], [{}, {"channel_assignment": 4}], None),
        ([{}, {}], [{"is_op_atom": False}, {}], "track-not-op-atom"),
        ([{}, {}], [{}, {"is_op_atom": False}], "track-not-op-atom"),
        (*[[FOUR_K | {"stereoscopic": True}, {}]] * 2, "picture-4k-unusual"),
        (
            *[[FOUR_K | {"rate": 48, "frames": 48}, {"rate": 48, "frames": 48}]] * 2,
            "picture-4k-unusual",
        ),
        (*[[FOUR_K | {"rate": 30, "frames": 30}, {"rate": 30, "frames": 30}]] * 2, None),
    ],
)
def test_what_a_known_server_refuses(media, signer, first, second, code, encrypted):
    tracks = first[0], SOUND | first[1], second[0], SOUND | second[1]
    film_of(media / "film", *(each | {"encrypted": encrypted} for each in tracks), signer=signer)
    assert found(judged(media)) == [["key-missing"] * encrypted, [code] * bool(code)]


@pytest.mark.parametrize(
    ("sound", "stated", "layout"),
    [
        ({"channels": 6, "labels": "51/L,R,C,LFE,Ls,Rs"}, "51/L,R,-,-,-,-", "2.0"),
        ({"channels": 6}, "51/-,-,C,-,-,-", "1.0"),
        ({"channels": 6}, "51/-,-,-,-,-,-", None),
        ({"channels": 16}, "51/L,R,C,LFE,Ls,Rs,HI,VIN,-,-,-,-,DBOX,FSKSync,SLVS,-", "5.1"),
        ({"channels": 16}, "71", "7.1"),
        ({"channels": 1, "labels": "51/L"}, None, "1.0"),
        ({"channels": 2, "labels": "51"}, None, "2.0"),
        ({"channels": 8, "labels": "51/L,R,-,-,-,-,HI,VIN"}, None, "2.0"),
        ({"channels": 8, "channel_assignment": 5}, None, "7.1"),
        ({"channels": 10, "channel_assignment": 3}, None, "7.1 SDDS"),
        ({"channels": 8, "channel_assignment": 1}, None, "5.1"),
        ({"channels": 12, "channel_assignment": 1}, None, None),
        ({"channels": 8, "channel_assignment": 4}, None, None),
        ({"channels": 2, "channel_assignment": 1}, None, "2.0"),
    ],
)
def test_the_channels_in_use_decide_the_layout(media, sound, stated, layout):
    dcp = tracks_of(media / "film", PICTURE, SOUND | sound)
    dcp.add_playlist("Film", dcp.tracks, metadata=stated and {"MainSoundConfiguration": stated})
    film = judged(dcp.write_lists().folder)
    assert (film["sound"]["layout"], film["sound"]["immersive"]) == (layout, False)


@pytest.mark.parametrize(
    ("title", "inside", "spoken"),
    [
        ("Quai_SHR_F_XX-XX_51_2K", "en-US", []),
        ("Quai_SHR_F_FR-EN_51_2K", "en-US", []),
        ("Quai", "en-US", []),
        ("Quay_SHR_F_EN-fr_51_2K", "en-US", ["en-US"]),
        ("Kai", "de", ["de"]),
    ],
)
def test_a_tools_default_language_needs_the_titles_word(media, title, inside, spoken):
    film_of(media / "film", PICTURE, SOUND | {"labels": "51/L,R", "language": inside}, title=title)
    assert judged(media, title=title)["languages"]["spoken"] == spoken


def text_track(content):
    return {"kind": "subtitles", "content": content, "resources": {FONT: essence.font()}}


@pytest.mark.parametrize("role", ["MainSubtitle", "ClosedCaption", "Interop"])
@pytest.mark.parametrize(
    ("cues", "cautions"),
    [
        (cue("<Text></Text>"), []),
        (cue("<Text/>", "00:00:04:00 00:00:04:15"), []),
        (cue("<Text/>") + cue(), ["subtitle-text-empty"]),
        (cue(times="00:00:04:00 00:00:04:15"), ["subtitle-outside-reel"]),
    ],
)
def test_a_reel_without_dialogue(media, role, cues, cautions):
    if role == "Interop":
        with_subtitles(media / "film", cues)
    else:
        dcp = tracks_of(
            media / "film", PICTURE, SOUND, text_track(essence.smpte_subtitle(cues, FONT))
        )
        dcp.tracks[2].role = role
        finished(dcp)
    assert found(judged(media)) == [[], cautions]


@pytest.mark.parametrize("is_wrapped", [False, True])
@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"<tt><body/></tt>", [[], ["subtitle-not-understood"]]),
        (b"<html/>", [["subtitle-broken"], []]),
    ],
)
def test_subtitles_of_an_unknown_kind(media, is_wrapped, content, expected):
    if is_wrapped:
        film_of(media / "film", PICTURE, SOUND, text_track(content))
    else:
        with_subtitles(media / "film", change=lambda _: content)
    assert found(judged(media)) == expected


def test_an_image_that_is_declared_in_an_unknown_way_is_not_missing(media):
    content = essence.smpte_subtitle(cue(f"<Image>urn:uuid:{FONT}</Image>"), None)
    dcp = tracks_of(media / "film", PICTURE, SOUND, text_track(content))
    rewrite(dcp, dcp.tracks[2], swapped("0101151300000000", "0e7f7f7f00000000"))
    assert found(judged(finished(dcp).folder)) == UNKNOWN


@pytest.mark.parametrize("is_original_locked", [False, True])
def test_only_a_list_of_encrypted_files_needs_a_signature(media, signer, is_original_locked):
    original = make_film(media / "ov", "OV", encrypted=is_original_locked)
    version = Dcp(media / "vf", "Film", signer=signer)
    version.add_track("dubbed.mxf", "sound", encrypted=True)
    version.add_playlist("Film", [original.tracks[0], *version.tracks])
    version.write_lists()
    assert found(judged(media))[1] == ["encrypted-unsigned"] * is_original_locked


@pytest.mark.parametrize(("key_type", "ready"), [("XYZK", "yes"), ("MDEK", "no")])
def test_only_a_known_key_type_can_be_the_wrong_one(media, signer, server, key_type, ready):
    film = make_film(media / "film", encrypted=True, signer=signer)
    kdm = make_kdm(film, signer, server, days(-1, 7), edit=lambda t: t.replace("MDAK", key_type))
    write(media / "kdm.xml", kdm.content)
    assert judged(media)["ready"] == ready


def test_an_imf_package_is_no_bare_yes(corpus):
    film = judged(corpus / "volumes/imf-app5", title="Photon App5 test")
    assert (film["ready"], found(film)) == ("yes", [[], ["imf-package"]])
    assert "no cinema server plays" in messages(film)[0]


@pytest.mark.parametrize("prefix", ["", "0123456789abcdef:"], ids=["first format", "later"])
def test_another_readers_findings_are_left_alone_and_unused(media, own_ledger, monkeypatch, prefix):
    film_of(media / "film", PICTURE, SOUND, ATMOS | {"content": bytes(50_000)})
    run("verify", media)
    with closing(sqlite3.connect(own_ledger / "ledger.sqlite")) as database, database:
        copies = database.execute("SELECT key FROM entries WHERE kind = 'verdict'").fetchall()
        database.execute("DELETE FROM entries WHERE kind = 'track'")
    old = json.dumps({"track": {"first_frame": "absent"}}).encode()
    with closing(Ledger(str(own_ledger))) as ledger:
        for (key,) in copies:
            ledger.write("track", prefix + key, old)
    sizes, read = [], OpenFile.read
    monkeypatch.setattr(
        OpenFile, "read", lambda o, at, size: sizes.append(size) or read(o, at, size)
    )
    film = judged(media, ledger=own_ledger)
    assert (film["ready"], sum(sizes) < 200_000) == ("yes", True)
    with closing(Ledger(str(own_ledger))) as ledger:
        assert {ledger.read("track", prefix + key) for (key,) in copies} == {old}


def test_any_change_to_the_reader_gives_it_another_name(tmp_path):
    shutil.copytree(Path(dcpfs.__file__).parent, tmp_path / "dcpfs")
    command = [
        sys.executable,
        "-c",
        "from dcpfs.library import inspection; print(inspection.READER)",
    ]

    def name():
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert name() == inspection.READER
    with (tmp_path / "dcpfs/standards/mxf/index.py").open("a") as file:
        file.write("MENDED = True\n")
    assert name() != inspection.READER
