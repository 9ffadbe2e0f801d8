"""Each check, with a delivery that trips it and nothing else."""

import shutil
from datetime import UTC, datetime, timedelta

import pytest

import dcpfs
from scripts.samples.keys import make_kdm
from scripts.samples.packages import Dcp, flip_bit, id_for, make_film
from scripts.samples.signing import make_identity
from tests.support import codes, days, edit, run, write

SUBTITLE = '<DCSubtitle><SubtitleID>{}</SubtitleID><LoadFont URI="main.ttf"/>{}</DCSubtitle>'


def judged(*sources, title="Film", at=None, **how):
    collection = dcpfs.open_sources(*sources, **how)
    for package in collection.packages:
        package.verify()
    status = collection.status(at)
    [film] = [each for each in status["compositions"] if each["title"] == title]
    return film


def found(film):
    return [sorted({each["code"] for each in film[kind]}) for kind in ("blockers", "cautions")]


def rewrite_cpl(dcp, pattern, replacement, count=1):
    edit(dcp.cpl.path, pattern, replacement, count)
    dcp.cpl.measure()
    dcp.write_lists()


def with_subtitles(folder, body="<Image>1.png</Image>", title="Film"):
    dcp = Dcp(folder, title, interop=True)
    dcp.add_track("picture.mxf")
    text = SUBTITLE.format(id_for(title, "reel1/subtitle.xml"), body)
    dcp.add("reel1/subtitle.xml", text.encode(), "MainSubtitle")
    dcp.add("reel1/main.ttf", 200)
    dcp.add("reel1/1.png", 100)
    dcp.add_playlist(title, dcp.tracks)
    return dcp.write_lists()


def forget(dcp, name, *, keep_file=False, keep_in_map=False):
    [item] = [each for each in dcp.items if each.name == name]
    for document in (dcp.pkl, *([] if keep_in_map else [dcp.asset_map])):
        edit(document, rf"<Asset><Id>urn:uuid:{item.id}[^\n]*", "")
    edit(dcp.asset_map, r"(</PackingList><ChunkList>.*?)<Length>\d+</Length>", r"\1", 1)
    if not keep_file:
        item.path.unlink()
    return item


def test_a_sound_film_is_unchecked_and_then_ready(media):
    make_film(media / "film")
    status = dcpfs.open_sources(media).status()
    assert status["compositions"][0]["ready"] == "unchecked"
    roles = [(each["kind"], each["reel"]) for each in status["packages"][0]["assets"]]
    assert roles == [("picture", 1), ("sound", 1), (None, None)]
    assert (judged(media)["ready"], found(judged(media))) == ("yes", [[], []])


@pytest.mark.parametrize(
    ("header", "code"),
    [
        ({"asset_id": id_for("another")}, "track-id-differs"),
        ({"holds": "sound"}, "track-kind-differs"),
        ({"frames": 14399}, "track-too-short"),
        ({"key_id": id_for("key")}, "track-key-differs"),
        ({"finished": False}, "track-unfinished"),
    ],
)
def test_a_track_that_is_not_what_the_cpl_says(media, header, code):
    dcp = Dcp(media / "film", "Film")
    dcp.add_playlist("Film", [dcp.add_track("picture.mxf", **header)])
    film = judged(dcp.write_lists().folder)
    assert (film["ready"], found(film)) == ("no", [[code], []])
    assert "picture.mxf (picture, reel 1)" in film["blockers"][0]["message"]
    assert (run("verify", media).returncode, run("ready", media).returncode) == (0, 1)


def test_a_track_under_another_key(media, signer):
    dcp = Dcp(media / "film", "Film", signer=signer)
    dcp.add_playlist("Film", [dcp.add_track("picture.mxf", encrypted=True, key_id=id_for(1))])
    assert found(judged(dcp.write_lists().folder))[0] == ["key-missing", "track-key-differs"]


@pytest.mark.parametrize(
    ("pattern", "replacement", "expected"),
    [
        (
            "</IntrinsicDuration>",
            r"\g<0><EntryPoint>1</EntryPoint><Duration>14400</Duration>",
            [["track-too-short"], []],
        ),
        ("</IntrinsicDuration>", r"\g<0><Duration>14000</Duration>", [[], ["reel-uneven"]]),
        (
            "<IntrinsicDuration>14400(.*)14400",
            r"<IntrinsicDuration>23\g<1>23",
            [[], ["reel-too-short"]],
        ),
        ("<IntrinsicDuration>14400(.*)14400", r"<IntrinsicDuration>24\g<1>24", [[], []]),
        ("<MainPicture>.*</MainPicture>", "", [["picture-missing"], []]),
        ("<MainSound>.*</MainSound>", "", [[], []]),
        ("<Reel>.*</Reel>", "", [["picture-missing"], []]),
        ("<Id>urn:uuid:[^<]*", f"<Id>urn:uuid:{id_for(2)}", [[], ["cpl-id-differs"]]),
        ("<Hash>[^<]*", f"<Hash>{'A' * 27}=", [[], ["cpl-hash-differs"]]),
    ],
)
def test_what_the_cpl_says(media, pattern, replacement, expected):
    rewrite_cpl(make_film(media / "film"), pattern, replacement)
    assert found(judged(media)) == expected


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
    version.add_playlist("Film", [original.tracks[0]])
    version.write_lists()
    make_film(media / "a-remade", "OV", essence=5000)
    assert found(judged(media)) == [["original-remade"], []]
    assert "made again" in " ".join(run("ls", media).stdout.split())
    shutil.copytree(original.folder, media / "z-first")
    assert judged(media)["ready"] == "yes"


@pytest.mark.parametrize("borrowed", [False, True])
@pytest.mark.parametrize(
    ("body", "code", "name"),
    [
        ("<Text>Fish & chips</Text>", "subtitle-broken", "subtitle.xml"),
        ("<Text>", "subtitle-broken", "subtitle.xml"),
        ("<Image>2.png</Image>", "image-missing", "2.png"),
    ],
)
def test_subtitles_that_stop_a_show(media, borrowed, body, code, name):
    holder = with_subtitles(media / "film", body, "OV" if borrowed else "Film")
    if borrowed:
        version = Dcp(media / "vf", "Film", interop=True)
        version.add_playlist("Film", holder.tracks)
        version.write_lists()
    film = judged(media)
    assert (found(film), name in film["blockers"][0]["message"]) == ([[code], []], True)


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
    second = dcp.add("reel2/subtitle.xml", SUBTITLE.format(1, "").encode(), "MainSubtitle")
    font = dcp.add("reel2/main.ttf", dcp.items[2].read())
    font.id = dcp.items[2].id
    dcp.add_playlist("Film", [*dcp.tracks[:2], dcp.tracks[0], second])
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


@pytest.fixture
def locked(media, signer):
    return make_film(media / "film", encrypted=True, signer=signer)


def test_a_kdm_that_a_server_refuses(media, locked, signer, server, root_authority):
    brief = make_identity("CS.brief.example.org", root_authority, years=range(2020, 2031))
    window = datetime(2030, 6, 1, tzinfo=UTC), datetime(2031, 6, 1, tzinfo=UTC)
    at = window[0] + timedelta(days=1)
    for kdm in (
        make_kdm(locked, brief, server, window),
        make_kdm(locked, signer, server, window, authenticator=brief),
    ):
        write(media / "kdm.xml", kdm.content)
        film = judged(media, at=at)
        assert (film["keys"], found(film)) == ("refused", [["key-refused"], []])
    write(
        media / "sound.xml", make_kdm(locked, signer, server, window, authenticator=signer).content
    )
    assert (judged(media, at=at)["ready"], found(judged(media, at=at))) == ("yes", [[], []])


def test_encrypted_with_an_unsigned_or_generated_list(media, signer):
    make_film(media / "plain", "Unsigned", encrypted=True)
    both = Dcp(media / "both", "Two", signer=signer)
    for title in ("Film", "Other"):
        both.add_playlist(
            title, [both.add_track(f"{title}.mxf", encrypted=True)], f"cpl{title}.xml"
        )
    both.write_lists()
    assert found(judged(media, title="Unsigned"))[1] == ["encrypted-unsigned"]
    assert 'Ingest "Two" from packages/' in judged(media)["cautions"][0]["message"]


def test_each_screen_has_its_own_answer(tmp_path, media, locked, signer, server, root_authority):
    ended = make_identity("SM.old.example.org", root_authority, years=range(2001, 2003))
    screens = {
        "one": (server, days(-1, 7)),
        "two": (make_identity("SM.two.example.org", root_authority), days(-7, -1)),
        "three": (make_identity("SM.three.example.org", root_authority), days(-1, 0.003)),
        "old": (ended, days(-1, 7)),
    }
    for label, (identity, window) in screens.items():
        write(tmp_path / f"screens/{label}.pem", identity.pem)
        write(media / f"{label}.xml", make_kdm(locked, signer, identity, window).content)
    film = judged(media, cert=[tmp_path / "screens"])
    assert {s["label"]: (s["ready"], found(s)) for s in film["servers"]} == {
        "one": ("yes", [[], []]),
        "two": ("no", [["key-expired"], []]),
        "three": ("yes", [[], ["key-ends-in-show"]]),
        "old": ("yes", [[], ["server-certificate-ended"]]),
    }
    write(tmp_path / "screens/broken.pem", b"junk")
    shown = run("ready", media, "--cert", tmp_path / "screens")
    assert "broken.pem is not a certificate" in shown.stderr
    [line] = [line for line in shown.stdout.splitlines() if line.startswith("  ready")]
    assert (shown.returncode, "two: expired" in line, "three: ends mid-film" in line) == (
        0,
        True,
        True,
    )
    assert run("ready", media, "--cert", tmp_path / "screens/two.pem").returncode == 1
