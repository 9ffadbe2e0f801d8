"""Real DCPs and KDMs, made by other people's tools, against their known results."""

import csv
import shutil
import subprocess
import tarfile
import zipfile
from datetime import datetime
from functools import cache

import pytest
from clairmeta import DCP

from scripts.samples.packages import zip_folder
from scripts.split_dcp import every_file, split
from tests.support import codes, copy_writable, edit, entry, needs, run, status_of

pytestmark = pytest.mark.slow


def table(corpus, name):
    with (corpus / name).open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def by_volume(status):
    return {(p["sources"][0].rpartition("/")[2], p["id"]): p for p in status["packages"]}


def test_every_asset_and_signature_has_its_known_state(corpus, survey):
    seen = survey(corpus)
    packages = by_volume(seen.status)
    assert {
        (*key, asset["id"]): (asset["size"], asset["state"])
        for key, package in packages.items()
        for asset in package["assets"]
    } == {
        (row["volume"], row["package"], row["asset"]): (int(row["size"]), row["state"])
        for row in table(corpus, "ASSETS.tsv")
    }
    assert {key: package["signature"] for key, package in packages.items()} == {
        (row["volume"], row["package"]): row["signature"] for row in table(corpus, "PACKAGES.tsv")
    }
    for package in packages.values():
        for asset in package["assets"]:
            assert (seen.files[asset["path"]] is not None) == (asset["state"] == "verified")
    assert seen.exit_code == 1


def test_every_kdm_has_its_known_terms(corpus, mount):
    status, rows = mount(corpus / "kdms").status(), table(corpus, "KDMS.tsv")
    assert len(status["kdms"]) == len(rows)
    for row in rows:
        kdm = entry(status, "kdms", row["kdm"])
        for key in ("cpl", "recipient", "signature"):
            assert kdm[key] == row[key]
        for key in ("not_before", "not_after"):
            assert datetime.fromisoformat(kdm[key]) == datetime.fromisoformat(row[key])
        assert kdm["key_count"] == int(row["keys"])


def test_a_real_bundle_shows_byte_for_byte(corpus, survey):
    bundle = corpus / "kdms/locksmith-bundle.tar"
    with tarfile.open(bundle) as archive:
        members = {m.name: archive.extractfile(m).read() for m in archive if m.isfile()}
    seen, prefix = survey(bundle), f"kdms/bundles/{bundle.name}/"
    assert len(members) == 4
    assert {n.removeprefix(prefix): c for n, c in seen.files.items() if prefix in n} == members
    assert (seen.status["problems"], seen.exit_code) == ([], 0)


@cache
def frames(path):
    """Pictures are decoded at a quarter of their size, which is several times quicker."""
    command = [
        "ffmpeg",
        "-nostdin",
        "-v",
        "error",
        "-lowres:v",
        "2",
        "-i",
        path,
        "-f",
        "framemd5",
        "-",
    ]
    lines = subprocess.check_output(command, text=True).splitlines()
    return [line for line in lines if not line.startswith("#")]


@needs("ffmpeg")
@pytest.mark.parametrize("name", ["libdcp-smpte", "libdcp-interop"])
@pytest.mark.parametrize("order", ["ABC", "CAB"])
def test_a_split_package_plays_and_copies_as_the_original(tmp_path, corpus, mount, name, order):
    original = corpus / "volumes" / name
    split(original, [tmp_path / volume for volume in "ABC"], every_file(3))
    [folder] = (mount(*(tmp_path / volume for volume in order)).path / "packages").iterdir()
    played = sorted(map(frames, folder.glob("*.mxf")))
    assert played == sorted(map(frames, original.glob("*.mxf")))
    assert len(played) == 2
    assert all(played)
    subprocess.run(["cp", "-r", folder, tmp_path / "copy"], check=True)
    assert run("verify", tmp_path / "copy").returncode == 0


def test_splitting_changes_no_state_in_any_package(tmp_path, corpus):
    def states(source):
        packages = status_of("verify", source)["packages"]
        return sorted((p["id"], a["id"], a["state"]) for p in packages for a in p["assets"])

    for volume in (corpus / "volumes").iterdir():
        split(volume, [tmp_path / volume.name / name for name in "AB"], every_file(2))
    assert states(tmp_path) == states(corpus / "volumes")


def test_a_version_file_with_and_without_its_original(corpus, mount):
    original, version = (corpus / "volumes" / n for n in ("ecl01-interop-ov", "ecl02-interop-vf"))
    [alone] = mount(version).status()["compositions"]
    assert (alone["path"], len(alone["missing_assets"])) == (None, 11)

    mounted = mount(version, original)
    joined = entry(mounted.status(), "compositions", alone["id"])
    rows = [row for row in table(corpus, "ASSETS.tsv") if row["volume"] == original.name]
    lacking = {row["asset"] for row in rows if row["state"] == "missing"}
    assert set(joined["missing_assets"]) == lacking & set(alone["missing_assets"])
    folder = mounted.path / joined["path"]
    names = {path.name for path in folder.iterdir()}
    assert names >= {row["file"] for row in rows if row["asset"] in alone["missing_assets"]}
    assert names >= {path.name for path in version.iterdir()}
    assert len(list(folder.glob("*.mxf"))) == 12


@pytest.mark.parametrize("cut", [False, True], ids=["whole", "split"])
def test_real_subtitle_folders_keep_their_layout(tmp_path, corpus, mount, cut):
    source = original = corpus / "volumes/ecl33-interop-subtitles"
    if cut:
        source = tmp_path / "split"
        split(original, [source / "A", source / "B"], every_file(2))
    mounted = mount(source)

    def inner(folder):
        return {str(path.relative_to(folder)): path.read_bytes() for path in folder.glob("*/*")}

    for view in ("packages", "compositions"):
        [folder] = (mounted.path / view).iterdir()
        assert inner(folder) == inner(original) != {}


@pytest.mark.parametrize(
    ("at", "keys"),
    [(["--at", "2020-01-01"], "ok"), (["--at", "2017-01-01"], "not-yet-valid"), ([], "expired")],
)
def test_the_window_of_a_real_kdm(corpus, at, keys):
    sources = corpus / "volumes/ecl30-smpte-encrypted", corpus / "kdms/ecl30.xml"
    assert status_of("ls", *sources, *at)["compositions"][0]["keys"] == keys


def test_a_real_composition_with_and_without_its_kdm(corpus, mount):
    volume = corpus / "volumes/ecl30-smpte-encrypted"
    assert mount(volume).status()["compositions"][0]["keys"] == "no-kdm"
    assert mount(volume, corpus / "kdms/ecl30.xml").status()["compositions"][0]["keys"] == "expired"


@pytest.mark.parametrize(("certificate", "keys"), [("sha256", "ok"), ("sms", "wrong-recipient")])
def test_the_recipient_of_real_kdms(corpus, mount, certificate, keys):
    arguments = [
        corpus / "volumes/toneplates-encrypted-emptied",
        corpus / "kdms/toneplates-imb.zip",
        *("--cert", corpus / f"certs/imb-227577.{certificate}.pem"),
    ]
    assert status_of("ls", *arguments, "--at", "2012-01-20")["compositions"][0]["keys"] == keys
    assert [kdm["for_us"] for kdm in mount(*arguments).status()["kdms"]] == [keys == "ok"] * 4


@pytest.mark.parametrize(("kind", "name"), [("packages", "pkl_*"), ("compositions", "cpl_*")])
def test_one_changed_character_in_a_real_document(tmp_path, corpus, survey, kind, name):
    [path] = copy_writable(corpus / "volumes/libdcp-interop", tmp_path / "dcp").glob(name)
    edit(path, "<IssueDate>2", "<IssueDate>1")
    seen = survey(tmp_path / "dcp")
    assert (seen.status[kind][0]["signature"], seen.exit_code) == ("invalid", 1)


def test_one_changed_character_in_a_real_kdm(tmp_path, corpus, survey):
    path = shutil.copyfile(corpus / "kdms/ecl30.xml", tmp_path / "kdm.xml")
    edit(path, "NotValidAfter>2022", "NotValidAfter>2032")
    seen = survey(path)
    assert (seen.status["kdms"][0]["signature"], seen.exit_code) == ("invalid", 1)
    assert codes(seen.status) == {"signature-invalid"}


def clairmeta_findings(folder):
    _, report = DCP(str(folder)).check()
    ours = (
        "check_am",
        "check_assets_am",
        "check_volume",
        "check_vol",
        "check_pkl",
        "check_assets_pkl",
    )
    ran = [check for check in report.checks if check.name.startswith(ours) or "hash" in check.name]
    assert any(check.name == "check_assets_pkl_hash" for check in ran)
    return {error.full_name() for check in ran for error in check.errors}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("cut", [False, True], ids=["whole", "split"])
@pytest.mark.parametrize(
    "name",
    ["libdcp-smpte", "libdcp-smpte-3d", "libdcp-interop", "libdcp-encrypted", "ecl02-interop-vf"],
)
def test_clairmeta_finds_nothing_new_in_a_mounted_package(tmp_path, corpus, mount, name, cut):
    original = corpus / "volumes" / name
    sources = split(original, [tmp_path / v for v in "ABC"], every_file(3)) if cut else [original]
    [folder] = (mount(*sources).path / "packages").iterdir()
    assert clairmeta_findings(folder) <= clairmeta_findings(original)


@needs("ffmpeg")
@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_ffmpeg_plays_from_a_zip(media, corpus, mount, method):
    original = corpus / "volumes/libdcp-smpte"
    zip_folder(original, media / "film.zip", method)
    [track] = mount(media).path.glob("packages/*/video.mxf")
    assert frames(track) == frames(original / "video.mxf") != []


def test_real_packages_raise_no_false_alarm(corpus):
    found = {}
    for volume in sorted((corpus / "volumes").iterdir()):
        for film in status_of("verify", volume)["compositions"]:
            if said := {each["code"] for each in film["blockers"] + film["cautions"]}:
                found[volume.name] = said
            else:
                assert film["ready"] == "yes"
    # libdcp's own tests code their pictures with 8 bits, in no profile.
    not_cinema = {"picture-not-12-bits", "picture-not-cinema-profile"}
    ended = "signer-certificate-ended"
    lacking = [name for name in found if name.startswith(("ecl", "easydcp"))]
    assert found == {
        **{name: {"asset-missing"} for name in lacking},
        "ecl30-smpte-encrypted": {"asset-missing", "key-missing", ended},
        "libdcp-encrypted": {"key-missing", "picture-not-12-bits", ended},
        "imf-app5": {"imf-package"},
        "libdcp-smpte-3d": not_cinema,
        "libdcp-extra-map-entries": {"reel-too-short"},  # It has 23 frames.
        "libdcp-same-ids-a": {"asset-missing", "reel-uneven", *not_cinema},
        "libdcp-same-ids-b": {"asset-missing", "reel-uneven", *not_cinema},
        "toneplates-encrypted-emptied": {"asset-damaged", "key-missing", ended},
    }


def test_the_card_of_a_real_film(corpus):
    [film] = status_of("ls", corpus / "volumes/libdcp-smpte")["compositions"]
    picture = {key: film["picture"][key] for key in ("width", "height", "shape")}
    assert (film["standard"], picture) == (
        "smpte",
        {"width": 1998, "height": 1080, "shape": "flat"},
    )
    assert film["sound"] == {
        "channels": 6,
        "sample_rate": 48_000,
        "layout": "5.1",
        "immersive": False,
    }
    assert film["languages"]["spoken"] == []  # Its sound file has only libdcp's default.
