"""The one path resolver: from a Path in an Asset Map to a file inside the sources."""

from dcpfs.containers import paths
from dcpfs.problems import Flaw
from dcpfs.storage import files
from dcpfs.storage.files import File
from dcpfs.storage.scanning.folders import Folders
from dcpfs.storage.scanning.listing import Folder
from dcpfs.text import fold

_ESCAPES = Flaw("path-unsafe", "has a path that leaves its volume, so it is not read")
_AMBIGUOUS = Flaw("file-ambiguous", "could be any of several files whose names differ only in case")


def resolve(folders: Folders, volume: str, url: str) -> File | Flaw:
    """The file that `url` names below `volume`. An exact spelling wins over a loose one."""
    readings = paths.readings(url)
    if not readings:
        return _ESCAPES
    if "\\" in url:
        # Unzipping a Windows archive can leave the backslashes in the file's name.
        readings.append(("\\".join(readings[0]),))
    for loosely in (False, True):
        for names in readings:
            found = _descend(folders, volume, names, loosely)
            if found != files.MISSING:
                return found
    return files.MISSING


def _descend(folders: Folders, volume: str, names: paths.Segments, loosely: bool) -> File | Flaw:
    found: File | Folder | Flaw = Folder(volume)
    for name in names:
        if not isinstance(found, Folder):
            return found if isinstance(found, Flaw) else files.MISSING
        listing = folders.listing(found.path)
        if name not in listing.entries:
            if found.path in folders.flaws:
                return folders.flaws[found.path]
            fitting = listing.folded.get(fold(name), []) if loosely else []
            if len(fitting) != 1:
                return _AMBIGUOUS if fitting else files.MISSING
            name = fitting[0]
        found = folders.entry(found.path, name)
    if isinstance(found, Folder):
        return files.SPECIAL if names else files.MISSING
    return found
