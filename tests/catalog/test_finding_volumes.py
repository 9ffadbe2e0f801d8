import os
import shutil

import pytest

from scripts.samples.packages import make_dcp
from tests.support import UNPRIVILEGED, edit, message, write
from tests.survey import contents_of


def test_packages_at_any_depth_and_inside_each_other(media, survey):
    dcps = [
        make_dcp(media, "A"),
        make_dcp(media / "x/y/z", "B"),
        make_dcp(media / "x/y/z/inner", "C"),
    ]
    survey(media).assert_same(contents_of(*dcps))


def test_one_map_with_packages_in_subfolders_gives_flat_folders(media, survey):
    dcps = [make_dcp(media / name, name) for name in "AB"]
    entries = ""
    for dcp in dcps:
        edit(dcp.asset_map, "<Path>", f"<Path>{dcp.title}/")
        whole = dcp.asset_map.read_text()
        entries += whole.partition("<AssetList>")[2].partition("</AssetList>")[0]
        dcp.asset_map.rename(media / "ASSETMAP.xml")
        dcp.volume_index.unlink()
    edit(media / "ASSETMAP.xml", "<AssetList>.*</AssetList>", f"<AssetList>{entries}</AssetList>")
    seen = survey(media)
    seen.assert_same(contents_of(*dcps))
    assert {name.count("/") for name in seen.files if name.startswith("packages/")} == {2}


def test_system_folders_are_skipped_in_silence(media, dcp, survey):
    for name in ("$RECYCLE.BIN/S-1-5", ".Trashes/501", ".Trash-1000/files", "RECYCLER/x"):
        make_dcp(media / name, "Deleted")
    for name in ("lost+found", "System Volume Information"):
        (media / name).mkdir(mode=0)
    survey(media, prefix=UNPRIVILEGED).assert_same(contents_of(dcp))


def test_another_unreadable_folder_is_named(media, dcp, survey):
    (media / "private").mkdir(mode=0)
    seen = survey(media, prefix=UNPRIVILEGED)
    seen.assert_same(contents_of(dcp), {"folder-unreadable"})
    assert "private" in message(seen.status, "folder-unreadable")


def test_macos_litter_is_ignored(media, dcp, survey):
    for name in ("._ASSETMAP.xml", "._pkl.xml", ".DS_Store", ".AppleDouble/ASSETMAP.xml"):
        write(dcp.folder / name, b"\0\5\x16\7 resource fork")
    shutil.copytree(dcp.folder, media / "__MACOSX/film")
    survey(media).assert_same(contents_of(dcp))


@pytest.mark.parametrize("interop", [False, True])
@pytest.mark.parametrize(
    "names", [["assetmap.xml"], ["ASSETMAP.XML"], ["ASSETMAP"], ["ASSETMAP.xml", "ASSETMAP"]]
)
def test_any_name_of_the_asset_map(media, survey, interop, names):
    dcp = make_dcp(media / "film", interop=interop)
    content = dcp.asset_map.read_bytes()
    dcp.asset_map.unlink()
    for name in names:
        write(dcp.folder / name, content)
    survey(media).assert_same(contents_of(dcp))


def test_a_broken_map_beside_a_good_one(dcp, survey):
    write(dcp.folder / "ASSETMAP", b"")
    survey(dcp.folder).assert_same(contents_of(dcp), {"value-odd"})


@pytest.mark.parametrize(
    "index", [None, b'<VolumeIndex xmlns="urn:odd"><Index>1</Index></VolumeIndex>', b"", b"junk"]
)
def test_a_single_volume_needs_no_volume_index(dcp, survey, index):
    dcp.volume_index.unlink()
    if index is not None:
        dcp.volume_index.write_bytes(index)
    survey(dcp.folder).assert_same(contents_of(dcp))


def test_a_source_named_twice_or_through_links_is_listed_once(tmp_path, media, dcp, survey):
    (tmp_path / "link").symlink_to(media)
    (media / "again").symlink_to("film")
    (dcp.folder / "up").symlink_to("..")
    (media / "loop").symlink_to("loop")
    seen = survey(media, dcp.folder, f"{media}/", tmp_path / "link")
    seen.assert_same(contents_of(dcp))
    assert len(seen.status["volumes"]) == 1


def test_a_package_without_its_asset_map(media, dcp, survey):
    lost = make_dcp(media / "lost", "Lost")
    lost.asset_map.unlink()
    seen = survey(media)
    assert (seen.errors, seen.exit_code) == ({"asset-map-missing"}, 1)
    assert f"{lost.folder} holds a Packing List, but its Asset Map is missing" in message(
        seen.status, "asset-map-missing"
    )
    seen.assert_whole(contents_of(dcp))


def test_a_track_file_that_may_not_be_read(dcp, survey):
    others = contents_of(dcp)[1:]
    dcp.tracks[0].path.chmod(0)
    seen = survey(dcp.folder, prefix=UNPRIVILEGED)
    assert (seen.state(dcp.tracks[0]), seen.content(dcp.tracks[0])) == ("missing", None)
    assert "picture1.mxf may not be read (permission" in message(seen.status, "permission-denied")
    seen.assert_whole(others)


def test_folders_are_searched_twelve_deep(media, survey):
    within = make_dcp(media.joinpath(*"abcdefghijkl"), "Within")
    make_dcp(media.joinpath(*"mnopqrstuvwxy"), "Beyond")
    seen = survey(media)
    seen.assert_same(contents_of(within), {"folder-too-deep"})
    assert "limit of 12" in message(seen.status, "folder-too-deep")


def test_names_that_are_not_utf8(media, survey):
    dcp = make_dcp(media / os.fsdecode(b"caf\xe9"))
    write(dcp.folder / os.fsdecode(b"\xff\xfe.xml"), b"<x/>")
    seen = survey(media)
    seen.assert_same(contents_of(dcp))
    assert seen.status["volumes"][0]["path"] == f"{media}/caf\\xe9"
    assert seen.mounted.path.joinpath("STATUS.html").read_text()


def test_a_second_copy_gets_its_own_folder_and_verdict(media, dcp, survey):
    shutil.copytree(dcp.folder, media / "second")
    (media / "second/picture1.mxf").write_bytes(bytes(dcp.tracks[0].size))
    seen = survey(media)
    name = f"packages/Film_{dcp.id[:8]}"
    assert [(p["path"], p["state"]) for p in seen.status["packages"]] == [
        (name, "verified"),
        (f"{name}_2", "damaged"),
    ]
    assert seen.files[f"assets/{dcp.tracks[0].id}.mxf"] == dcp.tracks[0].read()
    assert seen.files[f"assets/{dcp.tracks[0].id}_2.mxf"] == dcp.tracks[0].read()  # From its spare.
