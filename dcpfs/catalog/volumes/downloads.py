"""Google Drive's download of one folder: several independent zips, and each large file loose."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from dcpfs.storage.files import File

# Film-20270104T101500Z-001.zip, or Film-20270104T101500Z-1-001.zip
_ZIP = re.compile(r"(.*-\d{8}T\d{6}Z(?:-\d+)?)-\d{3}\.zip", re.IGNORECASE)
# picture-003.mxf
_LOOSE = re.compile(r".*-\d{3}(?:\.\w+)?")


class Download(NamedTuple):
    """Files that are opened together. Most files are a download by themselves."""

    parts: tuple[File, ...]
    # The numbered files beside the zips. The Id inside each tells whether it belongs to them.
    loose: tuple[File, ...] = ()


def group_downloads(files: Iterable[File]) -> list[Download]:
    """Those in several parts come first."""
    zips, loose, single = defaultdict(list), defaultdict(list), []
    for file in sorted(files, key=lambda each: each.path):
        if found := _ZIP.fullmatch(file.path):
            zips[found[1]].append(file)
            continue
        single.append(Download((file,)))
        if _LOOSE.fullmatch(file.name):
            loose[os.path.dirname(file.path)].append(file)
    sets = [Download(tuple(p), tuple(loose[os.path.dirname(name)])) for name, p in zips.items()]
    return sets + single
