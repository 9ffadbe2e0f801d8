"""Archives of keys: SMPTE 430-9 bundles, and zips or tars with KDMs in them."""

import re
import zlib
from dataclasses import dataclass
from itertools import islice
from typing import IO

from dcpfs import limits
from dcpfs.formats import archive, kdm, paths, xml
from dcpfs.formats.archive import Member
from dcpfs.formats.bundle_catalog import CatalogEntry, parse_bundle_catalog
from dcpfs.formats.kdm import Kdm
from dcpfs.problems import Flaw, FlawError
from dcpfs.text import clip, fold, listed

_CATALOG = "CATALOG"
_CONTENT = "CONTENT"
# How far to look into an archive for a sign that it holds keys.
_LOOK_MEMBERS = 200
_LOOK_BYTES = 16 * limits.MIB
# Nothing but a bomb unpacks to this many times its archive's size.
_BOMB_RATIO = 200
_ABSOLUTE = re.compile(r"[/\\]|[A-Za-z]:")


@dataclass(frozen=True, slots=True)
class BundleFile:
    path: paths.Segments
    size: int
    # Key files stay in memory for the life of a mount, so they stay compressed.
    packed: bytes
    kdm: Kdm | None

    @classmethod
    def of(cls, path: paths.Segments, data: bytes, parsed: Kdm | None) -> "BundleFile":
        return cls(path, len(data), zlib.compress(data, 1), parsed)

    def read(self) -> bytes:
        return zlib.decompress(self.packed)


@dataclass(frozen=True, slots=True)
class Bundle:
    files: tuple[BundleFile, ...]
    flaws: tuple[Flaw, ...]


def read_bundle(stream: IO[bytes], size: int, name: str) -> Bundle | None:
    """The keys in an archive, or None if it is some other archive."""
    if not _holds_keys(stream, size, name):
        return None
    standard = _check_limits(stream) and not archive.is_zip(_head(stream))
    files: dict[str, BundleFile] = {}
    flaws: list[Flaw] = []
    try:
        for member in archive.members(stream):
            try:
                if file := _take(member, standard, flaws):
                    _add(files, file, flaws)
            except FlawError as error:
                flaws.append(_about(member.name, error.flaw))
    except FlawError as error:
        flaws.append(error.flaw)
    if standard:
        flaws += _check_catalog(files)
    return Bundle(tuple(files.values()), tuple(flaws))


def _head(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    return stream.read(xml.HEAD_BYTES)


def _about(member: str, flaw: Flaw) -> Flaw:
    return Flaw(flaw.code, f"holds {clip(member)}, which {flaw.predicate}")


def _is_standard(member: Member) -> bool:
    path = paths.split(member.name) or ("",)
    top = path[0].upper()
    return (top == _CATALOG and len(path) == 1 and member.kind == "file") or path[0] == _CONTENT


def _is_kdm(member: Member) -> bool:
    return member.kind == "file" and xml.root_name(member.read(xml.HEAD_BYTES)) == kdm.ROOT


def _holds_keys(stream: IO[bytes], size: int, name: str) -> bool:
    head = _head(stream)
    passed = 0
    try:
        real = (m for m in archive.members(stream) if not paths.is_litter(m.name.split("/")[-1]))
        for member in islice(real, _LOOK_MEMBERS):
            bomb = member.size > max(limits.KDM_BYTES, size * _BOMB_RATIO)
            locked = member.kind == "locked" and paths.extension(member.name) == "xml"
            if bomb or locked or _is_standard(member) or _is_kdm(member):
                return True
            # A zip's members are reached without unpacking those before them.
            passed += 0 if archive.is_zip(head) else member.size
            if passed > _LOOK_BYTES:
                break
    except FlawError as error:
        if error.flaw.code == "limit-exceeded":
            return size <= limits.BUNDLE_BYTES
        # It broke off before it showed what it is. A zip's first member may still tell.
        return bool(re.search(rb"(?i)kdm|\.xml", head[:512]) or re.search("(?i)kdm|key", name))
    return False


def _check_limits(stream: IO[bytes]) -> bool:
    """Go through the headers before anything is kept. Says whether it has the 430-9 layout."""
    total, standard = 0, False
    try:
        for count, member in enumerate(archive.members(stream), 1):
            total += member.size
            standard = standard or _is_standard(member)
            if count > limits.BUNDLE_MEMBERS:
                raise archive.too_many_members()
            if total > limits.BUNDLE_BYTES:
                raise archive.too_large()
    except FlawError as error:
        if error.flaw.code != "bundle-broken":
            raise
    return standard


def _take(member: Member, standard: bool, flaws: list[Flaw]) -> BundleFile | None:
    if _ABSOLUTE.match(member.name) or ".." in re.split(r"[/\\]", member.name):
        raise FlawError("bundle-member-unsafe", "points outside the bundle and was left out")
    path = paths.split(member.name)
    if not path or member.kind == "folder" or any(map(paths.is_litter, path)):
        return None
    if member.kind == "special":
        raise FlawError("bundle-member-unsafe", "is a link or device and was left out")
    is_xml = paths.extension(path[-1]) == "xml"
    if member.kind == "locked":
        if is_xml:
            raise FlawError("bundle-locked", "needs a password or an unusual unpacking method")
        return None

    if standard and len(path) == 1 and path[0].upper() == _CATALOG:
        xml.check_size(member.size)
        return BundleFile.of((_CATALOG,), member.read(member.size), None)
    if standard and (path[0].upper() != _CONTENT or len(path) == 1):
        return None
    if member.size > limits.KDM_BYTES and not (standard or is_xml or _is_kdm(member)):
        return None
    kdm.check_kdm_size(member.size)
    data = member.read(member.size)
    if xml.root_name(data[: xml.HEAD_BYTES]) != kdm.ROOT:
        return BundleFile.of(path, data, None) if standard else None
    try:
        parsed = kdm.parse_kdm(data)
    except FlawError as error:
        flaws.append(_about(member.name, error.flaw))
        return BundleFile.of(path, data, None)
    flaws += [_about(member.name, flaw) for flaw in parsed.flaws]
    return BundleFile.of(path, data, parsed)


def _add(files: dict[str, BundleFile], file: BundleFile, flaws: list[Flaw]) -> None:
    """Keep a member, even when an earlier one has its name."""
    key = fold("/".join(file.path))
    if files.setdefault(key, file).packed != file.packed:
        flaws.append(Flaw("value-odd", f"holds two files named {clip(file.path[-1])}"))
        files[f"{key}/{len(files)}"] = file


def _check_catalog(files: dict[str, BundleFile]) -> list[Flaw]:
    catalog = files.get(fold(_CATALOG))
    if catalog is None:
        return [Flaw("catalog-differs", "has no CATALOG")]
    try:
        entries = parse_bundle_catalog(catalog.read())
    except FlawError as error:
        return [_about(_CATALOG, error.flaw)]

    flaws = []
    unlisted = {file.path: file.kdm for file in files.values() if file.kdm}
    for entry in dict.fromkeys(entry for entry in entries if entry.path):
        file = _file_for(entry, files)
        if file is None:
            flaws.append(Flaw("bundle-file-missing", f"lacks {clip(entry.path)} of its CATALOG"))
        elif file.kdm is None:
            if xml.root_name(file.read()[: xml.HEAD_BYTES]) != kdm.ROOT:
                flaws.append(_about(entry.path, Flaw("document-broken", "is not a KDM")))
        else:
            unlisted.pop(file.path, None)
            if differences := entry.differences(file.kdm):
                wrong = f"has a CATALOG with another {listed(differences)} for {clip(entry.path)}"
                flaws.append(Flaw("catalog-differs", wrong))
    pathless = {entry.cpl for entry in entries if not entry.path}
    return flaws + [
        _about(path[-1], Flaw("catalog-differs", "its CATALOG does not list"))
        for path, parsed in unlisted.items()
        if parsed.cpl not in pathless
    ]


def _file_for(entry: CatalogEntry, files: dict[str, BundleFile]) -> BundleFile | None:
    for names in paths.readings(entry.path):
        for path in ((_CONTENT, *names), names):
            if file := files.get(fold("/".join(path))):
                return file
    return None
