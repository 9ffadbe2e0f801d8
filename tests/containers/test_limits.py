"""Bombs and absurd numbers. Each is met under a cap on memory and on processor time."""

import gzip
import io
import os
import stat
import tarfile
import zipfile

import pytest

from dcpfs.limits import GIB, MIB
from scripts.samples.keys import bundle_members, make_kdm, write_tar
from scripts.samples.packages import make_dcp
from tests.support import CAPPED, days, edit, message, write
from tests.survey import contents_of


@pytest.fixture
def bad(media):
    return make_dcp(media / "bad", "Bad")


@pytest.fixture
def refused(media, dcp, survey):
    """Checks that the good package is whole, and returns the message of the one kind of error."""

    def check(code):
        seen = survey(media, caps=CAPPED)
        seen.assert_whole(contents_of(dcp))
        assert seen.errors == {code}
        assert not any(b"the secret" in (content or b"") for content in seen.files.values())
        return message(seen.status, code)

    return check


@pytest.fixture
def kdm(dcp, signer, server):
    return make_kdm(dcp, signer, server, days(-1, 7))


@pytest.mark.parametrize("document", ["asset_map", "pkl"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_external_entity(tmp_path, bad, refused, document, encoding):
    secret, path = write(tmp_path / "secret", b"the secret"), getattr(bad, document)
    root = "AssetMap" if document == "asset_map" else "PackingList"
    edit(path, r"\?>", f'?><!-- --><!DOCTYPE {root} [<!ENTITY x SYSTEM "file://{secret}">]>')
    edit(path, "<Issuer>", "<Issuer>&x;")
    path.write_bytes(path.read_text().encode(encoding))
    assert "DOCTYPE" in refused("document-unsafe")


def test_an_entity_bomb(bad, refused):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    edit(bad.pkl, r"\?>", f'?><!DOCTYPE PackingList [<!ENTITY e0 "ha">{entities}]>')
    edit(bad.pkl, "<Issuer>", "<Issuer>&e12;")
    assert "DOCTYPE" in refused("document-unsafe")


@pytest.mark.parametrize("document", ["asset_map", "pkl"])
def test_an_oversized_document(bad, refused, document):
    os.truncate(getattr(bad, document), 64 * MIB + 1)
    assert "64 MiB" in refused("limit-exceeded")


@pytest.mark.slow
def test_a_document_of_millions_of_tags(bad, refused):
    edit(bad.pkl, "<AssetList>", "<AssetList>" + "<a/>" * 12_000_000)
    assert "tags" in refused("limit-exceeded")


def test_a_document_nested_very_deep(bad, refused):
    edit(bad.pkl, "<AssetList>", "<AssetList>" + "<a>" * 200_000 + "</a>" * 200_000)
    assert "pkl.xml" in refused("document-broken")


def test_an_oversized_kdm(media, kdm, refused):
    write(media / "kdm.xml", kdm.content + b" " * 4 * MIB)
    assert "4 MiB" in refused("limit-exceeded")


def header(name, size):
    info = tarfile.TarInfo(name)
    info.size = size
    return info.tobuf()


@pytest.mark.parametrize(("members", "megabytes"), [(1, 2048), (600, 1)])
@pytest.mark.slow
def test_a_tar_bomb(media, refused, members, megabytes):
    zeros = gzip.compress(bytes(MIB)) * megabytes
    pieces = (gzip.compress(header(f"CONTENT/{n}.xml", megabytes * MIB)) for n in range(members))
    write(media / "bomb.tgz", b"".join(piece + zeros for piece in pieces))
    assert "512 MiB" in refused("limit-exceeded")


@pytest.mark.slow
def test_a_tar_of_too_many_members(media, refused):
    write(media / "bomb.tgz", gzip.compress(header("CONTENT/a.xml", 0) * 50_001 + bytes(1024)))
    assert "50,000" in refused("limit-exceeded")


def test_a_tar_header_bomb(media, refused):
    info = tarfile.TarInfo("long")
    info.type, info.size = tarfile.GNUTYPE_LONGNAME, GIB
    write(media / "bomb.tgz", gzip.compress(info.tobuf()) + gzip.compress(b"a" * MIB) * 1024)
    assert "header" in refused("limit-exceeded")


@pytest.mark.slow
def test_a_zip_bomb(media, refused):
    with (
        zipfile.ZipFile(media / "bomb.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("kdm.xml", "w") as member,
    ):
        for _ in range(600):
            member.write(bytes(MIB))
    assert "512 MiB" in refused("limit-exceeded")


@pytest.mark.slow
def test_a_zip_of_too_many_members(media, refused):
    with zipfile.ZipFile(media / "bomb.zip", "w") as archive:
        for number in range(50_001):
            archive.writestr(f"{number}.xml", b"")
    assert "50,000" in refused("limit-exceeded")


@pytest.mark.parametrize(
    "name", ["../up.xml", "CONTENT/../../up.xml", "/etc/absolute.xml", "C:\\a.xml"]
)
@pytest.mark.parametrize("kind", ["tar", "zip"])
def test_a_member_that_points_outside(media, kdm, refused, name, kind):
    members = bundle_members([kdm]) | {name: kdm.content + b"<!-- the secret -->"}
    if kind == "tar":
        write_tar(media / "keys", members)
    else:
        with zipfile.ZipFile(media / "keys", "w") as archive:
            for member, content in members.items():
                archive.writestr(member, content)
    assert name in refused("bundle-member-unsafe")


@pytest.mark.parametrize("kind", [tarfile.SYMTYPE, tarfile.LNKTYPE, tarfile.CHRTYPE])
def test_a_link_in_a_tar(tmp_path, media, kdm, refused, kind):
    info = tarfile.TarInfo("CONTENT/link.xml")
    info.type, info.linkname = kind, str(write(tmp_path / "secret", b"the secret"))
    with tarfile.open(write_tar(media / "keys.tar", bundle_members([kdm])), "a") as archive:
        archive.addfile(info, io.BytesIO())
    assert "link.xml" in refused("bundle-member-unsafe")


def test_a_link_in_a_zip(tmp_path, media, kdm, refused):
    info = zipfile.ZipInfo("link.xml")
    info.external_attr = (stat.S_IFLNK | 0o777) << 16
    with zipfile.ZipFile(media / "keys.zip", "w") as archive:
        archive.writestr(info, str(write(tmp_path / "secret", b"the secret")))
        archive.writestr("kdm.xml", kdm.content)
    assert "link.xml" in refused("bundle-member-unsafe")


@pytest.mark.parametrize("number", ["-5", "9" * 30, "9" * 10_000, "1e9"], ids=lambda n: n[:31])
def test_an_absurd_size_leaves_it_to_the_hash(dcp, survey, number):
    edit(dcp.pkl, "<Size>30000", f"<Size>{number}")
    edit(dcp.asset_map, "<Length>5000", f"<Length>{number}")
    survey(dcp.folder, caps=CAPPED).assert_same(contents_of(dcp), {"value-odd"})


def test_a_size_of_petabytes(bad, refused):
    edit(bad.pkl, "<Size>30000", f"<Size>{2**53}")
    assert str(2**53) in refused("size-mismatch")


def test_a_billion_volumes(dcp, survey):
    edit(dcp.asset_map, "<VolumeCount>1", "<VolumeCount>1000000000")
    survey(dcp.folder, caps=CAPPED).assert_same(contents_of(dcp), {"value-odd"})


def test_a_file_on_the_billionth_volume(bad, refused):
    edit(
        bad.asset_map, "sound1.mxf</Path><VolumeIndex>1", "sound1.mxf</Path><VolumeIndex>1000000000"
    )
    bad.tracks[1].path.unlink()
    assert "volume 1000000000" in refused("volume-missing")


@pytest.mark.parametrize("volume", ["1", "{n}"], ids=["on one volume", "each on its own"])
@pytest.mark.slow
def test_a_hundred_thousand_chunks(media, bad, dcp, survey, volume):
    chunk = f"<Chunk><Path>c{{n}}</Path><VolumeIndex>{volume}</VolumeIndex></Chunk>"
    chunks = "".join(chunk.format(n=n) for n in range(1, 100_001))
    edit(bad.asset_map, "<Chunk><Path>picture1.*?</Chunk>", chunks)
    seen = survey(media, caps=CAPPED[:1])
    assert seen.state(bad.tracks[0]) == "missing"
    assert all(len(problem["message"]) < 500 for problem in seen.status["problems"])
    seen.assert_whole(contents_of(dcp))
