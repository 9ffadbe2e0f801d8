"""Where one copy's bytes lie, while drives come, go and fail."""

from dataclasses import replace

from dcpfs.catalog.model import Asset
from dcpfs.catalog.volumes.layout import VOLUME_ABSENT, Extent
from dcpfs.drives.drive_queue import DriveQueue
from dcpfs.integrity.states import Files
from dcpfs.problems import Flaw
from dcpfs.reading.constants import SLOW_SECONDS, SPARE_SECONDS
from dcpfs.reading.context import Context
from dcpfs.reading.copies.copy_status import DriveFault
from dcpfs.storage import files
from dcpfs.storage.files import File


class CopyFiles:
    """The chunk files of one copy. It stands for the files as they were when first seen."""

    __slots__ = ("_awaited", "_context", "_seen", "asset", "fault", "is_touched")

    def __init__(self, asset: Asset, context: Context) -> None:
        # A rescan swaps this for the same asset as it lies now.
        self.asset = asset
        self.fault: DriveFault | None = None
        # Set once a file's change time has moved. No verdict holds for it after that.
        self.is_touched = False
        self._context = context
        # The file that was last waited for, and its drive.
        self._awaited: tuple[File, DriveQueue] | None = None
        # By the chunk's number: where it starts in the asset, and its file.
        self._seen: dict[int, tuple[int, File]] = {}

    @property
    def stamps(self) -> list[tuple[object, ...]] | None:
        """What tells these files from all others. None until each has been seen."""
        is_whole = 0 < len(self._seen) == len(self.asset.layout.parts)
        return [self._seen[n][1].stamp for n in sorted(self._seen)] if is_whole else None

    @property
    def dock_stamps(self) -> list[tuple[object, ...]] | None:
        """None unless one of them lies in a USB dock."""
        seen = [self._seen[n][1] for n in sorted(self._seen)]
        return [f.dock_stamp for f in seen] if any(f.medium.dock_name for f in seen) else None

    @property
    def stalled_file(self) -> File | None:
        awaited = self._awaited
        return awaited[0] if awaited and awaited[1].silent_for > SLOW_SECONDS else None

    @property
    def lacks_only_volumes(self) -> bool:
        found = [part.found for part in self.asset.layout.parts]
        return bool(found) and all(isinstance(f, File) or f == VOLUME_ABSENT for f in found)

    def place_of(self, offset: int) -> tuple[Extent, DriveQueue] | None:
        """None if no file has this byte now."""
        extent = self.asset.layout.extent_at(offset)
        if extent is None or not isinstance(file := extent.part.found, File):
            return None
        return extent, self._context.host.drive(file)

    def is_slow_at(self, offset: int) -> bool:
        """Whether this byte is connected, and lies on a drive that is slow."""
        place = self.place_of(offset)
        return place is not None and place[1].is_slow

    def state_at(self, offset: int) -> Files:
        """Whether this byte is likely to come, and soon."""
        if self.answers_at(offset):
            return Files.STALLED if self.fault else Files.CONNECTED
        return Files.STALLED if self.place_of(offset) else Files.ABSENT

    def answers_at(self, offset: int) -> bool:
        """Whether its drive is there, and owes no answer."""
        place = self.place_of(offset)
        return place is not None and place[1].silent_for <= SPARE_SECONDS

    def are_same_in(self, asset: Asset) -> bool:
        """Whether a newer scan found no file of them changed."""
        return all(
            (seen[0], seen[1].stamp) == (extent.start, extent.part.found.stamp)
            for extent in asset.layout.extents
            if isinstance(extent.part.found, File) and (seen := self._seen.get(extent.part.number))
        )

    def continue_from(self, earlier: "CopyFiles") -> bool:
        """Whether these are the earlier files, with at most their change times moved."""
        return self._seen.keys() == earlier._seen.keys() and all(
            start == earlier._seen[n][0] and file.continues(earlier._seen[n][1])
            for n, (start, file) in self._seen.items()
        )

    def follow(self, asset: Asset) -> bool:
        """Read from where a newer scan found the same files. Says whether any came or went."""
        has_moved = asset is not self.asset and asset.layout.parts != self.asset.layout.parts
        self.asset = asset
        for extent in asset.layout.extents:
            if isinstance(extent.part.found, File):
                self._seen[extent.part.number] = extent.start, extent.part.found
        if has_moved:
            self.fault = None
        return has_moved

    def cut_off_changed(self, asset: Asset) -> None:
        """Stop reading the chunks that a newer scan found changed, and go on with the others."""
        layout, extents = self.asset.layout, []
        fresh = {part.number: part.found for part in asset.layout.parts}
        for extent in layout.extents:
            now, seen = fresh.get(extent.part.number), self._seen.get(extent.part.number)
            if isinstance(now, File) and not (seen and now.continues(seen[1])):
                now = files.CHANGED if seen else extent.part.found
            extents.append(replace(extent, part=extent.part._replace(found=now or files.MISSING)))
        self.asset = replace(self.asset, layout=replace(layout, extents=tuple(extents)))

    def note_awaited(self, file: File, drive: DriveQueue) -> None:
        self._awaited = file, drive

    def note_read(self, file: File, start: int, end: int, is_touched: bool) -> None:
        if is_touched and not self.is_touched:
            self.is_touched = True
            self._context.listener.rescan(file.on_disk.path, lambda: None)
        if self.fault and start <= self.fault.offset < end:
            self.clear_fault()

    def note_fault(self, flaw: Flaw, file: File, offset: int) -> None:
        if self.fault != (fault := DriveFault(flaw, file, offset)):
            self.fault = fault
            self._context.revisions.note(alert=True)

    def clear_fault(self) -> None:
        if self.fault:
            self.fault = None
            self._context.revisions.note(alert=True)
