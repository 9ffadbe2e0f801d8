"""Deliveries as clouds, tar and mail programs really make them."""

import base64
import io
import os
import struct
import subprocess
import tarfile
import zipfile

import pytest

from dcpfs.containers.sparse import stretches_of
from dcpfs.limits import MIB
from scripts.samples.keys import make_kdm, make_mail, make_winmail
from scripts.samples.packages import Dcp, make_film
from tests.support import LARGE, codes, days, message, run, status_of, write


def zipped(members, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def members_of(film):
    return {f"Film/{path.name}": path.read_bytes() for path in sorted(film.folder.iterdir())}


def served(mount, *sources):
    return next(mount(*sources).path.glob("compositions/*/picture.mxf")).read_bytes()


def test_dropboxs_zip_starts_with_its_root(tmp_path, media, mount):
    film = make_film(tmp_path / "film", size=LARGE)
    write(media / "Film.zip", zipped({"/": b"", **members_of(film)}, zipfile.ZIP_STORED))
    assert served(mount, media) == film.tracks[0].read()
    assert status_of("verify", media, allow=0)["problems"] == []


@pytest.mark.parametrize("stem", ["Film-20270104T101500Z", "Film-20270104T101500Z-1"])
def test_google_drives_download(tmp_path, media, mount, stem):
    film = make_film(tmp_path / "film")
    members = members_of(film)
    loose = write(media / "picture-001.mxf", members.pop("Film/picture.mxf"))
    write(media / f"{stem}-002.zip", zipped({"Film/pkl.xml": members.pop("Film/pkl.xml")}))
    last = write(media / f"{stem}-003.zip", zipped(members))
    assert served(mount, media) == film.tracks[0].read()
    for sources in ([media], list(media.iterdir())):
        assert codes(status_of("ready", *sources, allow=0)) == {"file-found"}

    loose.unlink()
    assert "picture.mxf" in status_of("ready", media)["compositions"][0]["blockers"][0]["message"]
    cut = write(media / f"{stem}-004.zip", last.read_bytes()[:-99])
    assert cut.name in message(status_of("ls", media), "archive-broken")


@pytest.mark.parametrize("form", ["gnu", "pax 0.0", "pax 0.1", "pax 1.0"])
def test_a_sparse_tar(tmp_path, media, mount, form):
    film = Dcp(tmp_path / "film", "Film")
    picture = film.add("picture.mxf", b"", "MainPicture")
    with picture.path.open("wb") as file:
        for number in range(1, 40):
            os.pwrite(file.fileno(), os.urandom(70_000), number * 300_000)
        file.truncate(13 * MIB + 5)
    picture.measure()
    film.add_playlist("Film", film.tracks)
    film.write_lists()
    kind, _, version = form.partition(" ")
    flags = [f"--format={kind}", *([f"--sparse-version={version}"] if version else [])]
    tar = media / "film.tar"
    subprocess.run(["tar", "-cSf", tar, "--sort=name", *flags, "-C", tmp_path, "film"], check=True)
    assert tar.stat().st_size < 5 * MIB
    assert served(mount, media) == picture.read()
    assert run("verify", media).returncode == 0
    os.truncate(tar, MIB)
    os.utime(tar, (1, 1))
    assert "cut off with its archive" in message(status_of("verify", media), "archive-broken")


@pytest.mark.parametrize("pairs", [[(5, 9), (8, 1)], [(95, 9)], [(-1, 2)], [(5, -2)]])
def test_a_sparse_map_that_lies(pairs):
    with pytest.raises(ValueError, match="does not fit"):
        stretches_of(pairs, 100)


def test_an_old_macs_zip_over_4_gib_is_named_once(tmp_path, media):
    data = zipped(members_of(make_film(tmp_path / "film")), zipfile.ZIP_STORED)
    directory = struct.unpack("<I", data[-6:-2])[0]
    with (media / "Film.zip").open("wb") as file:
        file.write(data[:directory])
        file.seek(2**32, os.SEEK_CUR)
        file.write(data[directory:])
    [problem] = status_of("verify", media, allow=2)["problems"]
    assert (problem["code"], "on a Mac" in problem["message"]) == ("delivery-unopened", True)


def in_mbox(attachments, line=b"From keys@example.org Mon Jan  4 10:15:00 2027\n"):
    other = make_mail(dict.fromkeys(attachments, b"Another file of that name."))
    return line + other + b"\n" + line + make_mail(attachments)


def forwarded(attachments):
    head = (
        b"From: a@example.org\nContent-Type: message/rfc822\nContent-Transfer-Encoding: base64\n\n"
    )
    return head + base64.encodebytes(make_mail(attachments))


def in_emlx(attachments):
    mail = make_mail(attachments)
    return b'%-10d\n%s<?xml version="1.0"?>\n<!DOCTYPE plist>\n<plist/>' % (len(mail), mail)


WRAPPERS = {
    "Inbox": in_mbox,
    "Thunderbird": lambda each: in_mbox(each, b"From \r\n"),
    "export.mbox": lambda each: in_mbox(each, b"From \n>From - Mon Jan  4 10:15:00 2027\n"),
    "Mac.mbox": lambda each: in_mbox(each).replace(b"\n", b"\r"),
    "exported.eml": lambda each: b">From - Mon Jan  4 10:15:00 2027\n" + make_mail(each),
    "Fwd.eml": forwarded,
    "1.emlx": in_emlx,
    "winmail.dat": make_winmail,
    "outlook.eml": lambda each: make_mail({"winmail.dat": make_winmail(each)}),
    "dropbox.zip": lambda each: zipped({"/": b"", **each}),
}


@pytest.fixture
def key(media, signer, server):
    film = make_film(media / "film", encrypted=True, signer=signer)
    return make_kdm(film, signer, server, days(-1, 7)).content


@pytest.mark.parametrize("in_zip", [False, True])
@pytest.mark.parametrize("name", WRAPPERS)
def test_a_key_in_mail(media, mount, key, name, in_zip):
    inner = {"Clé du film.xml": key}
    write(media / name, WRAPPERS[name]({"keys.zip": zipped(inner)} if in_zip else inner))
    assert status_of("ready", media, allow=0)["problems"] == []
    [path] = mount(media).path.glob("kdms/by-recipient/*/*")
    assert (path.name, path.read_bytes()) == ("Clé du film.xml", key)


def test_a_winmail_that_is_cut_off_keeps_its_first_key(media, key):
    write(media / "winmail.dat", make_winmail({"a.xml": key, "b.xml": key})[:-3000])
    status = status_of("ls", media)
    assert (len(status["kdms"]), "cut off" in message(status, "bundle-broken")) == (1, True)


@pytest.mark.parametrize(("count", "limit"), [(200_001, "200,000 holes"), (600_000, "4 MiB")])
@pytest.mark.slow
def test_a_tar_with_too_many_holes(media, count, limit):
    pairs = b"".join(b"%d\n1\n" % (2 * number) for number in range(count))
    stored = (b"%d\n%s" % (count, pairs)).ljust(8 * MIB, b"\0")
    holey = tarfile.TarInfo("picture.mxf")
    holey.size = len(stored)
    holey.pax_headers = {"GNU.sparse.major": "1", "GNU.sparse.minor": "0"}
    holey.pax_headers["GNU.sparse.realsize"] = str(2 * count)
    with tarfile.open(media / "film.tar", "w") as archive:
        archive.addfile(tarfile.TarInfo("sound.mxf"))
        archive.addfile(holey, io.BytesIO(stored))
    assert limit in message(status_of("ls", media, allow=2), "limit-exceeded")
