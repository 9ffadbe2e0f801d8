"""From a range of an asset to reads of its chunk files, while drives come, go and fail."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from dcpfs.catalog.layout import VOLUME_ABSENT, Extent, Part
from dcpfs.catalog.model import Asset
from dcpfs.errors import ReadError
from dcpfs.problems import Flaw
from dcpfs.reading.drive import Drive, Job
from dcpfs.reading.engine import Engine
from dcpfs.reading.settings import STALL_SECONDS, TICK_SECONDS, Request
from dcpfs.storage.files import STALLED, File, SourceError

_SLOW_SECONDS = 3.0


class VolumeTimeoutError(ReadError):
    """The volume that a read waited for was not connected in time."""


@dataclass(frozen=True, slots=True)
class Fault:
    flaw: Flaw
    file: File
    offset: int


class Chunks:
    __slots__ = ("_carried", "_engine", "_stalled", "_waiting", "asset", "fault", "touched")

    def __init__(self, asset: Asset, engine: Engine) -> None:
        # A rescan swaps this for the same asset as it lies now.
        self.asset = asset
        # The last failure of a drive, until a read of that place works again.
        self.fault: Fault | None = None
        # Set once a file's change time has moved. No verdict holds for it after that.
        self.touched = False
        self._engine = engine
        self._waiting: dict[object, tuple[int, int]] = {}
        self._stalled: File | None = None
        # With one bay, the pieces of a block that lies on two volumes, by their range.
        self._carried: dict[tuple[int, int], bytes] = {}

    @property
    def wanted_volume(self) -> int | None:
        """The volume that the earliest waiting read needs."""
        waiting = list(self._waiting.values())
        return min(waiting)[1] if waiting else None

    @property
    def stalled_file(self) -> File | None:
        """A file whose drive has owed an answer for a while."""
        file = self._stalled
        return file if file and self._engine.drive(file).silent_for > _SLOW_SECONDS else None

    def place_of(self, offset: int) -> tuple[Extent, File, Drive] | None:
        extent = self.asset.layout.extent_at(offset)
        if extent is None or not isinstance(file := extent.part.found, File):
            return None
        return extent, file, self._engine.drive(file)

    def job(
        self, extent: Extent, start: int, end: int, then: Callable[[bytes | Flaw], None]
    ) -> Job:
        """For a range within one chunk that is there."""
        file = extent.part.found
        assert isinstance(file, File)

        def arrive(result: bytes | Flaw, touched: bool) -> None:
            if touched and not self.touched:
                self.touched = True
                self._engine.signals.suspect(file.on_disk.path)
            if isinstance(result, bytes) and (fault := self.fault) and start <= fault.offset < end:
                self.fault = None
                self._engine.signals.note(alert=True)
            then(result)

        return Job(file, start - extent.start, end - start, arrive)

    def watch(self, file: File, patience: float) -> None:
        """Note that somebody waits for this file. Raises ReadError once that has no point."""
        self._stalled = file
        if self._engine.drive(file).silent_for > patience:
            raise ReadError(f"The drive with {file.path} does not answer.")

    def gather(
        self,
        start: int,
        end: int,
        request: Request,
        *,
        fresh: bool = False,
        patience: float = STALL_SECONDS,
    ) -> bytes:
        """All of these bytes, unchecked, or ReadError."""
        pieces: dict[tuple[int, int], bytes] = {}
        while start < end:
            carried = (d for (s, e), d in self._carried.items() if s == start and e <= end)
            data = None if fresh else next(carried, None)
            data = data or self._piece(start, end, request, fresh, patience)
            pieces[start, start + len(data)] = data
            start += len(data)
            if self._engine.settings.wait and not self.place_of(start):
                self._carried = dict(pieces) if start < self.asset.layout.size else {}
        if len(pieces) > 1:
            self._carried = {}
        return b"".join(pieces.values())

    def confirm(self, request: Request, patience: float) -> None:
        """Have the catalogue catch up if a chunk file is no longer as it was scanned."""
        for extent in self.asset.layout.extents:
            if isinstance(file := extent.part.found, File):
                result = self._fetch(extent, extent.start, extent.start, request, False, patience)
                if self.touched or (isinstance(result, Flaw) and not SourceError(result).passing):
                    self._engine.signals.recheck(file.on_disk.path)
                if self.touched or isinstance(result, Flaw):
                    return

    def drop_caches(self, request: Request) -> None:
        for extent in self.asset.layout.extents:
            if isinstance(extent.part.found, File):
                self._fetch(extent, extent.start, extent.start, request, True, STALL_SECONDS)

    def blame(self) -> None:
        """A check has ended without a verdict, so the copy must not pass for sound."""
        if self.fault is None and (files := self.asset.layout.files):
            stalled = self.stalled_file
            flaw = STALLED if stalled else Flaw("read-error", "could not be checked to its end")
            self.fault = Fault(flaw, stalled or files[0], 0)
            self._engine.signals.note(alert=True)

    def rest(self) -> None:
        self._carried = {}

    def _piece(self, start: int, end: int, request: Request, fresh: bool, patience: float) -> bytes:
        deadline = time.monotonic() + request.wait
        doubted: File | None = None
        while True:
            request.check()
            extent = self.asset.layout.extent_at(start)
            if extent is None:
                raise ReadError(f"{self.asset.label} has no file for byte {start}.")
            file = extent.part.found
            if isinstance(file, Flaw):
                if file != VOLUME_ABSENT or not request.wait:
                    raise ReadError(f"{self.asset.label} {file.predicate}.")
                self._await_volume(extent.part, start, deadline, request)
                continue
            result = self._fetch(extent, start, min(end, extent.end), request, fresh, patience)
            if isinstance(result, bytes):
                return result
            if file != doubted and not SourceError(result).passing:
                # The drive may just have been pulled, or swapped for the next volume.
                doubted = file
                self._engine.signals.recheck(file.on_disk.path)
                continue
            self.fault = Fault(result, file, start)
            self._engine.signals.note(alert=True)
            raise ReadError(f"{self.asset.label} {result.predicate}.")

    def _fetch(
        self, extent: Extent, start: int, end: int, request: Request, fresh: bool, patience: float
    ) -> bytes | Flaw:
        done, results = threading.Event(), []

        def then(result: bytes | Flaw) -> None:
            results.append(result)
            done.set()

        job = self.job(extent, start, end, then)
        job.priority, job.fresh, job.awaited = request.priority, fresh, True
        self.watch(job.file, patience)
        self._engine.drive(job.file).submit(job)
        try:
            while not done.wait(TICK_SECONDS):
                request.check()
                self.watch(job.file, patience)
        finally:
            job.cancelled = True
        return results[0]

    def _await_volume(self, part: Part, offset: int, deadline: float, request: Request) -> None:
        ticket = object()
        self._waiting[ticket] = offset, part.chunk.volume
        self._engine.signals.note(alert=True)
        try:
            while extent := self.asset.layout.extent_at(offset):
                # A volume that is being copied in has its Asset Map before its files.
                if isinstance(extent.part.found, File) or extent.part.number != part.number:
                    return
                request.check()
                if time.monotonic() >= deadline:
                    raise VolumeTimeoutError(
                        f"{self.asset.label} needs volume {part.chunk.volume}, which did not come."
                    )
                time.sleep(TICK_SECONDS / 2)
        finally:
            del self._waiting[ticket]
            self._engine.signals.note(alert=True)
