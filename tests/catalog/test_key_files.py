import bz2
import gzip
import lzma
import os
import random
import zipfile
from datetime import UTC, datetime, timedelta, timezone

import pytest

from dcpfs.limits import MIB
from scripts.samples.keys import bundle_members, make_kdm, write_tar
from scripts.samples.packages import make_dcp
from tests.support import days, message, run, write


@pytest.fixture
def film(media):
    return make_dcp(media / "film", "Film_FTR_OV", encrypted=True)


@pytest.fixture
def kdms(film, signer, server, other_server):
    return [make_kdm(film, signer, each, days(-1, 7)) for each in (server, other_server)]


def assert_listed(seen, kdms, errors=(), warnings=()):
    assert (seen.errors, seen.warnings) == (set(errors), set(warnings))
    listed = {each["id"]: seen.files[each["path"]] for each in seen.status["kdms"]}
    assert listed == {kdm.id: kdm.content for kdm in kdms}
    assert len(seen.status["kdms"]) == len(kdms)
    for view in ("by-composition", "by-recipient"):
        shown = [content for name, content in seen.files.items() if f"/{view}/" in name]
        assert sorted(shown) == sorted(kdm.content for kdm in kdms)


@pytest.mark.parametrize(
    ("name", "compress", "start"),
    [
        ("keys.tar", bytes, ""),
        ("keys.tar.gz", gzip.compress, ""),
        ("keys.tgz", gzip.compress, "./"),
        ("keys.tar.bz2", bz2.compress, ""),
        ("keys.tar.xz", lzma.compress, ""),
        ("misnamed.zip", gzip.compress, ""),
        ("misnamed.xml", bytes, "./"),
        ("download", lzma.compress, ""),
    ],
)
def test_a_bundle_is_told_by_its_content(media, kdms, survey, name, compress, start):
    members = bundle_members(kdms)
    path = write_tar(media / name, {start + member: data for member, data in members.items()})
    path.write_bytes(compress(path.read_bytes()))
    seen = survey(media)
    assert_listed(seen, kdms)
    prefix = f"kdms/bundles/{name}/"
    shown = {n.removeprefix(prefix): c for n, c in seen.files.items() if n.startswith(prefix)}
    assert shown == members


def test_a_zip_with_other_things_among_its_kdms(media, kdms, server, survey):
    with zipfile.ZipFile(media / "keys.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("letter.pdf", b"%PDF-1.4")
        archive.writestr("certificates/server.pem", server.pem)
        archive.writestr("__MACOSX/week 1/._a.xml", b"\0\5\x16\7")
        archive.writestr("week 1/a.xml", kdms[0].content)
        archive.writestr("week 2\\b.kdm", kdms[1].content)
    seen = survey(media)
    assert_listed(seen, kdms)
    assert {name for name in seen.files if "/bundles/" in name} == {
        "kdms/bundles/keys.zip/week 1/a.xml",
        "kdms/bundles/keys.zip/week 2/b.kdm",
    }


def test_loose_kdms_of_one_name(media, film, kdms, survey):
    write(media / "a/kdm.xml", kdms[0].content)
    write(film.folder / "kdm.xml", kdms[1].content)
    assert_listed(survey(media), kdms)


def test_the_same_kdm_loose_and_in_a_bundle(media, kdms, survey):
    write_tar(media / "keys.tar", bundle_members(kdms))
    write(media / "copy.xml", kdms[0].content)
    assert_listed(survey(media), kdms)


def test_the_kdm_decides_over_the_catalog(media, film, kdms, survey):
    members = bundle_members(kdms)
    members["CATALOG"] = members["CATALOG"].replace(film.cpl.id.encode(), film.id.encode(), 1)
    write_tar(media / "keys.tar", members)
    seen = survey(media)
    assert_listed(seen, kdms, warnings={"catalog-differs"})
    assert {each["cpl"] for each in seen.status["kdms"]} == {film.cpl.id}


def test_a_kdm_that_the_catalog_lacks(media, kdms, survey):
    write_tar(media / "keys.tar", bundle_members(kdms) | bundle_members(kdms[:1]))
    seen = survey(media)
    assert_listed(seen, kdms, warnings={"catalog-differs"})
    assert kdms[1].id in message(seen.status, "catalog-differs")


def test_a_catalog_as_loose_as_the_standards_example(media, film, kdms, survey):
    catalog = f"""<Catalog><Id> 1 </Id><KDMFileList>
        <KDMFile><CPLId> urn:uuid:{film.cpl.id} </CPLId><CPLId>2</CPLId></KDMFile>
        <KDMFile><FilePath>\n KDM_{kdms[0].id}.xml </FilePath></KDMFile>
        </KDMFileList></Catalog>"""
    extras = {"CATALOG": catalog.encode(), "README": b"ignored"}
    write_tar(media / "keys.tar", bundle_members(kdms) | extras)
    seen = survey(media)
    assert_listed(seen, kdms)
    assert "kdms/bundles/keys.tar/README" not in seen.files


def test_a_catalog_entry_without_a_file(media, kdms, survey):
    write_tar(
        media / "keys.tar", bundle_members(kdms[:1]) | {"CATALOG": bundle_members(kdms)["CATALOG"]}
    )
    seen = survey(media)
    assert_listed(seen, kdms[:1], {"bundle-file-missing"})
    assert kdms[1].id in message(seen.status, "bundle-file-missing")


@pytest.mark.parametrize(
    "compress", [bytes, lambda data: gzip.compress(data, 0)], ids=["tar", "gz"]
)
def test_a_bundle_cut_short_shows_its_whole_members(media, kdms, survey, compress):
    path = write_tar(media / "keys.tar", bundle_members(kdms))
    data = compress(path.read_bytes())
    path.write_bytes(data[: data.index(kdms[1].content) + 1000])
    seen = survey(media)
    assert_listed(seen, kdms[:1], {"bundle-broken", "bundle-file-missing"})
    assert "keys.tar" in message(seen.status, "bundle-broken")


def test_a_zip_cut_short(media, kdms, survey):
    with zipfile.ZipFile(media / "download.zip", "w") as archive:
        for kdm in kdms:
            archive.writestr(f"{kdm.id}.xml", kdm.content)
    os.truncate(media / "download.zip", len(kdms[0].content) + 1000)
    assert "download.zip" in message(survey(media).status, "bundle-broken")


def test_a_window_is_shown_in_local_time(media, film, signer, server):
    east = timezone(timedelta(hours=9))
    window = datetime(2026, 3, 1, 9, tzinfo=east), datetime(2026, 3, 8, 9, tzinfo=east)
    write(media / "kdm.xml", make_kdm(film, signer, server, window).content)
    at = datetime(2026, 3, 7, 21, tzinfo=UTC).isoformat()
    shown = run("ls", "--long", media, "--at", at, variables={"TZ": "CET-1"}).stdout
    assert "Sun 2026-03-01 01:00 CET to Sun 2026-03-08 01:00 CET" in shown
    assert "ends in 3 h" in shown


@pytest.mark.slow
def test_a_large_archive_without_keys_is_passed_over(media, dcp, mount):
    noise = random.Random(1).randbytes(MIB)
    path = write_tar(media / "backup.tar", {f"photo{n}.raw": noise for n in range(100)})
    write(media / "backup.tar.gz", gzip.compress(path.read_bytes(), 0))
    mounted = mount(media)
    assert mounted.status()["problems"] == []
    assert os.listdir(mounted.path / "kdms/bundles") == []
    assert mounted.counter("io", "rchar") < 60 * MIB


def test_a_failed_download_of_a_kdm_is_named(media, dcp, survey):
    for name in ("KDM_Film.xml", "notes.xml"):
        (media / name).touch()
    [problem] = survey(media).status["problems"]
    assert (problem["code"], problem["path"]) == ("key-file-empty", str(media / "KDM_Film.xml"))
