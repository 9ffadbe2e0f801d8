"""Keys in mails and nested archives, and bundles with other things in them."""

import gzip
import io
import random
import tarfile
import zipfile

import pytest

import dcpfs
from dcpfs.limits import MIB
from scripts.samples.keys import bundle_members, make_kdm, make_mail, write_tar
from tests.support import codes, days, write


@pytest.fixture
def kdm(dcp, signer, server):
    return make_kdm(dcp, signer, server, days(-1, 7))


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def keys_and_codes(media):
    status = dcpfs.open_sources(media).status()
    return [each["id"] for each in status["kdms"]], codes(status)


@pytest.mark.parametrize("layers", ["m", "zm", "mz", "zzz", "zmzm"])
def test_a_key_inside_others(media, kdm, mount, layers):
    name, content = "Schlüssel.xml", kdm.content
    for layer in layers:
        wrap, ending = (zipped, "zip") if layer == "z" else (make_mail, "eml")
        name, content = f"inner.{ending}", wrap({name: content, "letter.pdf": b"%PDF"})
    write(media / "delivery", content)
    assert keys_and_codes(media) == ([kdm.id], set())
    assert [p.read_bytes() for p in mount(media).path.glob("kdms/bundles/**/*.xml")] == [
        kdm.content
    ]


def test_a_key_that_lies_too_deep_is_not_passed_over_in_silence(media, kdm):
    content = zipped({"kdm.xml": kdm.content})
    for _ in range(4):
        content = zipped({"inner.zip": content})
    write(media / "keys.zip", content)
    assert keys_and_codes(media) == ([], {"delivery-unopened"})


def test_nested_archives_share_the_limits_of_one_bundle(media, kdm, monkeypatch):
    monkeypatch.setattr("dcpfs.limits.BUNDLE_MEMBERS", 50)
    inner = zipped({f"{n}.xml": kdm.content for n in range(10)})
    write(media / "keys.zip", zipped({f"{n}.zip": inner for n in range(10)}))
    assert keys_and_codes(media) == ([], {"limit-exceeded"})


def test_a_key_that_fails_its_zips_checksum_is_not_offered(media, kdm):
    data = bytearray(zipped({"key.xml": kdm.content}))
    data[data.rindex(b"PK\x01\x02") + 16] ^= 1
    write(media / "keys.zip", data)
    assert keys_and_codes(media) == ([], {"bundle-broken"})


def test_a_mail_without_a_key_is_no_news(media, dcp):
    write(media / "hello.eml", make_mail({"poster.pdf": b"%PDF"}))
    assert keys_and_codes(media) == ([], set())


STRAYS = {
    "a large file": lambda: {"film.bin": random.Random(1).randbytes(17 * MIB)},
    "many files": lambda: {f"note{n}": b"x" for n in range(201)},
    "a name like bzip2": lambda: {"BZh91AY&SY": b"x"},
    "a name like a zip": lambda: {"PK\x03\x04": b"x"},
    "a file called catalog": lambda: {"catalog": b"not XML"},
    "a link": dict,
}


@pytest.mark.parametrize(
    "compress", [bytes, lambda data: gzip.compress(data, 0)], ids=["tar", "gz"]
)
@pytest.mark.parametrize("stray", STRAYS)
def test_other_top_level_entries_are_ignored(media, kdm, stray, compress):
    path = write_tar(media / "download", STRAYS[stray]() | bundle_members([kdm]))
    link = tarfile.TarInfo("latest")
    link.type, link.linkname = tarfile.SYMTYPE, "CONTENT"
    if stray == "a link":
        with tarfile.open(path, "a") as archive:
            archive.addfile(link)
    path.write_bytes(compress(path.read_bytes()))
    assert keys_and_codes(media) == ([kdm.id], set())


def test_the_catalogs_recipient_serial_is_compared(media, kdm, server):
    members = bundle_members([kdm])
    members["CATALOG"] = members["CATALOG"].replace(b">%d<" % server.chain[0].serial_number, b">7<")
    write_tar(media / "keys.tar", members)
    assert keys_and_codes(media) == ([kdm.id], {"catalog-differs"})


@pytest.mark.parametrize(
    "save", [lambda text: text.encode("utf-16"), lambda text: text.replace("\n", " \r\n").encode()]
)
def test_a_mail_as_an_editor_saves_it(media, kdm, save):
    write(media / "key.eml", save(make_mail({"kdm.xml": kdm.content}).decode()))
    assert keys_and_codes(media) == ([kdm.id], set())
