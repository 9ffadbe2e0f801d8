"""`dcpfs copy` says "copied and checked" only with a proof, and names what it leaves behind."""

import os
import shutil
import stat
import subprocess
import zipfile

import pytest

from dcpfs.copying import folder_copy, transfer
from dcpfs.copying.copier import Copier
from dcpfs.copying.destination import Destination
from dcpfs.library.scans import Library
from dcpfs.reading.settings import Settings
from scripts.mounts import DCPFS
from scripts.samples.keys import make_kdm, make_mail, write_tar
from scripts.samples.packages import decay, flip_bit, make_dcp, make_film, zip_folder
from scripts.split_dcp import split
from tests.images import Image, kinds
from tests.readiness.films import rewrite_cpl
from tests.support import LARGE, days, edit, run, write

CHECKED = "copied and checked"


@pytest.fixture
def target(tmp_path):
    return tmp_path / "library"


def published(target):
    return sorted(path.name.rpartition("_")[0] for path in target.glob("[!.]*_*"))


def as_export(film):
    film.asset_map.unlink()
    film.pkl.unlink()
    return film


@pytest.mark.parametrize("damaged", [False, True])
def test_a_zips_checksum_answers_for_a_member_without_a_hash(tmp_path, media, target, damaged):
    film = make_film(tmp_path / "film")
    edit(film.pkl, "<Hash>[^<]*", "<Hash>", 1)
    zipped = zip_folder(film.folder, media / "film.zip", zipfile.ZIP_STORED)
    if damaged:
        flip_bit(zipped, zipped.read_bytes().index(film.tracks[0].read()) + 17_000)
    result = run("copy", media, target)
    outcome = result.returncode, CHECKED in result.stdout, published(target)
    assert outcome == ((1, False, []) if damaged else (0, True, ["Film"]))


@pytest.mark.parametrize("cut", [None, "by its map", "by its end"])
def test_a_file_without_a_hash_is_never_called_checked(media, target, cut):
    film = rewrite_cpl(make_film(media / "film"), "<Hash>[^<]*</Hash>", "", 0)
    os.truncate(film.pkl, 300) if cut == "by its map" else as_export(film)
    if cut:
        os.truncate(film.tracks[0].path, 10 if cut == "by its map" else 17_000)
    for _ in range(2):
        result = run("copy", media, target)
        assert (result.returncode, CHECKED in result.stdout) == (1, False)
        assert ("cut short" if cut else "NOT checked") in result.stdout
    assert published(target) == ([] if cut else ["Film"])


@pytest.mark.parametrize("kind", [None, *kinds("exfat")])
@pytest.mark.parametrize("moment", ["written", "read back", "published"])
def test_a_write_to_the_hidden_folder_is_never_published(
    tmp_path, media, target, monkeypatch, cleanup, kind, moment
):
    film, said = make_film(media / "film"), []
    if kind:
        Image(tmp_path / "image", kind, 40, cleanup).mount(target)
    owner, name = {
        "written": (transfer, "sync"),
        "read back": (folder_copy, "sync_folder"),
        "published": (Destination, "publish"),
    }[moment]
    step, victims = getattr(owner, name), ["sound.mxf"]

    def after_a_write(*arguments):
        while victims:
            decay(next(target.glob(f".*/{victims.pop()}")), 20_000)
        return step(*arguments)

    monkeypatch.setattr(owner, name, after_a_write)
    library = Library.open([str(media)], Settings())
    assert Copier(library, str(target), said.append, lambda *_: None).run(None, 0) == 1
    assert (published(target), CHECKED in str(said)) == ([], False)
    assert run("copy", media, target).returncode == 0
    assert next(target.glob("*/sound.mxf")).read_bytes() == film.tracks[1].read()


@pytest.mark.parametrize("kind", kinds("exfat"))
def test_on_exfat_no_verdict_spares_a_later_run_its_reading(tmp_path, media, target, cleanup, kind):
    make_film(media / "film")
    Image(tmp_path / "image", kind, 40, cleanup).mount(target)
    assert run("copy", media, target).returncode == 0
    decay(next(target.glob("*/sound.mxf")), 20_000)
    assert run("copy", media, target).returncode == 1


@pytest.mark.parametrize("through_mount", [False, True])
@pytest.mark.parametrize("fault", ["picture.mxf", "notes.txt", "header", "export", "volume"])
def test_what_makes_no_folder_is_named(tmp_path, media, target, mount, fault, through_mount):
    make_film(media / "good", "Good")
    film = make_film(tmp_path / "film", "Other")
    if fault == "export":
        as_export(film).tracks[1].path.unlink()
        film.folder.rename(media / "other")
    elif fault == "volume":
        split(film.folder, [tmp_path / "A", media / "other"])
    else:
        tar = write_tar(media / "other.tar", {fault: film.tracks[0].read()})
        os.truncate(tar, 300 if fault == "header" else 9000)
    result = run("copy", mount(media).path if through_mount else media, target)
    [line] = [each for each in result.stdout.splitlines() if each.startswith("Left behind:")]
    assert (result.returncode, published(target), "other" in line.lower()) == (1, ["Good"], True)


def test_an_export_is_copied_from_a_mount_as_from_its_drive(media, target, mount):
    as_export(make_film(media / "film"))
    assert run("copy", mount(media).path, target).returncode == 0
    assert (published(target), "there already" in run("copy", media, target).stdout) == (
        ["Film"],
        True,
    )


@pytest.mark.parametrize(
    ("flags", "first"), [([], "A"), (["--wait", "30"], "A"), (["--wait", "30"], "B")]
)
def test_a_mount_is_asked_for_its_absent_volume(tmp_path, media, target, mount, flags, first):
    """Through one bay if the mount waits, and else through two."""
    film = make_dcp(tmp_path / "film", sizes=[LARGE, 5000])
    split(film.folder, [tmp_path / "A", tmp_path / "B"])
    (tmp_path / first).rename(media / first)
    command = [DCPFS, "copy", mount(media, *flags).path, target, "--wait", "30"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as copy:
        for line in copy.stdout:
            if line.startswith("Connect volume"):
                for inside in list(media.iterdir()) if flags else ():
                    inside.rename(tmp_path / inside.name)
                wanted = "AB"[int(line.split()[2]) - 1]
                (tmp_path / wanted).rename(media / wanted)
    assert copy.returncode == 0
    assert next(target.glob("Film*/picture1.mxf")).read_bytes() == film.tracks[0].read()


@pytest.mark.parametrize("through_mount", [False, True])
def test_kdms_come_along(media, target, mount, signer, server, other_server, through_mount):
    film, other = (
        make_film(media / n, n, encrypted=True, signer=signer) for n in ("Film", "Other")
    )
    ours = [make_kdm(film, signer, each, days(-1, 7)).content for each in (server, other_server)]
    write(media / "kdm.xml", ours[0])
    theirs = make_kdm(other, signer, server, days(-1, 7)).content
    write(media / "mail.eml", make_mail({"kdm.xml": ours[1], "other.xml": theirs}))
    source = mount(media).path if through_mount else media
    for _ in range(2):
        assert "2 KDMs beside it" in run("copy", source, target, "--only", "Film").stdout
        assert sorted(path.read_bytes() for path in target.glob("*_KDMs/*")) == sorted(ours)
    assert run("ready", target).returncode == 0


def test_a_server_can_read_the_copy_whatever_the_umask(media, target, signer, server):
    film = make_film(media / "film", encrypted=True, signer=signer)
    write(media / "kdm.xml", make_kdm(film, signer, server, days(-1, 7)).content)
    subprocess.run([DCPFS, "copy", media, target], check=True, umask=0o077, capture_output=True)
    modes = {(p.is_dir(), stat.S_IMODE(p.stat().st_mode)) for p in (target, *target.rglob("*"))}
    assert modes == {(True, 0o755), (False, 0o644)}


def test_an_abandoned_hidden_folder_is_named_or_removed(media, target):
    film = make_film(media / "film")
    assert run("copy", media, target).returncode == 0
    finished = shutil.copytree(film.folder, target / f".Film_{film.id[:8]}.dcpfs-part")
    unfinished = write(target / ".Other_12345678.dcpfs-part/picture.mxf", bytes(5000)).parent
    result = run("copy", media, target)
    assert (result.returncode, finished.exists(), unfinished.exists()) == (0, False, True)
    assert f"{unfinished} holds 5.0 kB" in result.stdout
