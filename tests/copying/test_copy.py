"""`dcpfs copy`."""

import os
import shutil
import subprocess

import pytest

from dcpfs.copying import transfer
from dcpfs.copying.copier import Copier
from dcpfs.errors import DcpfsError
from dcpfs.library.scans import Library
from dcpfs.limits import GIB, MIB
from dcpfs.reading.settings import Settings
from scripts.model_drive import modelled
from scripts.mounts import DCPFS, force_unmount
from scripts.samples.packages import decay, flip_bit, make_dcp, zip_folder
from scripts.split_dcp import every_file, split
from tests.images import Image, kinds
from tests.support import LARGE, as_root, edit, refusal, run, status_of, until, write


@pytest.fixture
def film(media):
    return make_dcp(media / "film", sizes=[LARGE, 5000])


@pytest.fixture
def target(tmp_path):
    return tmp_path / "library"


def tree(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def folder_of(dcp):
    return f"{dcp.title}_{dcp.id[:8]}"


def assert_copied(target, *dcps):
    assert sorted(set(os.listdir(target)) - {"lost+found"}) == sorted(map(folder_of, dcps))
    for dcp in dcps:
        assert all((target / folder_of(dcp) / i.name).read_bytes() == i.read() for i in dcp.items)


def test_each_package_is_copied_once_as_the_mount_shows_it(tmp_path, media, film, target, mount):
    shutil.copytree(film.folder, media / "again")
    other = make_dcp(tmp_path / "other", "Other")
    zip_folder(other.folder, media / "other.zip")
    assert run("copy", media, target).returncode == 0
    assert_copied(target, film, other)
    shown = mount(media).path / "packages"
    assert all(tree(target / name) == tree(shown / name) for name in os.listdir(target))
    assert [each["state"] for each in status_of("ls", target)["packages"]] == ["verified"] * 2

    stamps = {path: path.stat().st_ctime_ns for path in target.rglob("*")}
    for flags in ([], ["--no-ledger"]):
        assert run("copy", media, target, *flags).stdout.count("is there already") == 2
    assert {path: path.stat().st_ctime_ns for path in target.rglob("*")} == stamps
    decay(target / folder_of(film) / "picture1.mxf", 5)
    assert run("copy", media, target).returncode == 1


def test_only_a_version_takes_its_original_along(media, film, target):
    version = make_dcp(media / "vf", "Dubbed", [700], borrowed=film.tracks[:1])
    make_dcp(media / "other", "Other")
    assert run("copy", media, target, "--only", "Dubbed").returncode == 0
    assert_copied(target, film, version)


def test_a_damaged_package_gets_no_folder_and_the_rest_is_copied(media, film, target):
    other, short = make_dcp(media / "other", "Other"), make_dcp(media / "short", "Short")
    flip_bit(film.tracks[0].path, 5)
    short.tracks[0].path.unlink()
    result = run("copy", media, target)
    assert (result.returncode, "is damaged" in result.stdout) == (1, True)
    assert [path.parent.name for path in target.rglob("ASSETMAP*")] == [folder_of(other)]
    assert [each["title"] for each in status_of("ls", target)["packages"]] == ["Other"]
    assert [path.parent.name for path in target.rglob("picture1.mxf")] == [folder_of(other)]


@pytest.mark.parametrize("known", [False, True])
def test_other_copies_make_up_for_a_damaged_one(media, film, target, known):
    right = film.tracks[0].read()
    shutil.copytree(film.folder, media / "spare")
    if known:
        run("verify", media)
        decay(media / "spare/picture1.mxf", 9 * MIB)
    decay(film.tracks[0].path, 5)
    assert run("copy", media, target).returncode == 0
    assert (target / folder_of(film) / "picture1.mxf").read_bytes() == right


def test_a_mount_is_a_source(media, film, target, mount):
    mounted = mount(media, "--no-ledger")
    assert run("copy", mounted.path, target).returncode == 0
    assert_copied(target, film)
    assert mounted.status()["packages"][0]["state"] == "verified"


def test_it_never_overwrites_what_it_did_not_make(tmp_path, media, film, target):
    precious = write(target / folder_of(film) / "pkl.xml", b"mine")
    assert (run("copy", media, target).returncode, precious.read_bytes()) == (2, b"mine")
    working = precious.parent.rename(target / f".{folder_of(film)}.dcpfs-part")
    outside = write(tmp_path / "outside", b"mine")
    (working / "picture1.mxf").symlink_to(outside)
    assert ("in the way" in refusal("copy", media, target), outside.read_bytes()) == (True, b"mine")
    for inside in (film.folder, film.folder / "sub", make_dcp(tmp_path / "drive").folder):
        assert "inside the volume" in refusal("copy", media, inside)
    assert not (film.folder / "sub").exists()


def test_a_link_in_place_of_its_working_folder_is_not_followed(tmp_path, media, film, target):
    for folder in (target, tmp_path / "elsewhere"):
        folder.mkdir()
    (target / f".{folder_of(film)}.dcpfs-part").symlink_to(tmp_path / "elsewhere")
    assert "in the way" in refusal("copy", media, target)
    assert os.listdir(tmp_path / "elsewhere") == []


@pytest.mark.parametrize("event", ["kill", "pull"])
def test_it_goes_on_where_it_stopped(tmp_path, media, target, event):
    film = make_dcp(tmp_path / "platter/film", sizes=[LARGE])
    part = target / f".{folder_of(film)}.dcpfs-part/picture1.mxf"
    with (
        modelled(tmp_path / "platter", media / "drive", "--mb-per-s", "5"),
        subprocess.Popen([DCPFS, "copy", media, target], stdout=subprocess.DEVNULL) as copy,
    ):
        until(lambda: part.exists() and part.stat().st_size > MIB, 30)
        if event == "kill":
            copy.kill()
        else:
            force_unmount(media / "drive")
        assert copy.wait(30) == (-9 if event == "kill" else 1)
    assert not list(target.rglob("ASSETMAP*"))
    # What is there is not read again, so damage in it no longer matters.
    right = film.tracks[0].read()
    flip_bit(film.tracks[0].path, 5)
    assert run("copy", film.folder, target).returncode == 0
    assert (target / folder_of(film) / "picture1.mxf").read_bytes() == right


def test_what_an_earlier_run_left_is_not_trusted(media, film, target):
    write(target / f".{folder_of(film)}.dcpfs-part/picture1.mxf", bytes(2 * MIB))
    assert run("copy", media, target).returncode == 0
    assert_copied(target, film)


@pytest.mark.parametrize("kind", kinds("ext3", "exfat", "fat32"))
def test_onto_a_real_drive_that_is_too_full_at_first(tmp_path, media, film, cleanup, kind):
    image = Image(tmp_path / "image", kind, 40, cleanup)
    drive = image.mount(tmp_path / "drive")
    ballast = write(drive / "ballast", bytes(30 * MIB))
    assert "free space" in refusal("copy", media, drive)
    assert kind == "fat32" or not list(drive.glob(".*"))  # fusefat does not tell its free space.
    ballast.unlink()
    assert run("copy", media, drive).returncode == 0
    image.unmount()
    assert_copied(image.mount(drive), film)
    assert run("verify", drive).returncode == 0


@pytest.mark.parametrize("kind", kinds("fat32"))
def test_fat32_is_refused_for_a_file_of_4_gib(tmp_path, media, film, cleanup, kind):
    film.tracks[0].size = 4 * GIB
    os.truncate(film.tracks[0].path, 4 * GIB)
    drive = Image(tmp_path / "image", kind, 40, cleanup).mount(tmp_path / "drive")
    assert "FAT32" in refusal("copy", film.write_lists().folder, drive)


@as_root
def test_a_disk_that_fills_up_meanwhile(tmp_path, media, target, cleanup):
    film = make_dcp(tmp_path / "platter/film", sizes=[LARGE])
    target.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "small", target], check=True)
    cleanup.callback(subprocess.run, ["umount", "--lazy", target])
    with (
        modelled(tmp_path / "platter", media / "drive", "--mb-per-s", "5"),
        subprocess.Popen([DCPFS, "copy", media, target], stderr=subprocess.PIPE, text=True) as copy,
    ):
        until(lambda: os.listdir(target), 30)
        ballast = write(target / "ballast", bytes(8 * MIB))
        assert ("make room" in copy.stderr.read(), copy.wait()) == (True, 2)
    ballast.unlink()
    assert run("copy", film.folder, target).returncode == 0
    assert_copied(target, film)


@pytest.mark.parametrize(("plan", "first"), [(None, 1), (every_file(3), 2)])
def test_a_split_set_goes_through_one_bay(tmp_path, media, target, plan, first):
    film = make_dcp(tmp_path / "film", sizes=[LARGE, 5000])
    volumes = split(film.folder, [tmp_path / n for n in "ABC"], plan, same_names=bool(plan))
    inside, asked = volumes[first - 1], [first]
    inside.rename(media / "bay")
    command = [DCPFS, "copy", media, target, "--wait", "20"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as copy:
        for line in copy.stdout:
            if line.startswith("Connect volume") and line.endswith("now.\n"):
                asked.append(int(line.split()[2]))
                (media / "bay").rename(inside)
                inside = volumes[asked[-1] - 1]
                inside.rename(media / "bay")
    assert (copy.returncode, sorted(asked)) == (0, [1, 2, 3])
    assert_copied(target, film)


@pytest.mark.parametrize("change", ["pkl.xml", "ASSETMAP.xml", "receipt", None])
def test_what_was_taken_in_is_checked_before_it_is_used(tmp_path, media, target, change):
    film = make_dcp(tmp_path / "film", sizes=[LARGE, 5000])
    volumes = split(film.folder, [tmp_path / n for n in "AB"])
    volumes.sort(key=lambda each: not (each / "pkl.xml").exists())
    assert run("copy", volumes[0], target, "--wait", "0.1").returncode == 1
    if change == "receipt":
        next(target.glob(".*/*.json")).write_text("{")
    elif change:
        edit(next(target.glob(f".*/*/{change}")), "Samples", "Simples")
    result = run("copy", volumes[1], target, "--wait", "0.1")
    assert (result.returncode, "changed since" in result.stdout) == (bool(change), bool(change))
    if change:
        assert not list(target.glob("[!.]*"))
        assert run("copy", volumes[0], target, "--wait", "0.1").returncode == 0
    assert_copied(target, film)


def test_a_list_that_changes_while_the_next_volume_is_awaited(tmp_path, media, target):
    film = make_dcp(tmp_path / "film", sizes=[LARGE, 5000])
    first, second = split(film.folder, [media / "A", tmp_path / "B"])

    def say(line):
        edit(next(target.glob(".*/1/ASSETMAP.xml")), "Samples", "Simples")
        second.rename(media / "B")

    library = Library.open([str(media)], Settings())
    with pytest.raises(DcpfsError, match="changed after it was taken in"):
        Copier(library, str(target), say, lambda *_: None).run((), 20)
    assert (first.exists(), list(target.glob("[!.]*"))) == (True, [])


def test_a_drive_that_gives_back_other_bytes(media, film, target, monkeypatch):
    write_all, said = transfer.write_all, []
    monkeypatch.setattr(
        transfer, "write_all", lambda d, data, at: write_all(d, bytes(len(data)), at)
    )
    library = Library.open([str(media)], Settings())
    assert Copier(library, str(target), said.append, lambda *_: None).run(None, 0) == 1
    assert ("reads back wrong" in said[0], list(target.rglob("*.mxf"))) == (True, [])
