"""The walk through the sources that finds every folder worth a look."""

import os
import re
from collections import deque
from collections.abc import Iterator, Sequence

from dcpfs import limits
from dcpfs.containers.paths import is_litter
from dcpfs.problems import Flaw, Problem
from dcpfs.storage import files
from dcpfs.storage.scanning.folders import Folders
from dcpfs.storage.scanning.listing import Folder

_SYSTEM = re.compile(
    r"lost\+found|system volume information|\$recycle\.bin|recycle[rd]|#recycle|@eadir|@recycle"
    r"|\.trash(?:es|-\d+)?|\.spotlight-v100|\.fseventsd|\.temporaryitems|\.documentrevisions-v100"
    r"|\.snapshots?|#snapshot|\.zfs|\..*\.dcpfs-part",
    re.IGNORECASE,
)
_TOO_DEEP = Flaw("folder-too-deep", f"is past the limit of {limits.FOLDER_DEPTH} folders deep")
_LINK_OUTSIDE = Flaw("link-outside", "is a link that leads outside the sources")


def walk(folders: Folders, roots: Sequence[str], problems: list[Problem]) -> Iterator[str]:
    """Each folder once, by its real path, shallowest first."""
    queue = deque((source, source, 0) for source in roots)
    queued = set(roots)
    seen = set()
    while queue:
        source, path, depth = queue.popleft()
        listing = folders.listing(path)
        if (flaw := folders.flaws.get(path)) and flaw != files.MISSING:
            if flaw == files.FORBIDDEN:
                flaw = Flaw("folder-unreadable", flaw.predicate)
            problems.append(flaw.problem(f"The folder {path}", path, source))
        if listing.identity is None or listing.identity in seen:
            continue
        seen.add(listing.identity)
        yield path
        for name in listing.entries:
            if is_litter(name) or _SYSTEM.fullmatch(name):
                continue
            entry = folders.entry(path, name)
            if entry == files.OUTSIDE:
                link = os.path.join(path, name)
                problems.append(_LINK_OUTSIDE.problem(link, link, source))
            elif isinstance(entry, Folder) and entry.path not in queued:
                queued.add(entry.path)
                if depth < limits.FOLDER_DEPTH:
                    queue.append((source, entry.path, depth + 1))
                else:
                    problems.append(_TOO_DEEP.problem(entry.path, entry.path, source))
