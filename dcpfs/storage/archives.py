"""A zip or plain tar of packages, listed as a tree of folders. Only its directory is read."""

from dataclasses import dataclass, replace
from itertools import islice

from dcpfs import limits
from dcpfs.formats import archive, paths
from dcpfs.formats.unopened import is_of_a_package
from dcpfs.problems import Flaw, FlawError
from dcpfs.storage import files
from dcpfs.storage.drives import Drives
from dcpfs.storage.files import File, Member
from dcpfs.storage.listing import Entry, Folder, Listing
from dcpfs.text import clip

_OVERLAPS = Flaw("archive-broken", "overlaps another member of its archive, so it is not read")
_TWICE = Flaw("file-ambiguous", "is in its archive twice, with different contents")


@dataclass(frozen=True, slots=True)
class ArchiveFolders:
    """An archive's members, listed as folders."""

    listings: dict[str, Listing]
    flaws: tuple[Flaw, ...]


def unfold(file: File, drives: Drives) -> ArchiveFolders | None:
    """None for any other file, and for an archive whose packages cannot be read in place."""
    head = drives.read(file, 0, 512)
    if not archive.is_archive(head) or archive.is_compressed(head):
        return None
    members: list[archive.Member] = []
    flaws = []
    try:
        members.extend(islice(archive.members(drives.stream(file)), limits.BUNDLE_MEMBERS + 1))
        if len(members) > limits.BUNDLE_MEMBERS:
            raise archive.too_many_members()
    except FlawError as error:
        broken = Flaw("archive-broken", error.flaw.predicate)
        flaws.append(broken if error.flaw.code == "bundle-broken" else error.flaw)
    telling = [member for member in members if is_of_a_package(member.name)]
    if not telling or any(member.kind == "locked" for member in telling):
        return None

    listings = {file.path: Listing(file.path)}
    for member in members:
        if not paths.is_confined(member.name):
            outside = f"holds {clip(member.name)}, which points outside it and was left out"
            flaws.append(Flaw("path-unsafe", outside))
        elif member.kind != "folder" and (names := paths.split(member.name)):
            _enter(listings, file, names, member)
    return ArchiveFolders(listings, tuple(flaws))


def _enter(
    listings: dict[str, Listing], file: File, names: paths.Segments, member: archive.Member
) -> None:
    folder = file.path
    # The walk reports a folder that is too deep, and never looks into it.
    for name in names[:-1][: limits.FOLDER_DEPTH + 1]:
        inner = f"{folder}/{name}"
        listings[folder].entries[name] = Folder(inner)
        listings.setdefault(inner, Listing(inner))
        folder = inner
    entries, entry = listings[folder].entries, _entry(file, f"{folder}/{names[-1]}", member)
    earlier = entries.get(names[-1])
    if isinstance(earlier, File) and isinstance(entry, File) and _crc(earlier) != _crc(entry):
        entry = _TWICE  # In a tar, which has no checksum, the later one replaces the earlier.
    if not isinstance(earlier, Folder):
        entries[names[-1]] = entry


def _crc(file: File) -> int | None:
    return file.member.place.crc if file.member else None


def _entry(file: File, path: str, member: archive.Member) -> Entry:
    if member.kind == "overlapping":
        return _OVERLAPS
    if member.kind != "file" or member.place is None:
        return files.SPECIAL
    size = member.size
    if member.place.method == "stored":
        size = max(0, min(size, file.size - member.place.offset))  # A tar may be cut off.
    return replace(file, path=path, size=size, member=Member(file, member.place))
