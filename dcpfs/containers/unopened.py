"""Files that may be a delivery, and that dcpfs cannot look into."""

import io
import re
from collections import deque
from itertools import islice
from typing import IO

from dcpfs import limits
from dcpfs.containers import archive, paths
from dcpfs.containers.paths import MAP_NAMES
from dcpfs.problems import Flaw, FlawError

_UNPACK = "Unpack it into a source folder"
_MAGIC = {b"7z\xbc\xaf\x27\x1c": "a 7z archive", b"Rar!\x1a\x07": "a rar archive"}
_ZSTANDARD = b"\x28\xb5\x2f\xfd"
_OFFICE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_IMAGES = "dmg", "img", "iso", "qcow2", "vhd", "vhdx", "vmdk"
# ext, a partition table or boot sector, and HFS+.
_IMAGE_MARKS = (0x438, b"\x53\xef"), (510, b"\x55\xaa"), (0x400, b"H+\0\4")
_LATER_PART = re.compile(r".*\.(?:part0*(?:[2-9]|[1-9]\d+)\.rar|r\d\d)", re.IGNORECASE)
_PACKAGE_NAME = re.compile(rb"(?i)assetmap|volindex|\.mxf|(?:cpl|pkl)[^\0]{0,60}\.xml|_(?:ov|vf)/")
_KEY_NAME = re.compile(rb"(?i)kdm|\.xml")
_TAR_BLOCK = 512
_LOOK_MEMBERS, _LOOK_BYTES = 200, 16 * limits.MIB


def is_of_a_package(name: str) -> bool:
    """Whether an archive with this member holds a package."""
    names = name.replace("\\", "/").lower().split("/")
    telling = names[-1] in MAP_NAMES or paths.extension(names[-1]) == "mxf"
    return telling and not any(map(paths.is_litter, names))


def unopened(what: str, advice: str) -> Flaw:
    return Flaw("delivery-unopened", f"is {what}, which dcpfs cannot open. {advice}")


_CUT_TAR = Flaw("archive-broken", "is a tar that is cut off or damaged")
_CUT_ZIP = Flaw("archive-broken", "is a zip that is cut off or damaged")


def by_its_start(head: bytes, name: str, size: int) -> Flaw | None:
    ending = paths.extension(name)
    for magic, what in _MAGIC.items():
        if head.startswith(magic):
            return None if _LATER_PART.fullmatch(name) else unopened(what, _UNPACK)
    if head.startswith(_ZSTANDARD) and re.search(r"(?i)\.tar\.zstd?$|\.tzst$", name):
        return unopened("a tar compressed with Zstandard", _UNPACK)
    if head.startswith(b"PK\x07\x08") or (archive.is_archive(head) and ending == "001"):
        return unopened("the first part of a split archive", "Unpack them all into a source folder")
    if ending == "tar" and 0 < size < _TAR_BLOCK and not archive.is_archive(head):
        return _CUT_TAR
    if ending == "zip" and b"PK\3".startswith(head):
        return _CUT_ZIP
    if head.startswith(_OFFICE) and ending == "msg":
        return unopened("an Outlook message", "Save its attachments into a source folder")
    # Two bytes turn up by chance, so a file without the name must also look like a disk.
    marked = any(head.startswith(mark, at) for at, mark in _IMAGE_MARKS)
    if ending in _IMAGES or (marked and size % 512 == 0 and bytes(64) in head[:1024]):
        return unopened("a disk image", "Mount it below a source folder")
    return None


def by_its_members(stream: IO[bytes], head: bytes, name: str) -> Flaw | None:
    """For an archive that was not unfolded: why not, if it has a package or may have one."""
    try:
        passed = 0
        for member in islice(
            archive.members(stream), None if archive.is_zip(head) else _LOOK_MEMBERS
        ):
            if is_of_a_package(member.name):
                return _why_not(member, head)
            passed += member.size if archive.is_compressed(head) else 0
            if passed > _LOOK_BYTES:
                break
    except FlawError as error:
        if error.flaw.code == "delivery-unopened":
            return error.flaw
        of_keys = _KEY_NAME.search(head[:512]) or re.search("(?i)kdm|key", name)
        if archive.is_zip(head) and (_PACKAGE_NAME.search(head) or not of_keys):
            if error.flaw.code == "bundle-broken":
                return _CUT_ZIP
            return unopened(f"a zip that {error.flaw.predicate}", _UNPACK)
    return None


def as_cut_tar(stream: IO[bytes], head: bytes) -> Flaw | None:
    """For a plain tar that has shown nothing of use: whether it breaks off before it could."""
    if archive.is_zip(head) or archive.is_compressed(head):
        return None
    stream.seek(-_TAR_BLOCK, io.SEEK_END)
    if stream.tell() % _TAR_BLOCK == 0 and stream.read() == bytes(_TAR_BLOCK):
        return None  # It ends as a whole tar does, which saves going through it again.
    try:
        deque(islice(archive.members(stream), limits.BUNDLE_MEMBERS), 0)
    except FlawError as error:
        return _CUT_TAR if error.flaw.code == "bundle-broken" else None
    return None


def _why_not(member: archive.Member, head: bytes) -> Flaw:
    if archive.is_compressed(head):
        return unopened("a compressed tar with a package in it", _UNPACK)
    if member.kind == "locked":
        return unopened("a zip with a password or an unusual method", _UNPACK)
    return unopened("a package inside an archive or a mail", _UNPACK)
