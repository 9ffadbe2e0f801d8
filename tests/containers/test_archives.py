"""Packages in zips and tars, as real tools write them."""

import io
import os
import random
import struct
import subprocess
import tarfile
import tracemalloc
import zipfile
import zlib

import pytest

import dcpfs
from dcpfs.containers import deflate
from dcpfs.limits import GIB, MIB
from scripts.samples.keys import make_kdm, write_tar
from scripts.samples.packages import Dcp, decay, make_dcp, make_film, zip_folder
from tests.support import (
    CAPPED,
    LARGE,
    codes,
    days,
    needs,
    path_of,
    read_or_none,
    run,
    state_of,
    status_of,
    until,
    write,
)
from tests.survey import contents_of

TOOLS = {
    "Info-ZIP": ("zip", "zip -qr {out} Café"),
    "Info-ZIP, stored as Zip64": ("zip", "zip -qr0 -fz {out} Café"),
    "Info-ZIP, with data descriptors": ("zip", "zip -qr - Café | cat > {out}"),
    "7-Zip": ("7z", "7z a -tzip -mx1 {out} Café"),
    "7-Zip, Deflate64": ("7z", "7z a -tzip -mx1 -mm=Deflate64 {out} Café"),
    "GNU tar": ("tar", "tar cf {out} ./Café"),
    "bsdtar": ("bsdtar", "bsdtar cf {out} --format pax Café"),
    "bsdtar's zip": ("bsdtar", "bsdtar cf {out} --format zip Café"),
}


@pytest.fixture
def film(tmp_path):
    dcp = Dcp(tmp_path / "Café", "Film")
    noise = random.Random(1)
    halves = (noise.randbytes(5000) * 2 for _ in range(LARGE // 10_000))
    dcp.add("picture é.mxf", b"".join(halves), "MainPicture")
    dcp.add("silence.mxf", bytes(3 * MIB), "MainSound")
    dcp.add_playlist("Film", dcp.tracks)
    return dcp.write_lists()


def assert_reads(source, dcp):
    collection = dcpfs.open_sources(source)
    [package] = collection.packages
    for asset, item in zip(package.assets, dcp.items, strict=True):
        with asset.open() as file:
            file.seek(-99, io.SEEK_END)
            assert file.read() == item.read()[-99:]
            file.seek(0)
            assert file.read() == item.read()
    assert (package.state, codes(collection.status())) == ("verified", set())


@pytest.mark.parametrize("tool", [pytest.param(n, marks=needs(t[0])) for n, t in TOOLS.items()])
def test_an_archive_from_a_real_tool(tmp_path, media, film, survey, tool):
    write(film.folder / "._ASSETMAP.xml", b"\0\5\x16\7")
    write(film.folder / "__MACOSX/._picture é.mxf", b"\0\5\x16\7")
    command = TOOLS[tool][1].format(out=media / "download.bin")
    environment = os.environ | {"LC_ALL": "C.UTF-8"}
    subprocess.run(
        command, shell=True, check=True, cwd=tmp_path, env=environment, capture_output=True
    )
    survey(media / "download.bin").assert_same(contents_of(film))


@pytest.mark.parametrize("encoding", ["cp437", "utf-8"])
@pytest.mark.parametrize("separator", ["/", "\\"])
def test_names_without_their_flag(media, film, encoding, separator):
    letter = "é".encode(encoding)
    with zipfile.ZipFile(media / "film.zip", "w") as archive:
        for path in film.folder.iterdir():
            archive.write(path, f"dcp{separator}{path.name}".replace("é", "#" * len(letter)))
    data = (media / "film.zip").read_bytes()
    write(media / "film.zip", data.replace(b"picture " + b"#" * len(letter), b"picture " + letter))
    assert_reads(media, film)


def test_several_packages_and_a_key_in_one_zip(tmp_path, media, signer, server, survey):
    dcps = [make_film(tmp_path / "all" / n, n, encrypted=True, signer=signer) for n in "AB"]
    kdm = make_kdm(dcps[0], signer, server, days(-1, 7))
    write(tmp_path / "all/keys/kdm.xml", kdm.content)
    zip_folder(tmp_path / "all", media / "all.zip")
    seen = survey(media)
    seen.assert_same(contents_of(*dcps), {"key-missing"})
    assert [each["ready"] for each in seen.status["compositions"]] == ["yes", "no"]
    assert seen.files["kdms/bundles/all.zip/all/keys/kdm.xml"] == kdm.content


def test_a_member_over_4_gib(media, dcp):
    """The hole is not read: what lies beyond it is."""
    dcp.tracks[0].size = 4 * GIB + 5
    dcp.write_lists()

    class Sparse(io.FileIO):
        def write(self, data):
            if len(data) < MIB:
                return super().write(data)
            self.seek(len(data), io.SEEK_CUR)
            return len(data)

    with Sparse(media / "big.zip", "w") as file, zipfile.ZipFile(file, "w") as archive:
        with archive.open("picture1.mxf", "w", force_zip64=True) as member:
            zeros = bytes(64 * MIB)
            for _ in range(64):
                member.write(zeros)
            member.write(b"tail!")
        for path in set(dcp.folder.iterdir()) - {dcp.tracks[0].path}:
            archive.write(path, path.name)
    picture, sound, _ = dcpfs.open_sources(media / "big.zip").packages[0].assets
    with picture.open() as first, sound.open() as second:
        first.seek(4 * GIB)
        assert (first.read(), second.read()) == (b"tail!", dcp.tracks[1].read())


def test_a_seek_back_starts_from_a_restart_point(tmp_path, media, monkeypatch):
    dcp = Dcp(tmp_path / "film", "Film")
    dcp.add("a.mxf", b"".join(bytes([n]) * MIB for n in range(80)))
    zip_folder(dcp.write_lists().folder, media / "film.zip")
    [package] = dcpfs.open_sources(media).packages
    assert package.verify() == "verified"
    unpacked, take = [], deflate.Cursor.take
    monkeypatch.setattr(deflate.Cursor, "take", lambda c, n, r: unpacked.append(n) or take(c, n, r))
    with package.assets[0].open() as file:
        for number in (70, 50):
            file.seek(number * MIB + 9)
            assert file.read(3) == bytes([number]) * 3
    assert sum(unpacked) < 24 * MIB


@pytest.mark.parametrize("method", ["deflate", "deflate64"])
def test_unpacking_keeps_nothing_of_what_it_has_read(method):
    packed, piece = zlib.compress(bytes(16 * MIB), 0, wbits=-15), 100_001
    cursor = deflate.Cursor.start(method, len(packed))
    tracemalloc.start()
    try:
        for _ in range(160):
            assert cursor.take(piece, lambda at, size: packed[at : at + size]) == bytes(piece)
        assert tracemalloc.get_traced_memory()[0] < 3 * MIB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_hot_plug_the_ledger_and_the_promise_hold_inside(tmp_path, media, film, mount, method):
    mounted = mount(media)
    zip_folder(film.folder, tmp_path / "film.zip", method).rename(media / "film.zip")
    until(lambda: mounted.status()["packages"])
    path = path_of(mounted, film.tracks[0])
    assert path.read_bytes() == film.tracks[0].read()
    assert status_of("ls", media)["packages"][0]["assets"][0]["state"] == "verified"
    decay(media / "film.zip", 3 * MIB)
    assert (read_or_none(path), state_of(path)) == (None, "damaged")
    (media / "film.zip").unlink()
    until(lambda: not path.exists())


def patch_entry(path, name, offset, value):
    """Change a 32-bit field of a member's entry in the directory."""
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, data.rindex(name) - 46 + offset, value)
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("field", "value", "code"),
    [
        (42, 0, "archive-broken"),
        (42, 2**31, "archive-broken"),
        (20, 2**30, "archive-broken"),
        (24, 2**31, "size-mismatch"),
    ],
    ids=["overlapping", "outside", "too long", "larger than the PKL says"],
)
def test_a_member_with_impossible_numbers(tmp_path, media, dcp, survey, field, value, code):
    path = zip_folder(make_dcp(tmp_path / "bad", "Bad").folder, media / "bad.zip")
    patch_entry(path, b"bad/picture1.mxf", field, value)
    seen = survey(media, caps=CAPPED)
    assert code in seen.errors
    seen.assert_whole(contents_of(dcp))


def test_a_member_whose_own_header_pushes_it_into_the_next(tmp_path, media):
    path = zip_folder(make_dcp(tmp_path / "bad").folder, media / "bad.zip", zipfile.ZIP_STORED)
    with zipfile.ZipFile(path) as archive:
        header = archive.getinfo("bad/picture1.mxf").header_offset
    data = bytearray(path.read_bytes())
    struct.pack_into("<H", data, header + 28, 100)
    path.write_bytes(data)
    assert "archive-broken" in codes(status_of("verify", media))


def test_a_member_that_unpacks_to_more_than_it_says_stops_at_its_size(tmp_path, media):
    dcp = Dcp(tmp_path / "film", "Film")
    track = dcp.add("a.mxf", bytes(1000))
    dcp.write_lists()
    os.truncate(track.path, 200 * MIB)
    patch_entry(zip_folder(dcp.folder, media / "film.zip"), b"film/a.mxf", 24, 1000)
    capped = "prlimit", f"--data={150 * MIB}"
    assert status_of("verify", media, prefix=capped)["packages"][0]["state"] == "verified"


def test_a_changed_packing_list_is_caught_by_the_zips_checksum(media, film):
    path = zip_folder(film.folder, media / "film.zip", zipfile.ZIP_STORED)
    write(path, path.read_bytes().replace(b"<AnnotationText>Film", b"<AnnotationText>Fiml"))
    assert "archive-broken" in codes(dcpfs.open_sources(media).status())


def test_links_and_names_that_point_outside(tmp_path, media, film):
    secret = film.tracks[1].path.rename(tmp_path / "secret")
    path = write_tar(
        media / "film.tar",
        {p.name: p.read_bytes() for p in film.folder.iterdir()} | {"../up.mxf": b"x"},
    )
    link = tarfile.TarInfo("silence.mxf")
    link.type, link.linkname = tarfile.SYMTYPE, str(secret)
    with tarfile.open(path, "a") as archive:
        archive.addfile(link)
    collection = dcpfs.open_sources(media, secret)
    assert [asset.state for asset in collection.packages[0].assets][:2] == ["unverified", "missing"]
    assert codes(collection.status(), "error") == {"path-unsafe", "not-a-file"}


UNOPENED = {
    "7z": ("7z", "7z a {out}/film.7z film", "7z archive"),
    "rar": ("sh", r"printf 'Rar!\032\007\001\000' > {out}/film.rar", "rar archive"),
    "tgz": ("tar", "tar czf {out}/film.tgz film", "compressed tar"),
    "split": ("zip", "zip -qr0 -s 64k {out}/film.zip film", "split archive"),
    "locked": ("zip", "zip -qr -P secret {out}/film.zip film", "password"),
    "nested": ("zip", "zip -qr in.zip film && zip -q {out}/film.zip in.zip", "inside an archive"),
    "image": ("mkfs.ext3", "mkfs.ext3 -qF -d film {out}/drive 4M", "disk image"),
    "msg": ("sh", r"printf '\320\317\021\340\241\261\032\341' > {out}/key.msg", "Outlook"),
}


@pytest.mark.parametrize("kind", [pytest.param(n, marks=needs(t[0])) for n, t in UNOPENED.items()])
def test_what_cannot_be_opened_gets_one_warning(tmp_path, media, kind):
    make_dcp(tmp_path / "film", sizes=[200_000])
    _, command, words = UNOPENED[kind]
    subprocess.run(
        command.format(out=media), shell=True, check=True, cwd=tmp_path, capture_output=True
    )
    [problem] = dcpfs.open_sources(media).status()["problems"]
    assert (problem["code"], problem["severity"]) == ("delivery-unopened", "warning")
    assert words in problem["message"]


def test_json_is_printed_even_when_nothing_is_usable(media):
    for expected in ('"problems": []', "delivery-unopened"):
        result = run("ls", "--json", media)
        assert (result.returncode, expected in result.stdout) == (2, True)
        write(media / "film.7z", b"7z\xbc\xaf\x27\x1c")
