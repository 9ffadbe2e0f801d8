"""One range of one copy's own bytes, on its way from the drives. Nothing here is checked yet."""

from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from functools import partial

from dcpfs.catalog.volumes.layout import Part
from dcpfs.drives.jobs import Job, Order
from dcpfs.errors import ReadError
from dcpfs.integrity.sums import Blocks
from dcpfs.problems import Flaw
from dcpfs.reading.context import Context
from dcpfs.reading.copies.copy import Copy
from dcpfs.storage.files import OWN_FAULT, File, SourceError

_NO_FILE = Flaw("file-missing", "has no file for this place")


class Stage(Enum):
    """How far a fetch has come."""

    READING = auto()
    # A file was gone or changed. Its drive may just have been swapped, so a scan has a look.
    RESCANNING = auto()
    # All that is connected has been read. It goes on if the rest comes.
    PARTIAL = auto()
    DONE = auto()
    FAILED = auto()


class Fetch:
    """Reads its range chunk by chunk, and calls `on_change` under the lock when its stage moves."""

    def __init__(
        self,
        copy: Copy,
        start: int,
        end: int,
        order: Order,
        context: Context,
        on_change: Callable[[], None],
        *,
        is_summed: bool = False,
    ) -> None:
        self.copy, self.start, self.end, self.order = copy, start, end, order
        self.stage = Stage.READING
        # When DONE, a single piece with everything.
        self.pieces: list[Blocks] = []
        # The file that is being read, or that has failed at this offset, and why.
        self.file: File | None = None
        self.offset = start
        self.flaw = _NO_FILE
        self._context, self._on_change, self._is_summed = context, on_change, is_summed
        self._to_read = deque([(start, end)])
        self._absent: list[tuple[int, int]] = []
        self._job: Job | None = None
        self._rescanned: File | None = None
        self._next()

    @property
    def silent_for(self) -> float:
        """How long its drive has owed an answer. Asking also shows a stall in the status."""
        if self.file is None:
            return 0.0
        drive = self._context.host.drive(self.file)
        self.copy.files.note_awaited(self.file, drive)
        return drive.silent_for

    def absent_part(self, offset: int) -> tuple[Part | None, Flaw]:
        """When PARTIAL: the first chunk from `offset` on that is lacking, and why it is."""
        start = next((max(a, offset) for a, b in self._absent if b > offset), self._absent[0][0])
        extent = self.copy.asset.layout.extent_at(start)
        found = extent.part.found if extent else _NO_FILE
        return extent.part if extent else None, found if isinstance(found, Flaw) else _NO_FILE

    def hurry(self, order: Order) -> None:
        """Somebody with a greater claim wants it too."""
        self.order = self.order.merged(order)
        if self._job:
            self._job.hurry(self.order)

    def resume(self) -> None:
        """A scan has found files that came or went."""
        self._to_read += sorted(self._absent)
        self._absent = []
        if self.stage is Stage.PARTIAL:
            self._next()

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()
        self.stage, self._job, self.pieces = Stage.FAILED, None, []

    def _next(self) -> None:
        layout = self.copy.asset.layout
        while self._to_read:
            start, end = self._to_read.popleft()
            extent = layout.extent_at(start)
            if extent and extent.end < end:
                self._to_read.appendleft((extent.end, end))
                end = extent.end
            if extent and isinstance(file := extent.part.found, File):
                self._read(file, start - extent.start, start, end)
                return
            self._absent.append((start, end))
        self.pieces.sort(key=lambda piece: piece.start)
        self.stage = Stage.PARTIAL if self._absent else Stage.DONE
        if self.stage is Stage.DONE and len(self.pieces) > 1:
            data = b"".join(piece.view(piece.start, piece.end) for piece in self.pieces)
            self.pieces = [Blocks(self.start, data, self._context.settings.block)]

    def _read(self, file: File, offset: int, start: int, end: int) -> None:
        self.stage, self.file, self.offset = Stage.READING, file, start
        self._job = Job(file, offset, end - start, partial(self._arrive, start, end), self.order)
        try:
            self._context.host.drive(file).submit(self._job)
        except ReadError:
            self.stage, self.flaw, self._job = Stage.FAILED, OWN_FAULT, None

    def _arrive(self, start: int, end: int, result: bytes | Flaw, is_touched: bool) -> None:
        """On the drive's thread, which also takes the sums, outside the lock."""
        block, piece = self._context.settings.block, None
        if not isinstance(result, Flaw):
            piece = Blocks(start, result, block)
            if self._is_summed and (start, end) == (self.start, self.end):
                piece.sum_at(start // block, self.copy.record.checking_seed)
        with self._context.lock:
            if self._job is None or (file := self.file) is None:
                return
            self._job = None
            if piece:
                self.copy.files.note_read(file, start, end, is_touched)
                self.pieces.append(piece)
                self._next()
            elif isinstance(result, Flaw):
                self._fail(file, result, start, end)
            if self.stage is not Stage.READING:
                self._on_change()

    def _fail(self, file: File, flaw: Flaw, start: int, end: int) -> None:
        self.flaw = flaw
        if SourceError(flaw).passing or file == self._rescanned:
            self.stage = Stage.FAILED
            return
        self.stage, self._rescanned = Stage.RESCANNING, file
        self._to_read.appendleft((start, end))
        self._context.listener.rescan(file.on_disk.path, self._after_rescan)

    def _after_rescan(self) -> None:
        with self._context.lock:
            if self.stage is Stage.RESCANNING:
                self._next()
                self._on_change()
