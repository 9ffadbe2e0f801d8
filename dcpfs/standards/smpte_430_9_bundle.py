"""Containers of keys: SMPTE 430-9 bundles, and zips, tars and mails with KDMs somewhere in them."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO

from dcpfs import limits
from dcpfs.containers import archive, mail, paths, unopened
from dcpfs.containers.archive import Member
from dcpfs.containers.packed import Packed
from dcpfs.problems import Flaw, FlawError
from dcpfs.standards import smpte_430_1_kdm as kdm
from dcpfs.standards import xml
from dcpfs.standards.smpte_430_1_kdm import Kdm
from dcpfs.standards.smpte_430_9_catalog import CATALOG, CONTENT, check_catalog
from dcpfs.text import clip, fold

# How much of a compressed tar is read for a sign of keys, unless its name is one.
_LOOK_BYTES = 32 * limits.MIB
# Nothing but a bomb is a key file, and unpacks to this many times its archive's size.
_BOMB_RATIO = 200
_KEY_NAME = re.compile(r"(?i)kdm|key|bundle")
_NEVER_KEYS = re.compile(r"(?i).*\.(?:j2[ck]|jpe?g|png|tiff?|dpx|exr|wav|mp[34]|mov|mxf|pdf|docx?)")
_CONTAINER_NAME = re.compile(r"(?i).*\.(?:zip|tar|t?gz|bz2|xz|emlx?|mbox|7z|rar|msg)")


@dataclass(frozen=True, slots=True)
class BundleFile:
    """One file out of a KDM bundle, zip or mail."""

    path: paths.Segments
    packed: Packed
    kdm: Kdm | None

    @classmethod
    def of(cls, path: paths.Segments, data: bytes, parsed: Kdm | None) -> "BundleFile":
        return cls(path, Packed.of(data), parsed)


@dataclass(slots=True)
class Bundle:
    """The files that were taken out of one bundle, and what was wrong with the rest."""

    files: list[BundleFile] = field(default_factory=list)
    flaws: list[Flaw] = field(default_factory=list)


def is_container(head: bytes) -> bool:
    return archive.is_archive(head) or mail.is_mail(head)


def read_bundle(stream: IO[bytes], size: int, name: str) -> Bundle | None:
    """The keys in a container, or None if it has none."""
    reader = _Reader()
    try:
        return reader.read(stream, size, name, 0)
    except _ExhaustedError:
        if reader.has_keys:
            raise
        # It may just be a backup, which is nobody's fault.
        advice = "If it holds keys, unpack it into a source folder"
        return Bundle(flaws=[unopened.unopened("an archive of very many others", advice)])


class _Reader:
    """All that is nested in one file comes under the limits of one bundle."""

    def __init__(self) -> None:
        self.has_keys = False
        self._members = self._bytes = 0

    def read(self, stream: IO[bytes], size: int, name: str, depth: int) -> Bundle | None:
        stream.seek(0)
        head = stream.read(xml.HEAD_BYTES)
        if not archive.is_archive(head):
            if size > limits.NESTED_BYTES:
                advice = "Save its attachments into a source folder"
                raise FlawError(*unopened.unopened("a mail of over 64 MiB", advice))
            stream.seek(0)
            return self._gather(mail.attachments(stream.read()), None, depth)
        if not _may_hold_keys(stream, head, size, name):
            return None
        catalog = _survey(stream, may_be_standard=not archive.is_zip(head))
        return self._gather(archive.members(stream), catalog, depth)

    def _gather(self, members: Iterator[Member], catalog: str | None, depth: int) -> Bundle | None:
        """`catalog` is that member's name, if this has the layout of 430-9."""
        files: dict[str, BundleFile] = {}
        flaws: list[Flaw] = []
        try:
            for member in members:
                self._count(1, 0)
                try:
                    for file in self._take(member, catalog, depth, flaws):
                        _add(files, file, flaws)
                except _ExhaustedError:
                    raise
                except FlawError as error:
                    flaws.append(error.flaw.within(member.name))
        except _ExhaustedError:
            raise
        except FlawError as error:
            flaws.append(error.flaw)
        if catalog is not None:
            flaws += check_catalog({key: (f.path, f.packed, f.kdm) for key, f in files.items()})
        # An archive of other things may hold links, and is no business of ours.
        telling = files or any(flaw.code != "bundle-member-unsafe" for flaw in flaws)
        return Bundle(list(files.values()), flaws) if telling else None

    def _count(self, members: int, size: int) -> None:
        self._members, self._bytes = self._members + members, self._bytes + size
        if self._members > limits.BUNDLE_MEMBERS:
            raise _ExhaustedError(*archive.too_many_members().flaw)
        if self._bytes > limits.BUNDLE_BYTES:
            raise _ExhaustedError(*archive.too_large().flaw)

    def _whole(self, member: Member) -> bytes:
        self._count(0, member.size)
        return member.read(member.size)

    def _take(
        self, member: Member, catalog: str | None, depth: int, flaws: list[Flaw]
    ) -> list[BundleFile]:
        if not paths.is_confined(member.name):
            raise FlawError("bundle-member-unsafe", "points outside the bundle and was left out")
        path = paths.split(member.name)
        if not path or member.kind == "folder" or any(map(paths.is_litter, path)):
            return []
        if catalog is not None and member.kind == "file" and path == (catalog,):
            xml.check_size(member.size)
            return [BundleFile.of((CATALOG,), self._whole(member), None)]
        if catalog is not None and not _is_content(path):
            return []  # Clause 6: every other top-level entry is ignored.
        if member.kind == "special":
            raise FlawError("bundle-member-unsafe", "is a link or device and was left out")
        if member.kind == "overlapping":
            raise FlawError("bundle-broken", "overlaps another member and was left out")
        is_xml = paths.extension(path[-1]) == "xml"
        if member.kind == "locked":
            if is_xml or _CONTAINER_NAME.fullmatch(path[-1]):
                raise FlawError("bundle-locked", "needs a password or an unusual unpacking method")
            return []

        head = member.read(xml.HEAD_BYTES)
        if xml.root_name(head) == kdm.ROOT:
            self.has_keys = True
            kdm.check_kdm_size(member.size)
            return [_key(path, self._whole(member), member.name, flaws)]
        if flaw := unopened.by_its_start(head, path[-1], member.size):
            raise FlawError(*flaw)
        if is_container(head) and (inner := self._nested(member, head, depth + 1)):
            flaws += [flaw.within(member.name) for flaw in inner.flaws]
            return [BundleFile((*path, *f.path), f.packed, f.kdm) for f in inner.files]
        if catalog is not None or (is_xml and not head.strip(b"\0")):
            kdm.check_kdm_size(member.size)
        return [] if catalog is None else [BundleFile.of(path, self._whole(member), None)]

    def _nested(self, member: Member, head: bytes, depth: int) -> Bundle | None:
        if depth > limits.NESTING or member.size > limits.NESTED_BYTES:
            what = "an archive that is too large, or too deep inside others"
            raise FlawError(*unopened.unopened(what, "Unpack it into a source folder"))
        stream, name = io.BytesIO(self._whole(member)), member.name.rpartition("/")[2]
        found = self.read(stream, member.size, name, depth)
        if archive.is_archive(head) and (flaw := unopened.by_its_members(stream, head, name)):
            return Bundle(found.files if found else [], [flaw])
        return found


class _ExhaustedError(FlawError):
    """A limit of the whole file, not of one member."""


def _key(path: paths.Segments, data: bytes, name: str, flaws: list[Flaw]) -> BundleFile:
    try:
        parsed = kdm.parse_kdm(data)
    except FlawError as error:
        flaws.append(error.flaw.within(name))
        return BundleFile.of(path, data, None)
    flaws += [flaw.within(name) for flaw in parsed.flaws]
    return BundleFile.of(path, data, parsed)


def _is_content(path: paths.Segments) -> bool:
    return len(path) > 1 and path[0].upper() == CONTENT


def _is_catalog(member: Member) -> bool:
    path = paths.split(member.name) or ()
    if len(path) != 1 or path[0].upper() != CATALOG or member.kind != "file":
        return False
    return path[0] == CATALOG or xml.root_name(member.read(xml.HEAD_BYTES)) == "Catalog"


def _is_standard(member: Member) -> bool:
    return _is_catalog(member) or (paths.split(member.name) or ("",))[0] == CONTENT


def _may_hold_keys(stream: IO[bytes], head: bytes, size: int, name: str) -> bool:
    bounded = archive.is_compressed(head) and not _KEY_NAME.search(name)
    passed = 0
    try:
        for count, member in enumerate(archive.members(stream)):
            if count > limits.BUNDLE_MEMBERS or _tells(member, size):
                return count <= limits.BUNDLE_MEMBERS
            passed += member.size
            if bounded and min(passed, size) > _LOOK_BYTES:
                return False
    except FlawError as error:
        if error.flaw.code == "limit-exceeded":
            return size <= limits.BUNDLE_BYTES
        # It broke off before it showed what it is. A zip's first member may still tell.
        return bool(re.search(rb"(?i)kdm|\.xml", head[:512]) or _KEY_NAME.search(name))
    return False


def _tells(member: Member, size: int) -> bool:
    name = member.name.rpartition("/")[2]
    if paths.is_litter(name) or _NEVER_KEYS.fullmatch(name):
        return False
    is_xml = paths.extension(name) == "xml"
    if _is_standard(member) or _CONTAINER_NAME.fullmatch(name):
        return True
    if is_xml and (member.kind == "locked" or member.size > size * _BOMB_RATIO + limits.KDM_BYTES):
        return True
    head = member.read(xml.HEAD_BYTES) if member.kind == "file" else b""
    return xml.root_name(head) == kdm.ROOT or mail.is_mail(head)


def _survey(stream: IO[bytes], *, may_be_standard: bool) -> str | None:
    """Go through the headers before anything is kept.

    Returns how a tar in the layout of 430-9 spells its catalog, and None for any other archive.
    """
    catalog, total = None, 0
    try:
        for count, member in enumerate(archive.members(stream), 1):
            path = paths.split(member.name) or ("",)
            if may_be_standard and catalog != CATALOG and _is_catalog(member):
                catalog = path[0]
            elif may_be_standard and path[0] == CONTENT:
                catalog = catalog or ""
            total += member.size if _is_content(path) or path[-1].lower().endswith(".xml") else 0
            if count > limits.BUNDLE_MEMBERS:
                raise archive.too_many_members()
            if total > limits.BUNDLE_BYTES:
                raise archive.too_large()
    except FlawError as error:
        if error.flaw.code != "bundle-broken":
            raise
    return catalog


def _add(files: dict[str, BundleFile], file: BundleFile, flaws: list[Flaw]) -> None:
    """Keep a member, even when an earlier one has its name."""
    key = fold("/".join(file.path))
    if files.setdefault(key, file).packed != file.packed:
        flaws.append(Flaw("value-odd", f"holds two files named {clip(file.path[-1])}"))
        files[f"{key}/{len(files)}"] = file
