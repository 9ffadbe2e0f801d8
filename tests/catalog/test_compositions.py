"""One playable folder per CPL, with what it borrows."""

import shutil
import subprocess

import pytest

from scripts.samples.packages import Dcp, flip_bit, id_for, make_dcp
from scripts.split_dcp import every_file, split
from tests.support import LARGE, codes, edit, entry, message, read_or_none, run, status_of, until


@pytest.fixture
def original(tmp_path):
    return make_dcp(tmp_path / "ov", "Film_OV", [LARGE, 5_000])


@pytest.fixture
def version(media, original):
    return make_dcp(media / "vf", "Film_VF", [6_000], borrowed=original.tracks[:1])


def copy_out(mounted, cpl, target):
    folder = mounted.path / entry(mounted.status(), "compositions", cpl.id)["path"]
    subprocess.run(["cp", "-r", folder, target], check=True)
    result = run("verify", target)
    assert result.returncode == 0, result.stdout
    return status_of("verify", target)


@pytest.mark.parametrize("interop", [False, True])
def test_a_version_with_its_split_original_copies_as_a_whole(
    tmp_path, media, signer, mount, interop
):
    how = {"signer": signer, "interop": interop}
    original = make_dcp(tmp_path / "ov", "Film_OV", [LARGE, 5_000], **how)
    version = make_dcp(media / "vf", "Film_VF", [6_000], borrowed=original.tracks[:1], **how)
    split(original.folder, [media / "A", media / "B"], every_file(2))
    copied = copy_out(mount(media), version.cpl, tmp_path / "copy")

    assert copied["problems"] == []
    assert [(c["id"], c["state"]) for c in copied["compositions"]] == [(version.cpl.id, "verified")]
    assert (tmp_path / "copy/pkl.xml").read_bytes() == version.pkl.read_bytes()
    [generated] = [package for package in copied["packages"] if package["id"] != version.id]
    assert [asset["id"] for asset in generated["assets"]] == [original.tracks[0].id]


def test_a_version_alone_names_what_it_lacks(original, version, survey):
    seen = survey(version.folder)
    [composition] = seen.status["compositions"]
    assert (composition["path"], composition["missing_assets"]) == (None, [original.tracks[0].id])
    assert (seen.exit_code, seen.warnings) == (0, {"composition-incomplete"})
    assert run("verify", version.folder, "--only", version.cpl.id).returncode == 1


def test_borrowed_and_own_files_of_one_name_stay_apart(tmp_path, media, original, mount):
    version = Dcp(media / "vf", "Film_VF")
    own = version.add("PICTURE1.mxf", 7_000, "MainPicture")
    version.add_playlist("Film_VF", [original.tracks[0], own])
    version.write_lists()
    copy_out(mount(media, original.folder), version.cpl, tmp_path / "copy")
    files = list((tmp_path / "copy").glob("*.mxf"))
    assert sorted(path.stat().st_size for path in files) == [7_000, LARGE]
    assert len({path.name.lower() for path in files}) == 2


def test_one_cpl_of_several_takes_just_what_it_needs(tmp_path, media, mount):
    dcp = Dcp(media / "both", "Two trailers")
    cpls = [
        dcp.add_playlist(title, [dcp.add(f"{title}.mxf", 900, "MainPicture")], f"cpl_{title}.xml")
        for title in ("one", "two")
    ]
    dcp.write_lists()
    mounted = mount(media)
    assert mounted.status()["packages"][0]["path"] == f"packages/Two trailers_{dcp.id[:8]}"
    copied = copy_out(mounted, cpls[1], tmp_path / "copy")
    assert [c["title"] for c in copied["compositions"]] == ["two"]
    assert [path.name for path in (tmp_path / "copy").glob("*.mxf")] == ["two.mxf"]


@pytest.mark.parametrize("bad", ["a", "b"])
def test_a_composition_turns_to_the_intact_copy(media, original, version, mount, bad):
    for name in "ab":
        shutil.copytree(original.folder, media / name)
    flip_bit(media / bad / "picture1.mxf", 5)
    mounted = mount(media)
    [damaged] = [p for p in mounted.status()["packages"] if p["sources"] == [str(media / bad)]]
    assert read_or_none(mounted.path / damaged["path"] / "picture1.mxf") is None
    [path] = mounted.path.glob("compositions/Film_VF*/picture1.mxf")
    until(lambda: read_or_none(path) == original.tracks[0].read())
    assert run("verify", media, "--only", version.cpl.id).returncode == 0


@pytest.mark.parametrize("hint", ["OriginalFileName", "AnnotationText"])
def test_subtitles_come_along_with_their_fonts_and_images(tmp_path, media, mount, hint):
    original = Dcp(tmp_path / "ov", "Film_OV", interop=True)
    text = b'<DCSubtitle><LoadFont URI="a font.ttf"/><Image>img/1.png</Image></DCSubtitle>'
    subtitle = original.add("subs/reel.xml", text, "MainSubtitle")
    companions = [original.add("subs/a font.ttf", 700), original.add("subs/img/1.png", 300)]
    original.add_playlist("Film_OV", [subtitle])
    original.write_lists()
    edit(original.pkl, "OriginalFileName", hint)
    split(original.folder, [media / "A", media / "B"], every_file(2))
    version = make_dcp(media / "vf", "Film_VF", [6_000], borrowed=[subtitle], interop=True)
    copy_out(mount(media), version.cpl, tmp_path / "copy")
    for item in (subtitle, *companions):
        assert (tmp_path / "copy" / item.name).read_bytes() == item.read()


def test_the_facts_of_a_composition(media):
    dcp = make_dcp(media / "film", sizes=[10] * 4, encrypted=True, kind="trailer")
    edit(dcp.cpl.path, "MainPicture", "MainStereoscopicPicture")
    edit(dcp.cpl.path, "24 1", "48 1")
    edit(dcp.cpl.path, "</IntrinsicDuration>", r"\g<0><EntryPoint>4800</EntryPoint>", count=1)
    edit(dcp.cpl.path, "<AssetList>", f"<AssetList><MainMarkers><Id>{id_for(1)}</Id></MainMarkers>")
    dcp.cpl.measure()
    dcp.write_lists()
    [composition] = status_of("ls", media)["compositions"]
    facts = "kind", "duration", "frame_rate", "stereoscopic", "encrypted", "missing_assets"
    assert [composition[key] for key in facts] == ["trailer", 0.5, 48, True, True, []]
    assert "trailer 0:00:00 48 fps 3D" in run("ls", "--long", media).stdout


def test_a_cpl_that_expects_other_bytes_is_noted(media, original, version):
    original.tracks[0].path.write_bytes(b"another cut")
    original.tracks[0].measure()
    original.write_lists()
    status = status_of("ls", media, original.folder)
    assert codes(status) == {"cpl-hash-differs"}
    assert "Film_VF" in message(status, "cpl-hash-differs")


def test_a_group_is_listed_together_and_an_icon_has_a_path(media, mount):
    group = f"<GroupId>urn:uuid:{id_for('group')}</GroupId>"
    first = make_dcp(media / "a", "A", header=group)
    make_dcp(media / "b", "B")
    make_dcp(media / "c", "C", header=group)
    icon = first.add("poster.png", 500)
    first.header += f"<IconId>urn:uuid:{icon.id}</IconId>"
    first.write_lists()
    mounted = mount(media)
    packages = mounted.status()["packages"]
    groups = [(package["title"], package["group"]) for package in packages]
    assert groups == [("A", id_for("group")), ("C", id_for("group")), ("B", None)]
    assert (mounted.path / packages[0]["icon"]).read_bytes() == icon.read()


def test_compositions_of_one_title_are_told_apart_by_their_place(media):
    make_dcp(media / "plain")
    locked = make_dcp(media / "locked", encrypted=True)
    assert f'"Film" in {locked.folder} is' in message(status_of("ls", media), "key-missing")
