"""Sources that are a dcpfs mount, or a folder in one. The mount knows more than they show."""

import os
import re
from collections.abc import Iterable

from dcpfs.mount.control import place_in_mount
from dcpfs.status.document import Status
from dcpfs.storage.sources import Sources

_KEY_FOLDER = re.compile(r"(screens/[^/]+/)?kdms(/|$)")


def is_shown_by_mount(path: str) -> bool:
    """Whether a mount answers for this source. Its keys and single files are read as they are."""
    place = place_in_mount(path)
    return place is not None and not _KEY_FOLDER.match(place[1]) and os.path.isdir(path)


def folders_by_mount(sources: Sources) -> dict[str, list[str]]:
    """For each mount point, the folders of its tree that were named. Its root is ""."""
    mounts: dict[str, list[str]] = {}
    for path in filter(is_shown_by_mount, sources.folders):
        if place := place_in_mount(path):
            mounts.setdefault(place[0], []).append(place[1])
    return mounts


def key_folders(mount_points: Iterable[str]) -> list[str]:
    """Where they have every KDM once. A bind mount of one folder has no such place."""
    folders = (os.path.join(each, "kdms", "by-recipient") for each in mount_points)
    return list(filter(os.path.isdir, folders))


class WholeMounts:
    """For a reader of files, such as `copy` or the API. A mount shows each package many times."""

    def __init__(self, sources: Sources) -> None:
        named = folders_by_mount(sources)
        # One package's folder in a mount is read as any other folder is.
        self.points = [
            point for point, folders in named.items() if not all("/" in f for f in folders)
        ]
        tops = [p for p in sources.folders if (at := place_in_mount(p)) and at[0] in self.points]
        self.others = [path for path in sources.paths if path not in tops]
        # All that is to be read in place of the sources, but for `folders_without_pkl`.
        self.paths = [
            *self.others,
            *key_folders(named),
            *(f"{each}/packages" for each in self.points),
        ]


def folders_without_pkl(point: str, status: Status) -> list[str]:
    """A film that came without a Packing List shows only under compositions/."""
    films = (each for each in status["compositions"] if each["package"] is None)
    return [os.path.join(point, path) for each in films if (path := each["path"])]
