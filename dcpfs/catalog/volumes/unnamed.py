"""The files that no Asset Map names, and the volumes that they lie in."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable

from dcpfs.catalog.volumes.volume import Volume
from dcpfs.containers.paths import INDEX_NAMES, MAP_NAMES, extension, is_litter
from dcpfs.storage.files import File
from dcpfs.storage.scanning.folders import Folders
from dcpfs.text import fold

# By folder, or by volume.
Unnamed = dict[str, list[File]]

# Drives hold these by the hundred thousand. Every other file is told by its content.
# To open a database, such as a ledger, and close it again would drop this process's locks on it.
_MEDIA = re.compile(
    r"aac|ac3|aiff?|avi|cin|dng|dpx|exr|flac|j2[ck]|jp2|jpe?g|m4[av]|mkv|mov|mp[34g]|mxf|[ot]tf"
    r"|png|tiff?|wav|sqlite(?:-\w+)?"
)


def may_matter(file: File) -> bool:
    return file.size > 0 and not _MEDIA.fullmatch(extension(file.name))


def find_unnamed(folders: Folders, paths: Iterable[str], volumes: Iterable[Volume]) -> Unnamed:
    """A link is no stray: what it leads to is one where it lies."""
    taken = {f.path for volume in volumes for f in volume.chunks.values() if isinstance(f, File)}
    unnamed = defaultdict(list)
    for folder in paths:
        for name, file in folders.listing(folder).entries.items():
            is_unnamed = isinstance(file, File) and file.path not in taken
            if is_unnamed and not is_litter(name) and fold(name) not in MAP_NAMES + INDEX_NAMES:
                assert isinstance(file, File)
                unnamed[folder].append(file)
    return dict(unnamed)


def by_volume(unnamed: Unnamed, volumes: Iterable[str]) -> Unnamed:
    found: Unnamed = {volume: [] for volume in volumes}
    for folder, files in unnamed.items():
        while folder not in found and folder != "/":
            folder = os.path.dirname(folder)
        found.get(folder, []).extend(files)
    return found
