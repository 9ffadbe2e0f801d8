"""A zip or plain tar of packages, listed as a tree of folders. Only its directory is read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dcpfs import limits
from dcpfs.containers import archive, paths
from dcpfs.containers.unopened import is_of_a_package
from dcpfs.problems import Flaw, FlawError, Problem
from dcpfs.storage import files
from dcpfs.storage.files import File, Member
from dcpfs.storage.scanning.listing import Entry, Folder, Listing
from dcpfs.storage.scanning.timed_access import Drives
from dcpfs.text import clip

_OVERLAPS = Flaw("archive-broken", "overlaps another member of its archive, so it is not read")
_CUT = Flaw("archive-broken", "is cut off with its archive")
_TWICE = Flaw("file-ambiguous", "is in its archive twice, with different contents")


@dataclass(frozen=True, slots=True)
class ArchiveFolders:
    """An archive's members, listed as folders."""

    listings: dict[str, Listing]
    problems: tuple[Problem, ...]


def unfold(parts: Sequence[File], drives: Drives) -> ArchiveFolders | None:
    """Archives that share one tree, which is listed under the first one's path.

    None for any other file, and for archives whose packages cannot be read in place.
    """
    members: list[tuple[File, archive.Member]] = []
    flaws: list[tuple[File, Flaw]] = []
    for part in parts:
        head = drives.read(part, 0, 512)
        if len(parts) == 1 and (not archive.is_archive(head) or archive.is_compressed(head)):
            return None
        try:
            for member in archive.members(drives.stream(part)):
                members.append((part, member))
                if len(members) > limits.BUNDLE_MEMBERS:
                    raise archive.too_many_members()
        except FlawError as error:
            broken = Flaw("archive-broken", error.flaw.predicate)
            flaws.append((part, broken if error.flaw.code == "bundle-broken" else error.flaw))
    telling = [member for _, member in members if is_of_a_package(member.name)]
    if not telling or any(member.kind == "locked" for member in telling):
        return None

    root = parts[0].path
    listings = {root: Listing(root)}
    for part, member in members:
        if not paths.is_confined(member.name):
            outside = f"holds {clip(member.name)}, which points outside it and was left out"
            flaws.append((part, Flaw("path-unsafe", outside)))
        elif member.kind != "folder" and (names := paths.split(member.name)):
            _enter(listings, root, part, names, member)
    problems = (flaw.problem(part.path, part.path, part.path) for part, flaw in flaws)
    return ArchiveFolders(listings, tuple(problems))


def _enter(
    listings: dict[str, Listing],
    folder: str,
    file: File,
    names: paths.Segments,
    member: archive.Member,
) -> None:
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
    if member.place.stretches is not None:
        if member.place.offset + member.place.packed_size > file.size:
            return _CUT
    elif member.place.method == "stored":
        size = max(0, min(size, file.size - member.place.offset))  # A tar may be cut off.
    return replace(file, path=path, size=size, member=Member(file, member.place))
