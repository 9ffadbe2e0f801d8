"""A split set through one bay: each volume is taken in whole, once, and joined afterwards."""

import os
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from dcpfs.catalog.model import Delivery
from dcpfs.catalog.volumes.sets import VolumeSet
from dcpfs.catalog.volumes.volume import Volume
from dcpfs.containers import paths
from dcpfs.copying.destination import (
    Destination,
    make_folders,
    open_own,
    size_of,
    write_all,
    write_whole,
)
from dcpfs.copying.stage import Stage, digest_of
from dcpfs.library.scans import Library
from dcpfs.limits import MIB, XML_BYTES
from dcpfs.queries import Progress
from dcpfs.reading.copies.copy import Copy
from dcpfs.storage import files
from dcpfs.storage.files import File, SourceError
from dcpfs.storage.members import open_file, read_once
from dcpfs.storage.mounts import is_within
from dcpfs.text import listed, quoted
from dcpfs.views.naming import id_name

_POLL_SECONDS = 0.3
_STEP = 4 * MIB


def look_again(library: Library) -> None:
    time.sleep(_POLL_SECONDS)
    library.look_again()


class Bay:
    """Takes in the volumes of a split set one by one, as a single drive bay gives them."""

    def __init__(
        self, library: Library, target: Destination, say: Callable[[str], None], progress: Progress
    ) -> None:
        self._library, self._target, self._say, self._progress = library, target, say, progress

    def take_in(self, delivery: Delivery, wait: float) -> Stage:
        """Returns the stage that now has its volumes, or those that came in time."""
        asset_map = delivery.asset_map
        needed = {chunk.volume for entry in asset_map.entries for chunk in entry.chunks}
        with self._target.claim(f"volumes-{id_name(asset_map.id)}") as folder:
            stage, asked, deadline = Stage(folder, needed), None, 0.0
            if changed := listed(list(map(str, stage.check()))):
                self._say(f"{changed} changed since it was taken in, so its volume is read again.")
            while lacking := stage.lacking:
                sets = (each.key for each in self._library.snapshot.catalogue.deliveries)
                volumes = [
                    volume
                    for each in sets
                    if isinstance(each, VolumeSet) and each.asset_map == asset_map
                    for volume in each.volumes.values()
                ]
                volume = next((each for each in volumes if each.index in lacking), None)
                if volume and self._take(volume, stage):
                    continue
                if asked != min(lacking):
                    asked, deadline = min(lacking), time.monotonic() + wait
                    count, name = asset_map.volume_count, quoted(delivery.name)
                    self._say(f"Connect volume {asked} of {count} of {name} now.")
                if time.monotonic() > deadline:
                    break
                look_again(self._library)
        return stage

    def _take(self, volume: Volume, stage: Stage) -> bool:
        """Says whether all of it came. Only a large file goes on from where an earlier run was."""
        folder = stage.folder(volume.index)
        own = {c: f for c, f in volume.chunks.items() if c.volume == volume.index}
        if files.MISSING in own.values() and _is_fresh(volume):
            return False  # It is still being copied into the bay.
        found = {
            folder.joinpath(*paths.intended(chunk.path)): file
            for chunk, file in own.items()
            if isinstance(file, File)
        }
        self._target.check_room((path, file.size) for path, file in found.items())
        done: list[int] = []
        total = sum(file.size for file in found.values())
        digests: dict[Path, str] = {}
        make_folders(stage.path, folder)
        try:
            for path, file in found.items():
                make_folders(stage.path, path.parent)
                if file.size <= XML_BYTES:
                    digests[path] = _write_whole(path, read_once(file, 0, file.size))
                    self._progress(sum(done) + file.size, total)
                else:
                    _append(file, path, 0, lambda count: self._progress(sum(done) + count, total))
                done.append(file.size)
            asset_map = self._library.scanner.folders.entry(*os.path.split(volume.map_path))
            if not isinstance(asset_map, File):
                return False
            content = read_once(asset_map, 0, asset_map.size)
        except SourceError:
            return False
        index = f"<VolumeIndex><Index>{volume.index}</Index></VolumeIndex>"
        for name, data in (("VOLINDEX.xml", index.encode()), ("ASSETMAP.xml", content)):
            digests[folder / name] = _write_whole(folder / name, data)
        stage.note_taken(volume.index, digests)
        return True


def _write_whole(path: Path, content: bytes) -> str:
    write_whole(path, content)
    return digest_of(content)


def join_staged(copy: Copy, stages: list[Stage], path: Path) -> None:
    """Make a file of its chunks in a stage. The first is moved, so that it costs no more room."""
    parts = copy.asset.layout.parts
    found = [part.found for part in parts if isinstance(part.found, File)]
    stage = next((s for s in stages if all(is_within(f.path, str(s.path)) for f in found)), None)
    if stage is None or copy.asset.layout.mismatch or len(found) < len(parts) - 1:
        return
    if copy.asset.layout.complete:
        path.unlink(missing_ok=True)
        stage.move_out(Path(found.pop(0).path), path)
    elif not (parts and parts[0].found == files.MISSING and path.exists()):
        return
    start = copy.size - sum(file.size for file in found)
    for file in found:
        if size_of(path) >= start:
            _append(file, path, start, lambda _: None)
        start += file.size


def _append(file: File, path: Path, start: int, report: Callable[[int], None]) -> None:
    """Write what `path` still lacks of a file that belongs at `start`."""
    with open_own(path) as descriptor, closing(open_file(file)) as source:
        for offset in range(max(0, size_of(path) - start), file.size, _STEP):
            write_all(
                descriptor, source.read(offset, min(_STEP, file.size - offset)), start + offset
            )
            report(offset)
        os.fsync(descriptor)


def _is_fresh(volume: Volume) -> bool:
    try:
        return abs(time.time() - os.stat(volume.path).st_mtime) < 3
    except OSError:
        return True
