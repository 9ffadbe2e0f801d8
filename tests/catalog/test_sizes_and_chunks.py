import base64
import os
import re
import shutil

import pytest

from dcpfs.limits import GIB
from scripts.samples.packages import flip_bit, make_dcp
from scripts.split_dcp import every_file, split
from tests.support import asset, edit, message, path_of
from tests.survey import contents_of


@pytest.fixture
def whole(tmp_path):
    return make_dcp(tmp_path / "whole")


@pytest.fixture
def volumes(media, whole):
    return split(whole.folder, [media / name for name in "ABC"], every_file(3))


def edit_maps(volumes, pattern, replacement):
    for volume in volumes:
        edit(volume / "ASSETMAP.xml", pattern, replacement)


def test_a_wrong_length_in_the_map(dcp, survey):
    edit(dcp.asset_map, "<Length>30000", "<Length>29999")
    survey(dcp.folder).assert_same(contents_of(dcp), {"length-wrong"})


@pytest.mark.parametrize("size", [0, 29_999, 30_001])
def test_a_file_of_the_wrong_size(dcp, survey, size):
    os.truncate(dcp.tracks[0].path, size)
    seen = survey(dcp.folder)
    assert (seen.state(dcp.tracks[0]), seen.content(dcp.tracks[0])) == ("damaged", None)
    assert path_of(seen.mounted, dcp.tracks[0]).stat().st_size == 30_000
    said = message(seen.status, "size-mismatch")
    assert f"has {size} bytes where the Packing List says 30000" in said
    assert "FAT32" not in said


@pytest.mark.parametrize("size", [4 * GIB - 1, 4 * GIB])
def test_a_file_that_stops_at_4_gib(dcp, survey, size):
    edit(dcp.pkl, "<Size>30000", f"<Size>{5 * GIB}")
    os.truncate(dcp.tracks[0].path, size)
    assert "FAT32" in message(survey(dcp.folder).status, "size-mismatch")


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_a_hash_in_hex(dcp, survey, case):
    edit(dcp.pkl, "(?<=<Hash>)[^<]*", lambda match: case(base64.b64decode(match[0]).hex()))
    survey(dcp.folder).assert_same(contents_of(dcp), {"hash-in-hex"})


@pytest.mark.parametrize("written", ["", "TODO", "not a digest at all, no!!!!!"])
def test_no_usable_hash(dcp, survey, written):
    edit(dcp.pkl, re.escape(dcp.tracks[0].hash), written)
    seen = survey(dcp.folder)
    assert seen.state(dcp.tracks[0]) == seen.status["packages"][0]["state"] == "unverifiable"
    assert (seen.content(dcp.tracks[0]), seen.exit_code) == (dcp.tracks[0].read(), 1)


def test_the_pkl_decides_over_the_cpl(dcp, survey):
    edit(dcp.cpl.path, re.escape(dcp.tracks[0].hash), dcp.tracks[1].hash)
    dcp.cpl.measure()
    survey(dcp.write_lists().folder).assert_same(contents_of(dcp), {"cpl-hash-differs"})


def reverse_chunks(match):
    return "".join(reversed(re.findall("(?s)<Chunk>.*?</Chunk>", match[0])))


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        (r"(?<=<Offset>)[1-9]\d*", lambda match: str(int(match[0]) + 1)),
        (r"<Offset>\d+</Offset>", ""),
        (r"<Offset>\d+", "<Offset>0"),
        (r"<Length>\d+</Length>", ""),
        (r"<Offset>\d+</Offset><Length>\d+</Length>", ""),
        ("(?<=<ChunkList>).*?(?=</ChunkList>)", reverse_chunks),
    ],
    ids=["off by one", "no offsets", "offsets of 0", "no lengths", "neither", "out of order"],
)
def test_loose_offsets_and_lengths(whole, volumes, survey, pattern, replacement):
    edit_maps(volumes, pattern, replacement)
    survey(*volumes).assert_same(contents_of(whole))


def test_chunks_that_do_not_add_up(whole, volumes, survey):
    os.truncate(volumes[1] / "picture1.mxf.part2", 77)
    seen = survey(*volumes)
    assert (seen.state(whole.tracks[0]), seen.content(whole.tracks[0])) == ("damaged", None)
    assert "picture1.mxf.part2 on volume 2 has 77 bytes" in message(seen.status, "size-mismatch")


def test_all_volumes_copied_into_one_folder(tmp_path, whole, volumes, survey):
    for volume in volumes:
        shutil.copytree(volume, tmp_path / "together", dirs_exist_ok=True)
    survey(tmp_path / "together").assert_same(contents_of(whole))


def test_the_same_path_on_every_volume(media, whole, survey):
    split(whole.folder, [media / name for name in "CBA"], every_file(3), same_names=True)
    survey(media).assert_same(contents_of(whole))


def test_a_volume_without_its_index_is_told_by_its_chunks(whole, volumes, survey):
    (volumes[1] / "VOLINDEX.xml").unlink()
    survey(*volumes).assert_same(contents_of(whole), {"volume-index-odd"})


def test_a_volume_with_another_volumes_index(whole, volumes, survey):
    shutil.copy(volumes[0] / "VOLINDEX.xml", volumes[2])
    survey(*volumes).assert_same(contents_of(whole), {"volume-index-odd"})


def test_a_volume_that_could_be_either(media, whole, survey):
    def halves(name, size):
        return [(1, size // 2), (2, size // 2)] if name.endswith(".mxf") else [(3, size)]

    volumes = split(whole.folder, [media / name for name in "ABC"], halves, same_names=True)
    (volumes[1] / "VOLINDEX.xml").unlink()
    seen = survey(media)
    assert f"{volumes[1]} has no usable Volume Index" in message(seen.status, "volume-ambiguous")
    assert seen.state(whole.tracks[0]) == "missing"


def test_only_the_middle_volume(volumes, survey):
    seen = survey(volumes[1])
    assert (seen.status["packages"], seen.exit_code) == ([], 1)
    assert "Connect volume 1 of 3 and volume 3 of 3" in message(seen.status, "volume-missing")


def test_a_pkl_on_the_last_volume(media, whole, survey):
    split(
        whole.folder,
        [media / "A", media / "B"],
        lambda name, size: [(1 + (name == "pkl.xml"), size)],
    )
    survey(media).assert_same(contents_of(whole))


def test_chunked_assets_with_one_original_name(whole, volumes, media, survey):
    edit(whole.pkl, "sound1.mxf", "picture1.mxf")
    edit(whole.pkl, "<OriginalFileName>cpl.xml</OriginalFileName>", "")
    shutil.rmtree(media)
    split(whole.folder, volumes, every_file(3))
    seen = survey(media)
    seen.assert_same(contents_of(whole))
    assert [os.path.basename(asset(seen.status, item)["path"]) for item in whole.items] == [
        "picture1.mxf",
        f"picture1_{whole.items[1].id[:8]}.mxf",
        f"{whole.cpl.id}.xml",
    ]


def test_two_copies_of_a_set_stay_apart(media, whole, survey):
    for copy in ("first", "second"):
        split(whole.folder, [media / copy / "A", media / copy / "B"], every_file(2))
    flip_bit(media / "second/B/picture1.mxf.part2", 5)
    assert [(p["state"], p["sources"]) for p in survey(media).status["packages"]] == [
        ("verified", [f"{media}/first/A", f"{media}/first/B"]),
        ("damaged", [f"{media}/second/A", f"{media}/second/B"]),
    ]
