"""Telling a delivery that is still arriving from one that arrived broken."""

import os
import re
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, suppress
from functools import partial

from dcpfs.catalog.model import Delivery
from dcpfs.containers import paths
from dcpfs.problems import Flaw, Problem
from dcpfs.storage.files import File, SourceError
from dcpfs.storage.opened import OpenFile
from dcpfs.storage.scanning.timed_access import Drives
from dcpfs.text import byte_size, quoted

ARRIVING = Flaw("arriving", "is still arriving")

# What browsers, Aspera and FTP clients add to a name, and the name that rsync writes under.
_DOWNLOAD = re.compile(
    r"(.+)\.(?:part|partial|filepart|crdownload|download|aspx|aspera-ckpt|aria2)", re.I
)
_RSYNC = re.compile(r"\.(.+)\.[A-Za-z0-9]{6}")
# A resume file stands beside a file that has its full size from the start. It may be left behind
# when the transfer has ended, so only the hash can tell whether that file has arrived.
_RESUME_FILES = "aspx", "aspera-ckpt", "aria2"
# No MXF file ends in this many zeros, but the room that was reserved for one does.
_UNWRITTEN_END = bytes(64)
_DELIVERIES = "zip", "tar", "gz", "tgz", "7z", "rar", "mxf", "xml", "eml"
_FAULTS = {
    *("size-mismatch", "file-missing", "file-renamed", "file-changed", "asset-unmapped"),
    *("pkl-missing", "asset-map-missing", "document-broken", "playlist-missing", "arriving"),
    *("bundle-broken", "archive-broken", "delivery-unopened", "key-file-empty", "not-a-key-file"),
}
# Only a file that changed this recently is watched, and it counts as growing for this long.
_RECENT_SECONDS, _GROWING_SECONDS = 60.0, 4.0
# A short file that was written to a moment ago gets this long to show that it grows.
_LOOK_SECONDS = 1.2
_STOPPED_SECONDS = 600.0


def _target(file: File) -> str | None:
    match = _DOWNLOAD.fullmatch(file.name) or _RSYNC.fullmatch(file.name)
    return match[1] if match and not file.member else None


def is_temporary(file: File) -> bool:
    return _target(file) is not None


def resumable(files: Iterable[File]) -> set[str]:
    """The paths that have a resume file among these."""
    return {_target_path(f) for f in files if paths.extension(f.name) in _RESUME_FILES}


def _target_path(file: File) -> str:
    return os.path.join(os.path.dirname(file.path), _target(file) or file.name)


def _age(file: File) -> float:
    return abs(time.time() - file.ctime_ns / 1e9)


class Arrivals:
    """Tells a file that is still being copied in from one that was cut short."""

    def __init__(self, drives: Drives) -> None:
        self._drives = drives
        # Whether a scan may pause to see if a file grows.
        self.may_pause = True
        # Each recent file's size, and when it was last seen to grow.
        self._sizes: dict[str, tuple[int, float]] = {}
        # When each volume last showed a sign of arriving, and how far it was.
        self._volumes: dict[str, tuple[float, Problem]] = {}
        self._unsettled_at = -_RECENT_SECONDS

    @property
    def may_settle(self) -> bool:
        """Whether a later scan may judge differently although no file changes."""
        return time.monotonic() - self._unsettled_at < _GROWING_SECONDS + 2

    def unfinished(self, delivery: Delivery, unnamed: Sequence[File]) -> set[str]:
        """The paths of a delivery's files that are being written."""
        beside = {_target_path(file) for file in unnamed if is_temporary(file)}
        present = [(f, a.layout) for a in delivery.assets for f in a.layout.files]
        short = {f.path for f, layout in present if layout.real_size < layout.size}
        doubtful = (f for a in delivery.assets if a.has_resume_file for f in a.layout.files[-1:])
        found = (short & beside) | {file.path for file in doubtful if self._ends_unwritten(file)}
        # Without a hash, nothing can show that such a file has arrived.
        unproven = (a for a in delivery.assets if a.has_resume_file and a.digest is None)
        found |= {f.path for a in unproven for f in a.layout.files if f.path in beside}
        watched = [f for f, _ in present if f.path not in found]
        growing = self._growing(watched, short)
        return found | {f.path for f in watched if f.on_disk.path in growing}

    def note(self, delivery: Delivery, unfinished: set[str], unnamed: Sequence[File]) -> bool:
        """Says whether this delivery is arriving, so that the next scan must look again."""
        origin, now = delivery.origin, time.monotonic()
        present = [file for asset in delivery.assets for file in asset.layout.files]
        names = {part.name.rpartition("/")[2] for a in delivery.assets for part in a.layout.parts}
        coming = [f for f in unnamed if _target(f) in names or _is_delivery(f)]
        # A resume file is no sign by itself: the file that it stands beside is one, or is whole.
        there = {file.path for file in (*present, *unnamed)}
        there |= {package.source_path for package in delivery.packages}
        coming = [file for file in coming if not resumable([file]) & there]
        signs = coming + [file for file in present if file.path in unfinished]
        if not signs:
            # Between two files of a copy there is no sign for a moment.
            if origin in self._volumes and now - self._volumes[origin][0] > _GROWING_SECONDS:
                del self._volumes[origin]
            return origin in self._volumes
        have = sum(file.size for file in (*present, *coming))
        total = sum(asset.layout.size for asset in delivery.assets if asset.listing)
        name = _target(signs[0]) or signs[0].name
        fact = f"{quoted(delivery.name)} in {origin} {_progress(signs, have, total)} ({name})."
        ids = tuple(asset.id for asset in delivery.assets)
        self._volumes[origin] = now, Problem("arriving", origin, fact, origin, ids)
        if min(map(_age, signs)) < _RECENT_SECONDS:
            self._unsettled_at = now
        return True

    def excuse(
        self, problems: Sequence[Problem], loose: Sequence[File], files: Mapping[str, File]
    ) -> list[Problem]:
        """The problems, with one word of arrival in place of the faults that it explains."""
        faults = [files[p.path] for p in problems if p.code in _FAULTS and p.path in files]
        growing = self._growing(faults, {file.path for file in faults})
        # A download that opens without a fault has only left its resume file behind.
        opened = (resumable(loose) & files.keys()) - {file.path for file in faults}
        opened = {path for path in opened if not self._has_writer(files[path])}
        kept = [_download(f) for f in loose if _is_delivery(f) and _target_path(f) not in opened]
        awaited = set(map(_target_path, loose))
        for problem in problems:
            if problem.code not in _FAULTS:
                kept.append(problem)
            elif problem.origin in self._volumes:
                kept.append(self._volumes[problem.origin][1])
            elif problem.path in growing:
                kept.append(_download(files[problem.path]))
            elif problem.path not in awaited:
                kept.append(problem)
        self._sizes = {
            path: seen
            for path, seen in self._sizes.items()
            if time.monotonic() - abs(seen[1]) < 2 * _RECENT_SECONDS
        }
        return kept

    def forget(self, origin: str) -> None:
        self._volumes.pop(origin, None)

    def keep_only(self, volumes: Iterable[str]) -> None:
        self._volumes = {path: self._volumes[path] for path in self._volumes.keys() & volumes}

    def _growing(self, files: Iterable[File], short: set[str]) -> set[str]:
        growing, doubtful, now = set(), [], time.monotonic()
        for member in files:
            file, is_short = member.on_disk, member.path in short
            if _age(file) > _RECENT_SECONDS and not is_short:
                continue
            # A negative time is that of the first sighting.
            size, grew = self._sizes.get(file.path, (None, -now))
            grew = now if size is not None and file.size > size else grew
            self._sizes[file.path] = file.size, grew
            if (is_short and grew > 0 and now - grew < _GROWING_SECONDS) or self._has_writer(file):
                growing.add(file.path)
            elif is_short and size is None and self.may_pause:
                doubtful.append(file)
        while doubtful and not growing and min(map(_age, doubtful)) < _LOOK_SECONDS:
            time.sleep(0.1)
            growing = {file.path for file in doubtful if self._size(file) > file.size}
            self._sizes |= {path: (self._sizes[path][0], now) for path in growing}
        if growing:
            self._unsettled_at = now
        return growing

    def _ends_unwritten(self, file: File) -> bool:
        size = len(_UNWRITTEN_END)
        if paths.extension(file.name) != "mxf" or file.size < size or file.is_packed:
            return False
        with suppress(SourceError):
            return self._drives.read(file, file.size - size, size) == _UNWRITTEN_END
        return False

    def _has_writer(self, file: File) -> bool:
        def ask() -> bool:
            with closing(OpenFile(file)) as opened:
                return opened.has_writer()

        with suppress(SourceError):
            return self._drives.call(file.path, ask)
        return self._size(file) > file.size

    def _size(self, file: File) -> int:
        with suppress(SourceError, OSError):
            return self._drives.call(file.path, partial(os.lstat, file.path)).st_size
        return 0


def _is_delivery(file: File) -> bool:
    target = _target(file) or ""
    return paths.extension(target) in _DELIVERIES or target.startswith("Unconfirmed ")


def _progress(signs: Sequence[File], have: int, total: int) -> str:
    far = f"{byte_size(have)} so far"
    if have < total:
        far = f"{100 * have // total}%, {byte_size(have)} of {byte_size(total)}"
    if min(map(_age, signs)) > _STOPPED_SECONDS:
        return f"was still arriving when its transfer stopped, at {far}"
    return f"is still arriving: {far}"


def _download(file: File) -> Problem:
    path = _target_path(file)
    return Problem("download-arriving", path, f"{path} {_progress([file], file.size, 0)}.", path)
