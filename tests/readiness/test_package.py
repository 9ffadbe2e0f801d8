"""The checks of the delivery, each with one that trips it and nothing else."""

import os
import shutil

import pytest

import dcpfs
from scripts.samples import essence
from scripts.samples.packages import Dcp, flip_bit, id_for, make_film
from tests.readiness.films import found, judged, with_subtitles
from tests.support import codes, edit, run


def forget(dcp, name, *, keep_file=False, keep_in_map=False):
    [item] = [each for each in dcp.items if each.name == name]
    for document in (dcp.pkl, *([] if keep_in_map else [dcp.asset_map])):
        edit(document, rf"<Asset><Id>urn:uuid:{item.id}[^\n]*", "")
    edit(dcp.asset_map, r"(</PackingList><ChunkList>.*?)<Length>\d+</Length>", r"\1", 1)
    if not keep_file:
        item.path.unlink()
    return item


def test_an_intact_film_is_unchecked_and_then_ready(media):
    make_film(media / "film")
    status = dcpfs.open_sources(media).status()
    assert status["compositions"][0]["ready"] == "unchecked"
    roles = [(each["kind"], each["reel"]) for each in status["packages"][0]["assets"]]
    assert roles == [("picture", 1), ("sound", 1), (None, None)]
    assert (judged(media)["ready"], found(judged(media))) == ("yes", [[], []])


def test_a_track_under_another_key(media, signer):
    dcp = Dcp(media / "film", "Film", signer=signer)
    dcp.add_playlist("Film", [dcp.add_track("picture.mxf", encrypted=True, key_id=id_for(1))])
    assert found(judged(dcp.write_lists().folder))[0] == ["key-missing", "track-key-differs"]


def test_damaged_missing_unhashed_and_forged(media, signer):
    names = "Damaged", "Missing", "Unhashed", "Forged"
    films = [make_film(media / n, n, signer=signer if n == "Forged" else None) for n in names]
    flip_bit(films[0].tracks[0].path, 17_000)
    films[1].tracks[1].path.unlink()
    edit(films[2].pkl, "<Hash>[^<]*", "<Hash>", 1)
    edit(films[3].pkl, "<Issuer>S", "<Issuer>X")
    assert [found(judged(media, title=name)) for name in names] == [
        [["asset-damaged"], []],
        [["asset-missing"], []],
        [[], ["hash-missing"]],
        [["signature-invalid"], []],
    ]


def test_an_original_that_was_made_again(tmp_path, media):
    original = make_film(tmp_path / "ov", "OV")
    version = Dcp(media / "vf", "Film")
    version.add_playlist("Film", original.tracks)
    version.write_lists()
    make_film(media / "a-remade", "OV", size=50_000)
    assert found(judged(media)) == [["original-remade"], []]
    assert "made again" in " ".join(run("ls", media).stdout.split())
    shutil.copytree(original.folder, media / "z-first")
    assert judged(media)["ready"] == "yes"


def test_a_font_that_is_nowhere(media):
    forget(with_subtitles(media / "film"), "reel1/main.ttf")
    assert (judged(media)["ready"], found(judged(media))) == ("yes", [[], ["font-missing"]])


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize("name", ["reel1/main.ttf", "reel1/1.png", "picture.mxf"])
def test_what_the_lists_omit_is_in_the_folders_all_the_same(tmp_path, media, mount, name, mapped):
    item = forget(with_subtitles(media / "film"), name, keep_file=True, keep_in_map=mapped)
    mounted = mount(media)
    assert run("ready", mounted.path).returncode == 0
    assert "file-unlisted" in found(mounted.status()["compositions"][0])[1]
    for view in ("packages", "compositions"):
        [folder] = (mounted.path / view).iterdir()
        assert (folder / name).read_bytes() == item.read()
    assert found(judged(shutil.copytree(folder, tmp_path / "copy"))) == [[], []]


def test_two_fonts_with_one_id(media, mount):
    dcp = with_subtitles(media / "film")
    dcp.items.pop()
    second = dcp.add("reel2/subtitle.xml", essence.interop_subtitle("1", ""), "MainSubtitle")
    font = dcp.add("reel2/main.ttf", dcp.items[3].read())
    font.id = dcp.items[3].id
    dcp.add_playlist("Film", [*dcp.tracks[:3], dcp.tracks[0], second])
    mounted = mount(dcp.write_lists().folder)
    assert "id-shared" in found(mounted.status()["compositions"][0])[1]
    assert [p.read_bytes() for p in mounted.path.glob("compositions/*/*/*.ttf")] == [
        font.read()
    ] * 2


def test_a_dcp_without_a_playlist(media):
    dcp = Dcp(media / "film", "Film")
    dcp.add_track("picture.mxf")
    assert codes(dcpfs.open_sources(dcp.write_lists().folder).status()) == {"playlist-missing"}
    assert (run("verify", media).returncode, run("ready", media).returncode) == (0, 2)


def test_encrypted_with_an_unsigned_or_generated_list(media, signer):
    make_film(media / "plain", "Unsigned", encrypted=True)
    both = Dcp(media / "both", "Two", signer=signer)
    for title in ("Film", "Other"):
        both.add_playlist(
            title, [both.add_track(f"{title}.mxf", encrypted=True)], f"cpl{title}.xml"
        )
    both.write_lists()
    assert found(judged(media, title="Unsigned"))[1] == ["encrypted-unsigned"]
    assert "encrypted-unsigned" not in found(judged(media))[1]


def test_a_pkl_that_is_cut_off(media):
    os.truncate(make_film(media / "film").pkl, 300)
    assert found(judged(media))[0] == ["pkl-broken"]


def test_the_pkl_of_an_imf_package(media):
    edit(make_film(media / "film").pkl, "429-8/2007", "2067-2/2016")
    assert found(judged(media)) == [[], ["pkl-of-imf"]]


@pytest.mark.parametrize("spelled", ["é", "%C3%A9"])
def test_an_accent_in_a_path(media, spelled):
    dcp = make_film(media / "film")
    dcp.tracks[1].path.rename(dcp.folder / "é.mxf")
    edit(dcp.asset_map, "sound.mxf", f"{spelled}.mxf")
    assert found(judged(media)) == [[], ["path-not-ascii"]]
