import os
import shutil
import unicodedata
from html import escape

import pytest

from scripts.samples.packages import Dcp, id_for, make_dcp
from tests.support import asset, edit, message, run
from tests.survey import contents_of


def repoint(dcp, path_in_map, name_on_disk):
    """Give the picture another Path and another name."""
    edit(dcp.asset_map, "<Path>picture1.mxf", lambda _: f"<Path>{escape(path_in_map)}")
    target = dcp.folder / name_on_disk
    target.parent.mkdir(exist_ok=True)
    dcp.tracks[0].path.rename(target)


@pytest.mark.parametrize(
    ("path_in_map", "name_on_disk"),
    [
        *((f"{start}a.mxf", "a.mxf") for start in ("file:///", "file://", "file:", "./", "/")),
        ("FILE://localhost/a.mxf", "a.mxf"),
        ("sub\\a.mxf", "sub/a.mxf"),
        ("sub\\a.mxf", "sub\\a.mxf"),
        ("sub//a.mxf", "sub/a.mxf"),
        ("My%20Film.mxf", "My Film.mxf"),
        ("My Film.mxf", "My Film.mxf"),
        ("My%20Film.mxf", "My%20Film.mxf"),
        ("100% #1 a?b&c.mxf", "100% #1 a?b&c.mxf"),
        ("file:///100%#1?.mxf", "100%#1?.mxf"),
        ("Sub/Reel.MXF", "SUB/reel.mxf"),
        ("Café.mxf", unicodedata.normalize("NFD", "Café.mxf")),
        ("Caf%C3%A9.mxf", "CAFÉ.MXF"),
        ("Café.mxf", os.fsdecode("Café.mxf".encode("latin-1"))),
    ],
    ids=ascii,
)
def test_any_spelling_of_a_path(tmp_path, dcp, survey, path_in_map, name_on_disk):
    contents = contents_of(dcp)
    repoint(dcp, path_in_map, name_on_disk)
    seen = survey(dcp.folder)
    seen.assert_same(contents)
    shutil.copytree(seen.mounted.path / seen.status["packages"][0]["path"], tmp_path / "copy")
    assert run("verify", tmp_path / "copy").returncode == 0


def test_two_files_that_differ_only_in_case_are_not_guessed_between(dcp, survey):
    repoint(dcp, "Reel.mxf", "reel.mxf")
    shutil.copy(dcp.folder / "reel.mxf", dcp.folder / "REEL.mxf")
    seen = survey(dcp.folder)
    assert (seen.state(dcp.tracks[0]), seen.errors) == ("missing", {"file-ambiguous"})


@pytest.mark.parametrize(
    ("title", "name"),
    [
        ("AC/DC: Live", "AC_DC_ Live"),
        ("../../etc", "etc"),
        ("..", "Untitled"),
        ("Two\nlines\tand\x9b31m", "Two lines and_31m"),
        ("千と千尋の神隠し", "千と千尋の神隠し"),
        (unicodedata.normalize("NFD", "Amélie"), "Amélie"),
        ("x" * 300, "x" * 180),
        ("千" * 300, "千" * 60),
        ("CON", "_CON"),
        ("Dots... ", "Dots_"),
    ],
    ids=lambda text: ascii(text)[:20],
)
def test_a_title_becomes_a_safe_readable_name(media, survey, title, name):
    dcp = make_dcp(media / "film", title)
    seen = survey(media)
    seen.assert_same(contents_of(dcp))
    assert os.listdir(seen.mounted.path / "packages") == [f"{name}_{dcp.id[:8]}"]


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [("<Path>picture1.mxf", "<Path>"), (r"<Asset>[^\n]*picture1.mxf[^\n]*", "")],
)
def test_an_asset_without_a_file_in_the_map(dcp, survey, pattern, replacement):
    edit(dcp.asset_map, pattern, replacement)
    dcp.tracks[0].path.write_bytes(bytes(30_000))  # Or it would be found by the Id inside it.
    seen = survey(dcp.folder)
    picture = asset(seen.status, dcp.tracks[0])
    assert (picture["state"], picture["size"], seen.errors) == (
        "missing",
        30_000,
        {"asset-unmapped"},
    )
    assert seen.content(dcp.tracks[0]) is None
    seen.assert_whole(contents_of(dcp)[1:])


def test_a_renamed_file_is_suggested(dcp, survey):
    dcp.tracks[0].path.rename(dcp.folder / "picture1 (1).mxf").write_bytes(bytes(30_000))
    seen = survey(dcp.folder)
    assert seen.state(dcp.tracks[0]) == "missing"
    assert "picture1 (1).mxf has its size" in message(seen.status, "file-renamed")


@pytest.mark.parametrize("document", ["asset_map", "pkl"])
def test_the_same_entry_twice(dcp, survey, document):
    edit(getattr(dcp, document), r"<Asset>[^\n]*", r"\g<0>\g<0>")
    survey(dcp.folder).assert_same(contents_of(dcp))


def test_an_asset_in_no_pkl(dcp, survey):
    edit(dcp.pkl, r"<Asset>[^\n]*sound1.mxf[^\n]*", "")
    sound = dcp.items.pop(1)
    seen = survey(dcp.folder)
    seen.assert_same(contents_of(dcp), {"asset-unlisted"})
    assert seen.files[f"assets/{sound.id}.mxf"] == sound.read()
    assert [each["state"] for each in seen.status["unlisted_assets"]] == ["verified"]  # By its CPL.


def test_the_map_has_another_id_for_the_pkl(dcp, survey):
    edit(dcp.asset_map, dcp.id, id_for("another"))
    seen = survey(dcp.folder)
    seen.assert_same(contents_of(dcp), {"pkl-id-differs"})
    assert seen.status["packages"][0]["id"] == dcp.id


def test_a_cpl_is_told_by_its_content(media, survey):
    dcp = Dcp(media / "film", "Annotation")
    dcp.add_playlist("From the CPL", [dcp.add("a.mxf", 100, "MainPicture")], name="playlist")
    dcp.write_lists()
    edit(dcp.pkl, "application/mxf", "text/xml;asdcpKind=CPL", count=1)
    seen = survey(media)
    seen.assert_same(contents_of(dcp))
    assert asset(seen.status, dcp.items[1])["path"].endswith("/playlist.xml")
    assert [each["title"] for each in seen.status["packages"]] == ["From the CPL"]


def test_files_of_one_name_in_two_folders(media, survey):
    dcp = Dcp(media / "film", "Film")
    for name in ("one/reel.mxf", "two/REEL.mxf", "three/volindex.xml", "four/pkl.xml"):
        dcp.add(name, 100)
    seen = survey(dcp.write_lists().folder)
    seen.assert_same(contents_of(dcp), {"playlist-missing"})
    assert len({name.lower() for name in seen.files if name.startswith("packages/")}) == 7
