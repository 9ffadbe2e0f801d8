"""Reading a range of an asset from its chunk files, while drives come, go and fail."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

from dcpfs.catalog.layout import VOLUME_ABSENT, Extent, Part
from dcpfs.catalog.model import Asset
from dcpfs.errors import ReadError
from dcpfs.problems import Flaw
from dcpfs.reading.policy import Policy, Request
from dcpfs.storage import files
from dcpfs.storage.files import File, SourceError

# Longer than any disk takes to spin up or to give up on a sector.
STALL_SECONDS = 30.0
_SLOW_SECONDS = 3.0
_POLL_SECONDS = 0.05


class VolumeTimeoutError(ReadError):
    """The volume that a read waited for was not connected in time."""


@dataclass(frozen=True, slots=True)
class Fault:
    flaw: Flaw
    file: File
    offset: int


class Chunks:
    __slots__ = ("_busy", "_policy", "_waiting", "asset", "fault")

    def __init__(self, asset: Asset, policy: Policy) -> None:
        # A rescan swaps this for the same asset as it lies now.
        self.asset = asset
        # The last failure of a drive, until a read of that place works again.
        self.fault: Fault | None = None
        self._policy = policy
        self._waiting: dict[object, tuple[int, int]] = {}
        self._busy: dict[object, tuple[float, str]] = {}

    @property
    def wanted_volume(self) -> int | None:
        """The volume that the earliest waiting read needs."""
        waiting = list(self._waiting.values())
        return min(waiting)[1] if waiting else None

    def stalled_file(self, seconds: float = _SLOW_SECONDS) -> str | None:
        """A file whose drive has owed an answer for that long."""
        started, path = min(list(self._busy.values()), default=(0.0, None))
        return path if time.monotonic() - started > seconds else None

    def is_busy_at(self, offset: int) -> bool:
        """Whether readers are using the drive that holds this byte."""
        extent = self.asset.layout.extent_at(offset)
        file = extent and extent.part.found
        return isinstance(file, File) and self._policy.traffic.is_busy(file.device)

    def confirm(self) -> None:
        """Have the catalogue catch up if a chunk file is no longer as it was scanned."""
        for file in self.asset.layout.files:
            try:
                with self._touching(file):
                    files.check(file)
            except SourceError as error:
                if not error.passing:
                    self._policy.recheck(file.path)
                return

    def read(self, start: int, end: int, request: Request, *, background: bool = False) -> bytes:
        """All of these bytes, or ReadError. One volume's are kept while the next is awaited."""
        pieces = []
        while start < end:
            pieces.append(self._read_piece(start, end, request, background))
            start += len(pieces[-1])
        return b"".join(pieces)

    def read_ahead(self, start: int, end: int) -> bytes | None:
        """The bytes if they are there to take. Trouble is left to the read that needs them."""
        pieces = []
        while start < end:
            extent = self.asset.layout.extent_at(start)
            if extent is None or not isinstance(extent.part.found, File):
                return None
            try:
                pieces.append(self._fetch(extent, extent.part.found, start, end, exact=True))
            except SourceError:
                return None
            start += len(pieces[-1])
        return b"".join(pieces)

    def _read_piece(self, start: int, end: int, request: Request, background: bool) -> bytes:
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
            try:
                return self._fetch(
                    extent, file, start, end, exact=file != doubted, background=background
                )
            except SourceError as error:
                if file != doubted and not error.passing:
                    # The drive may just have been pulled, or swapped for the next volume.
                    doubted = file
                    self._policy.recheck(file.path)
                    continue
                self.fault = Fault(error.flaw, file, start)
                self._policy.note(alert=True)
                raise ReadError(f"{self.asset.label} {error}.") from None

    def _fetch(
        self,
        extent: Extent,
        file: File,
        start: int,
        end: int,
        *,
        exact: bool,
        background: bool = False,
    ) -> bytes:
        end = min(end, extent.end)
        traffic = nullcontext() if background else self._policy.traffic.reading(file.device)
        with traffic, self._touching(file):
            data = files.read(file, start - extent.start, end - start, same_inode=exact)
        if (fault := self.fault) and start <= fault.offset < end:
            self.fault = None
            self._policy.note(alert=True)
        return data

    def _await_volume(self, part: Part, offset: int, deadline: float, request: Request) -> None:
        ticket = object()
        self._waiting[ticket] = offset, part.chunk.volume
        self._policy.note(alert=True)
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
                time.sleep(_POLL_SECONDS)
        finally:
            del self._waiting[ticket]
            self._policy.note(alert=True)

    @contextmanager
    def _touching(self, file: File) -> Iterator[None]:
        ticket = object()
        self._busy[ticket] = time.monotonic(), file.path
        try:
            yield
        finally:
            del self._busy[ticket]
