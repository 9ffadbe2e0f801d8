"""The checks of picture and sound, each with a film that trips it and nothing else."""

import shutil
import struct
import subprocess
from fractions import Fraction

import pytest

from scripts.samples import essence
from scripts.samples.packages import Dcp, id_for, zip_folder
from scripts.split_dcp import every_file, split
from tests.readiness.films import (
    PICTURE,
    SOUND,
    film_of,
    finished,
    found,
    judged,
    messages,
    rewrite,
    tracks_of,
)
from tests.support import needs, run

INDEX_KEY = bytes.fromhex("0d01020101100100")
FOOTER_KEY = bytes.fromhex("0d01020101040400")


def frames_of(size, bits=(12, 12, 12)):
    return {"content": essence.codestream(*size, bits, 3)}


@pytest.mark.parametrize(
    ("fields", "blockers", "cautions"),
    [
        ({"size": 1000}, ["track-not-mxf"], []),
        ({"asset_id": id_for("another")}, ["track-id-differs"], []),
        ({"has_footer": False}, ["track-unfinished"], []),
        ({"has_index": False}, ["track-index-broken"], []),
        ({"content": bytes(300)}, ["picture-not-jpeg2000"], []),
        ({"width": 8192, "height": 4320}, ["picture-too-large"], []),
        ({"width": 4096, "height": 2161}, ["picture-too-large"], []),
        ({"width": 1920}, [], ["picture-size-unusual"]),
        (frames_of((2048, 858)), [], ["picture-size-changes"]),
        ({"profile": 0}, [], ["picture-not-cinema-profile"]),
        ({"bits": 8}, [], ["picture-not-12-bits"]),
        (frames_of((1998, 1080), [12]), [], ["picture-not-12-bits"]),
        ({"is_mpeg2": True, "content": bytes(300)}, [], ["picture-mpeg2"]),
        ({"size": 24 * 1_718_750}, [], ["picture-bit-rate-high"]),
        (SOUND | {"size": 1000}, ["track-not-mxf"], []),
        (SOUND | {"has_index": False}, ["track-index-broken"], []),
        (SOUND | {"sample_rate": 44_100}, ["sound-rate-wrong"], []),
        (SOUND | {"bits": 16}, [], ["sound-not-24-bits"]),
        *((SOUND | {"channels": n}, [], ["sound-channels-odd"]) for n in (3, 5, 7, 18)),
    ],
)
def test_a_track_with_one_fault(media, fields, blockers, cautions):
    is_sound = "kind" in fields
    film_of(media / "film", *([PICTURE, fields] if is_sound else [fields, SOUND]))
    film = judged(media)
    assert (film["ready"], found(film)) == ("no" if blockers else "yes", [blockers, cautions])
    [message] = messages(film)
    assert message.startswith("track2.mxf (sound" if is_sound else "track1.mxf (picture, reel 1)")


@pytest.mark.parametrize(
    ("picture", "sound", "interop"),
    [
        *(({"width": w, "height": h}, {}, False) for w, h in [(2048, 858), (4096, 2160)]),
        *(({"rate": n, "frames": n}, {"rate": n, "frames": n}, False) for n in (25, 30, 50, 60)),
        *(({}, {"channels": n}, False) for n in (1, 6, 16)),
        *(({"stereoscopic": True}, {}, interop) for interop in (False, True)),
        ({"rate": 48, "frames": 48}, {"rate": 48, "frames": 48, "sample_rate": 96_000}, True),
        ({"size": 24 * 1_354_167}, {}, False),
        ({"rate": 48, "frames": 48, "size": 48_000_000}, {"rate": 48, "frames": 48}, False),
        ({"gap": 40_000}, {"gap": 21}, False),
        ({"is_open": True}, {"is_open": True}, False),
        ({"frames": 12_000}, {"frames": 12_000, "size": 400_000}, False),
    ],
)
def test_no_false_alarm(media, picture, sound, interop):
    film_of(media / "film", picture, SOUND | sound, interop=interop)
    film = judged(media)
    assert (film["ready"], found(film)) == ("yes", [[], []])


@pytest.mark.parametrize(
    ("fields", "said", "blockers", "cautions"),
    [
        ({"frames": 23}, {"frames": 24}, ["track-too-short"], []),
        ({"frames": 23, "is_open": True}, {"frames": 24}, ["track-too-short"], []),
        ({"frames": 23, "gap": 99}, {"frames": 24}, ["track-too-short"], []),
        ({"frames": 25}, {"frames": 24}, [], ["track-length-differs"]),
        ({}, {"frames": 48, "more": ""}, ["track-too-short"], ["reel-uneven"]),
        (
            {"rate": 25, "frames": 25},
            {"rate": Fraction(24), "frames": 24},
            ["track-rate-differs"],
            [],
        ),
        ({"rate": Fraction(24000, 1001)}, {"rate": Fraction(24)}, ["track-rate-differs"], []),
        (
            {"rate": 25, "frames": 12},
            {"rate": Fraction(24), "frames": 24},
            ["track-rate-differs", "track-too-short"],
            [],
        ),
        (SOUND, {"role": "MainPicture"}, ["track-kind-differs"], []),
        ({"stereoscopic": True}, {"role": "MainPicture"}, ["stereo-differs"], []),
        ({}, {"role": "MainStereoscopicPicture"}, ["stereo-differs"], []),
        ({"key_id": id_for("key")}, {"key_id": None}, ["track-key-differs"], []),
    ],
)
def test_a_picture_that_is_not_what_the_cpl_says(media, fields, said, blockers, cautions):
    dcp = tracks_of(media / "film", fields, SOUND)
    vars(dcp.tracks[0]).update(said)
    assert found(judged(finished(dcp).folder)) == [blockers, cautions]


@pytest.mark.parametrize(
    ("second", "code"),
    [
        ([{"width": 2048, "height": 858}, SOUND], "picture-size-changes"),
        ([PICTURE, SOUND | {"channels": 6}], "sound-changes"),
        ([PICTURE, SOUND | {"sample_rate": 96_000}], "sound-changes"),
        ([PICTURE], "sound-missing"),
    ],
)
def test_a_second_reel_that_differs(media, second, code):
    film_of(media / "film", PICTURE, SOUND, *second)
    assert found(judged(media)) == [[], [code]]


def test_one_cause_gives_one_message_that_names_every_file(media):
    film_of(media / "film", *[PICTURE, SOUND | {"sample_rate": 44_100}] * 3)
    [message] = messages(judged(media))
    assert all(f"track{number}.mxf" in message for number in (2, 4, 6))
    assert (run("verify", media).returncode, run("ready", media).returncode) == (0, 1)


@pytest.mark.parametrize("form", ["split", "zip", "borrowed", "encrypted"])
def test_a_fault_in_a_later_reel_is_found_in_any_delivery(tmp_path, media, signer, form):
    broken = {"has_index": False, "encrypted": form == "encrypted"}
    title = "OV" if form == "borrowed" else "Film"
    dcp = film_of(tmp_path / "film", PICTURE, SOUND, broken, SOUND, title=title, signer=signer)
    if form == "split":
        split(dcp.folder, [media / name for name in "ABC"], every_file(3))
    elif form == "zip":
        zip_folder(dcp.folder, media / "film.zip")
    else:
        shutil.copytree(dcp.folder, media / "film")
    if form == "borrowed":
        version = Dcp(media / "vf", "Film")
        version.add_playlist("Film", dcp.tracks)
        version.write_lists()
    assert messages(judged(media))[0].startswith("track3.mxf (picture, reel 2) has no index.")


def lie(after, skip, value):
    """Overwrite what stands so far beyond the last occurrence of some bytes."""

    def change(data):
        at = data.rindex(after) + len(after) + skip
        return data[:at] + value + data[at + len(value) :]

    return change


ENTRIES = struct.pack(">HH", 0x3F0A, 8 + 24 * 11)
LIES = {
    "a huge size": lie(FOOTER_KEY, 4 + 40, (2**62).to_bytes(8)),
    "a small size": lie(FOOTER_KEY, 4 + 40, (30).to_bytes(8)),
    "a huge segment": lie(INDEX_KEY, 0, b"\x83\xff\xff\xff"),
    "a huge count": lie(ENTRIES, 0, b"\xff" * 4),
    "a segment's count": lie(b"\x3f\x0d\0\x08", 0, (2**40).to_bytes(8)),
    "a late first frame": lie(b"\x3f\x0c\0\x08", 0, (5).to_bytes(8)),
    "entries of no size": lie(ENTRIES, 4, bytes(4)),
    "an offset past the end": lie(ENTRIES, 8 + 23 * 11 + 3, b"\x7f" * 8),
    "offsets out of order": lie(ENTRIES, 8 + 9 * 11 + 3, bytes(8)),
    "an offset inside a frame": lie(ENTRIES, 8 + 11 + 3, (9).to_bytes(8)),
    "fewer frames than the header": lambda data: data.replace(
        b"\2\2\0\x08" + (24).to_bytes(8), b"\2\2\0\x08" + (25).to_bytes(8)
    ),
    "no first frame": lambda data: data[:16_500] + bytes(100) + data[16_600:],
}


@pytest.mark.parametrize("name", LIES)
def test_an_index_that_lies(media, name):
    dcp = tracks_of(media / "film", PICTURE, SOUND)
    finished(rewrite(dcp, dcp.tracks[0], LIES[name]))
    assert found(judged(media))[0] == ["track-index-broken"]


def test_a_file_without_its_random_index_pack_is_whole(media):
    dcp = tracks_of(media / "film", PICTURE, SOUND)
    finished(rewrite(dcp, dcp.tracks[0], lambda data: data[:-60]))
    assert found(judged(media)) == [[], []]


def test_a_file_that_is_cut_inside_its_footer_is_not(media):
    dcp = tracks_of(media / "film", PICTURE, SOUND)
    finished(rewrite(dcp, dcp.tracks[0], lambda data: data[:-100]))
    assert found(judged(media)) == [["track-unfinished"], []]


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.replace(bytes.fromhex("0d01010101012900"), b"unknown!"),
        lambda data: data.replace(bytes.fromhex("0d01010101013700"), b"unknown!"),
        # A header of one megabyte, in a single set.
        lambda data: lie(b"\1\2\4\0\x83", 3 + 32, (2**20).to_bytes(8))(
            lie(bytes.fromhex("0d01010101012f00"), 0, b"\x83\x0f\0\0")(data)
        ),
    ],
    ids=["descriptor", "package", "size"],
)
def test_what_is_not_understood_is_no_bare_yes(media, change):
    dcp = tracks_of(media / "film", {"size": 2_000_000}, SOUND)
    finished(rewrite(dcp, dcp.tracks[0], change))
    assert found(judged(media)) == [[], ["track-not-understood"]]


@needs("ffmpeg")
@pytest.mark.parametrize("fields", [{"frames": 2}, {"frames": 2, "size": 200_000}, SOUND])
def test_ffmpeg_decodes_the_sample_tracks(media, fields):
    [track] = tracks_of(media, fields).tracks
    command = ["ffmpeg", "-nostdin", "-v", "error", "-i", track.path, "-f", "framemd5", "-"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    decoded = [line for line in result.stdout.splitlines() if not line.startswith("#")]
    assert (len(decoded), result.stderr) == (track.frames, "")


@needs("ffmpeg")
def test_a_file_of_another_writer_with_many_partitions(media):
    """ffmpeg pads every pack, leaves its header open, and spreads its index over the file."""
    dcp, source = tracks_of(media / "film", PICTURE, SOUND), "color=size=64x64:rate=24:duration=30"
    command = ["ffmpeg", "-nostdin", "-v", "error", "-f", "lavfi", "-i", source, "-f", "mxf", "-"]
    finished(rewrite(dcp, dcp.tracks[0], lambda _: subprocess.check_output(command)))
    film = judged(media)
    assert found(film)[0] == ["track-id-differs"]
    assert any("has 720 frames" in message for message in messages(film))
