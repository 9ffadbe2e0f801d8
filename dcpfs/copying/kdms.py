"""Taking a film's KDMs along, into a folder beside its own."""

import errno
import os
from collections.abc import Sequence
from pathlib import Path

from dcpfs.catalog.model import Key
from dcpfs.copying.destination import make_folders, sync_folder, write_whole
from dcpfs.copying.transfer import holds
from dcpfs.views import naming


def copy_kdms(keys: Sequence[Key], folder: Path) -> None:
    """A file that is there already stays. A different KDM with its name gets a number."""
    make_folders(folder.parent, folder)
    for key in keys:
        content = key.file.packed.read(0, key.file.packed.size)
        stem = naming.readable(naming.split_suffix(key.file.path[-1])[0], "KDM", 230)
        paths = (folder / name for name in naming.variants(stem, ".xml"))
        path = next(each for each in paths if not os.path.lexists(each) or holds(each, content))
        if not path.exists():
            # Under its final name a KDM is always whole.
            unfinished = folder / ".dcpfs-part"
            write_whole(unfinished, content)
            if not holds(unfinished, content):
                raise OSError(errno.EIO, f"{path.name} reads back wrong")
            unfinished.rename(path)
    sync_folder(folder)
