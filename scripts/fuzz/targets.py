"""Each target takes any bytes. It says whether they were accepted, and never raises."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, cast

from dcpfs.api import open_sources
from dcpfs.containers.deflate import Cursor
from dcpfs.errors import ReadError
from dcpfs.problems import FlawError
from dcpfs.programme.tables.aliases import parse_aliases
from dcpfs.programme.tables.schedule import parse_schedule
from dcpfs.programme.titles.isdcf import parse_name
from dcpfs.programme.titles.likeness import Title
from dcpfs.programme.titles.readings import readings
from dcpfs.report.json_text import render_json
from dcpfs.report.page import render_html
from dcpfs.report.spreadsheet import render_csv
from dcpfs.report.terminal import render_text
from dcpfs.report.wrapping import Style
from dcpfs.standards import font, jpeg2000
from dcpfs.standards import smpte_428_7_subtitle as subtitle
from dcpfs.standards import smpte_429_7_cpl as cpl
from dcpfs.standards import smpte_429_8_pkl as pkl
from dcpfs.standards import smpte_429_9_asset_map as asset_map
from dcpfs.standards import smpte_430_1_kdm as kdm
from dcpfs.standards import smpte_430_9_bundle as bundle
from dcpfs.standards.mxf.index import Frames
from dcpfs.standards.mxf.track_file import inspect_track_file
from dcpfs.standards.signing import smpte_430_2_certificates as certificates
from dcpfs.standards.signing.distinguished_names import Name
from dcpfs.standards.smpte_430_9_catalog import parse_bundle_catalog
from dcpfs.status.document import Status
from dcpfs.storage.files import File
from dcpfs.storage.scanning.folders import Folders
from dcpfs.storage.scanning.resolver import resolve
from dcpfs.storage.scanning.timed_access import Drives
from dcpfs.storage.sources import Sources
from scripts.samples import essence
from scripts.samples.keys import bundle_members, make_kdm, make_mail, make_winmail, write_tar
from scripts.samples.packages import Dcp, id_for, make_dcp, make_film, zip_folder
from scripts.samples.signing import make_identity
from scripts.samples.tracks import TrackFile
from scripts.split_dcp import every_file, split

NAMES = (
    *("asset-map", "pkl", "cpl", "subtitle", "kdm", "catalog", "bundle", "certificate", "name"),
    *("track", "timed-text", "codestream", "font", "schedule", "aliases", "title"),
    *("mail", "deflate", "deflate64", "scan-zip", "scan-tar", "scan-track"),
    *("resolver", "scan-map", "scan-pkl", "scan-cpl", "scan-kdm"),
)
_SUBTITLE = essence.interop_subtitle("1", essence.cue("<Image>../subs/1.png</Image>"), "font.ttf")
_TRACKS: tuple[dict[str, Any], ...] = (
    {},
    {"kind": "sound"},
    {"key_id": id_for("key"), "stereoscopic": True, "is_open": True, "gap": 30},
)


@dataclass(frozen=True)
class Target:
    run: Callable[[bytes], bool]
    seeds: list[bytes] = field(repr=False)


def make_targets(home: Path) -> dict[str, Target]:
    """`home` is an empty folder to work in."""
    root = make_identity(".ROOT.example.org")
    signer = make_identity("CS.example.org", root)
    signed = make_dcp(home / "signed", sizes=[9], signer=signer, encrypted=True)
    window = datetime(2026, 1, 1, tzinfo=UTC), datetime(2036, 1, 1, tzinfo=UTC)
    key = make_kdm(signed, signer, signer, window)
    members = bundle_members([key])
    tar = write_tar(home / "keys.tar", members).read_bytes()
    (signed.folder / "kdm.xml").write_bytes(key.content)

    plain = _with_subtitles(home / "plain")
    cut = split(plain.folder, [home / "cut/A", home / "cut/B"], every_file(2))[0] / "ASSETMAP"
    film = make_film(home / "film")
    zipped = zip_folder(film.folder, home / "zipped/film.zip")
    tarred = write_tar(
        home / "tarred/film.tar", {p.name: p.read_bytes() for p in film.folder.iterdir()}
    )
    timed_text = essence.smpte_subtitle(essence.cue(), film.id)
    text = TrackFile(film.id, "subtitles", content=timed_text, resources={film.id: essence.font()})
    return {
        "track": _reader(_read_track, *(_small(film.id, **each) for each in _TRACKS)),
        "timed-text": _reader(_read_track, text.to_bytes()),
        "codestream": _reader(jpeg2000.parse_codestream, essence.codestream(8, 8, [12] * 3, 3)),
        "schedule": _reader(
            lambda data: parse_schedule("", data).rows,
            'Week 2\nDate;Time;Screen;Film\n13/01/2027;8pm;1;"Été"\n'.encode("cp1252"),
            b"start,auditorium,cpl\nMon 2027-01-11T20:00+01:00,2,Up\n",
        ),
        "aliases": _reader(lambda data: parse_aliases("", data).rows, b"title;film\nUp;A\n;B\n"),
        "title": _reader(
            _read_title, "Kids: Été 2 (12A) OV mit dt. UT".encode(), b"UpV2_FTR_S_EN-XX"
        ),
        "font": _reader(lambda data: font.is_font(data, len(data)), essence.font()),
        "mail": _reader(
            _read_bundle, make_mail({"keys.zip": _zipped(members)}), make_winmail(members)
        ),
        "deflate": _reader(partial(_unpack, "deflate"), zlib.compress(tar, wbits=-15)),
        "deflate64": _reader(partial(_unpack, "deflate64"), zlib.compress(tar, 0, wbits=-15)),
        "scan-zip": _scan(zipped.parent, zipped, needed=True),
        "scan-tar": _scan(tarred.parent, tarred, needed=True),
        "scan-track": _scan(film.folder, film.tracks[0].path),
        "asset-map": _reader(asset_map.parse_asset_map, cut.read_bytes()),
        "pkl": _reader(pkl.parse_pkl, signed.pkl.read_bytes(), plain.pkl.read_bytes()),
        "cpl": _reader(cpl.parse_cpl, signed.cpl.read(), plain.cpl.read()),
        "subtitle": _reader(subtitle.parse_subtitle, _SUBTITLE, timed_text),
        "kdm": _reader(kdm.parse_kdm, key.content),
        "catalog": _reader(parse_bundle_catalog, members["CATALOG"]),
        "bundle": _reader(_read_bundle, tar, gzip.compress(tar), _zipped(members)),
        "certificate": _reader(_read_chain, signer.pem, _der(signer.pem)),
        "name": _reader(lambda data: Name.parse(_text(data)).device, signer.subject.encode()),
        "resolver": _resolver(home / "resolver"),
        "scan-map": _scan(home / "cut", cut),
        "scan-pkl": _scan(plain.folder, plain.pkl),
        "scan-cpl": _scan(plain.folder, plain.cpl.path),
        "scan-kdm": _scan(signed.folder, signed.folder / "kdm.xml"),
    }


def _with_subtitles(folder: Path) -> Dcp:
    dcp = Dcp(folder, "Film", interop=True)
    tracks = [dcp.add("a.mxf", 99, "MainPicture"), dcp.add("subs/s.xml", _SUBTITLE, "MainSubtitle")]
    dcp.add("subs/font.ttf", 9)
    dcp.add_playlist("Film", tracks)
    return dcp.write_lists()


def _text(data: bytes) -> str:
    return data.decode(errors="replace")


def _der(pem: bytes) -> bytes:
    return certificates.parse_certificate_file(pem)[0].der


def _zipped(members: dict[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def _read_bundle(data: bytes) -> object:
    if not bundle.is_container(data):
        return None
    found = bundle.read_bundle(io.BytesIO(data), len(data), "keys")
    return found and found.files


def _small(asset_id: str, **fields: Any) -> bytes:
    """Without padding, on which a fuzzer would waste its changes."""
    file = TrackFile(asset_id, frames=3, **fields)
    return replace(file, size=file.least_size).to_bytes()


def _read_title(data: bytes) -> object:
    """As a name, and as a row of a schedule."""
    text = data.decode(errors="replace")[:500]
    name = parse_name(text)
    own, titles = Title(name.stem), [Title(each.title) for each in readings(text, text)]
    compared = [(own.squeezes(each), own.likeness(each)) for each in titles]
    return own.letters and (name.subtitles, name.year, compared)


def _read_track(data: bytes) -> object:
    found, frames = inspect_track_file(lambda at, size: data[at : at + size], len(data))
    if frames and Frames.from_bytes(frames.to_bytes()).at(len(data)) != frames.at(len(data)):
        raise AssertionError("the ledger would not give the same frames back")
    return found.header.id and found.has_index


def _unpack(method: str, data: bytes) -> object:
    with suppress(ValueError):
        return Cursor.start(method, len(data)).take(2000, lambda at, size: data[at : at + size])
    return None


def _read_chain(data: bytes) -> object:
    pool = certificates.parse_certificate_file(data)
    return [certificates.chain_from(each, pool)[-1].issued(each) for each in pool]


def _reader(read: Callable[[bytes], object], *seeds: bytes) -> Target:
    def run(data: bytes) -> bool:
        try:
            return bool(read(data))
        except FlawError:
            return False

    return Target(run, list(seeds))


def _resolver(home: Path) -> Target:
    volume = home / "source/volume"
    (volume / "sub").mkdir(parents=True)
    for path in (home / "secret", volume / "a.mxf", volume / "sub/é b", volume / "sub/É B"):
        path.touch()
    for name, target in {
        "out": "../..",
        "link": "../../secret",
        "loop": "loop",
        "in": "sub",
    }.items():
        (volume / name).symlink_to(target)
    folders = Folders(Sources.named([str(volume.parent)]), Drives(), lambda _: None)

    def run(data: bytes) -> bool:
        found = resolve(folders, str(volume.resolve()), _text(data))
        if isinstance(found, File) and os.path.samefile(found.path, home / "secret"):
            raise AssertionError(f"{data!r} leads outside the source")
        return isinstance(found, File)

    seeds = "a.mxf", "file:///in/%C3%A9%20b", "..\\..\\secret", "out/secret", "link", "loop/x"
    return Target(run, [seed.encode() for seed in seeds])


def _scan(source: Path, path: Path, *, needed: bool = False) -> Target:
    """With these bytes in place of one file: scan, read every asset, and write every report."""
    original = path.read_bytes()

    def run(data: bytes) -> bool:
        path.write_bytes(data)
        try:
            collection = open_sources(source)
            for asset in (asset for package in collection.packages for asset in package.assets):
                with suppress(ReadError), asset.open() as file:
                    file.read(4096)
            status = cast(Status, collection.status())
            for render in (render_json, render_html, render_csv):
                render(status).encode()
            render_text(status, Style(), long=True).encode()
            return not status["problems"] and bool(status["packages"] or not needed)
        finally:
            path.write_bytes(original)

    return Target(run, [original])
