"""A stranger's link must not publish a file that its owner keeps private."""

from collections.abc import Sequence

from dcpfs.catalog.volumes.volume import Volume
from dcpfs.problems import Flaw
from dcpfs.storage.files import File
from dcpfs.storage.mounts import is_within
from dcpfs.storage.scanning.folders import Folders

_PRIVATE = Flaw("path-unsafe", "is a link to a private file outside its volume, so it is not read")


def cut_private_links(folders: Folders, volumes: Sequence[Volume]) -> None:
    """A link may leave its volume for a file that anybody may read, or that a volume shows."""
    found = [(v, c, f) for v in volumes for c, f in v.chunks.items() if isinstance(f, File)]
    leaving = [each for each in found if not is_within(each[2].path, each[0].path)]
    if leaving:
        shown = {file.path for volume, _, file in found if is_within(file.path, volume.path)}
        for volume, chunk, file in leaving:
            if file.path not in shown and not folders.is_public(file):
                volume.chunks[chunk] = _PRIVATE
