"""One version of one copy of an asset: its state, and the handles that read it."""

import threading
import time
from dataclasses import replace
from typing import Literal

from dcpfs.catalog.layout import VOLUME_ABSENT
from dcpfs.catalog.model import Asset
from dcpfs.errors import ReadError
from dcpfs.problems import Flaw
from dcpfs.reading.chunks import Chunks, VolumeTimeoutError
from dcpfs.reading.gate import Gate
from dcpfs.reading.policy import Policy, Request
from dcpfs.reading.verdict import Verdict
from dcpfs.storage import files
from dcpfs.storage.files import File

State = Literal["unverified", "verified", "damaged", "missing", "unverifiable"]

_bookkeeping = threading.RLock()
# The kernel retries a failed read at once. It must not wait for the volume all over again.
_RETRY_SECONDS = 1.0


class Copy:
    """Its bytes never change. When its files do, another Copy takes its place."""

    def __init__(self, asset: Asset, policy: Policy) -> None:
        self.chunks = Chunks(asset, policy)
        self.size = self._served_size(asset, policy)
        self.mtime_ns = max((file.mtime_ns for file in asset.layout.files), default=0)
        self.successor: Copy | None = None
        # Set once a rescan has cleared its verdict. Its handles go on, but no path leads to it.
        self.condemned = False
        self.handles = 0
        self.ever_opened = False
        self._policy = policy
        self._verdict = Verdict(self.chunks, policy)
        self._gate: Gate | None = None
        # The place and file of each chunk when it was first seen.
        self._seen: dict[int, tuple[int, File]] = {}
        self.follow(asset)

    @property
    def asset(self) -> Asset:
        return self.chunks.asset

    @property
    def verdict(self) -> bool | None:
        return self._verdict.shown

    @property
    def state(self) -> State:
        layout = self.asset.layout
        if layout.mismatch or self.verdict is False:
            return "damaged"
        if self.chunks.fault or not (layout.complete or self._is_swapped_out()):
            return "missing"
        if self.asset.digest is None:
            return "unverifiable"
        return "verified" if self.verdict else "unverified"

    @property
    def checked(self) -> int:
        """How many bytes have been hashed."""
        if self.verdict is not None:
            return self.size
        return self._gate.hashed if self._gate else 0

    def fits(self, asset: Asset) -> bool:
        """Whether a newer scan's asset still has the bytes that this copy stands for."""
        return (
            self._served_size(asset, self._policy) == self.size
            and bool(asset.layout.mismatch) == bool(self.asset.layout.mismatch)
            and not self._changed_parts(asset)
        )

    def follow(self, asset: Asset) -> None:
        """Read from where a newer scan found the same files."""
        before, self.chunks.asset = self.asset, asset
        for extent in asset.layout.extents:
            if isinstance(extent.part.found, File):
                self._seen[extent.part.number] = extent.start, extent.part.found
        if before.layout.parts != asset.layout.parts:
            self.chunks.fault = None
            if self._gate and not self._policy.wait:
                self._gate.forget_blocks()
        # The scan had to read a CPL whole, so it knows the hash already.
        known = asset.document.sha1 if asset.document and asset.layout.complete else None
        comparable = known and asset.digest and known.algorithm == asset.digest.algorithm
        undecided = self.verdict is None and not self._gate and not asset.layout.mismatch
        if comparable and undecided and self._policy.mode != "off":
            self._verdict.adopt(known == asset.digest)

    def retire(self, asset: Asset) -> None:
        """Cut off the chunks that a newer scan found changed. Handles go on with the others."""
        layout = self.asset.layout
        fresh = {part.number: part.found for part in asset.layout.parts}
        extents = []
        for extent in layout.extents:
            now, seen = fresh.get(extent.part.number), self._seen.get(extent.part.number)
            if isinstance(now, File) and not (seen and now.continues(seen[1])):
                now = files.CHANGED if seen else extent.part.found
            extents.append(replace(extent, part=extent.part._replace(found=now or files.MISSING)))
        self.chunks.asset = replace(self.asset, layout=replace(layout, extents=tuple(extents)))
        if self._gate:
            self._gate.forget_blocks()

    def open(self, request: Request) -> "Handle":
        """Blocks for as long as the mode demands. Raises ReadError if the asset is refused."""
        if reason := self.refusal():
            raise ReadError(f"{self.asset.label} {reason}.")
        with _bookkeeping:
            self.handles += 1
            self.ever_opened = True
        handle = Handle(self, self._open_gate(), self._policy.wait)
        try:
            self._open_gate().open(request)
        except BaseException:
            handle.close()
            raise
        return handle

    def verify(self, request: Request) -> None:
        """Reach a verdict. A drive's failure leaves the copy `missing` instead."""
        try:
            self._open_gate().finish(request)
        except ReadError:
            request.check()

    def release(self) -> None:
        with _bookkeeping:
            self.handles -= 1
            if not self.handles and self._gate:
                self._gate.rest()

    @staticmethod
    def _served_size(asset: Asset, policy: Policy) -> int:
        return asset.layout.real_size if policy.mode == "warn" else asset.layout.size

    def _changed_parts(self, asset: Asset) -> bool:
        for extent in asset.layout.extents:
            file, seen = extent.part.found, self._seen.get(extent.part.number)
            if (
                isinstance(file, File)
                and seen
                and not (seen[0] == extent.start and file.continues(seen[1]))
            ):
                return True
        return False

    def _is_swapped_out(self) -> bool:
        """With one bay a set is never all there, and an asset that has passed stays passed."""
        return (
            bool(self.verdict and self._policy.wait)
            and self.asset.volume_count > 1
            and self._lacks_only_volumes()
        )

    def _lacks_only_volumes(self) -> bool:
        parts = self.asset.layout.parts
        return bool(parts) and all(
            not isinstance(p.found, Flaw) or p.found == VOLUME_ABSENT for p in parts
        )

    def refusal(self) -> str | None:
        """Why `open` would fail, if that is known without reading."""
        mode, layout = self._policy.mode, self.asset.layout
        if not layout.complete and not self.size:
            return "is missing"  # It would pass for an empty file.
        if mode == "warn":
            return None
        if self.state == "damaged":
            return layout.mismatch.predicate if layout.mismatch else "does not match its hash"
        if mode == "strict":
            if self.asset.forged:
                return "belongs to a package with an invalid signature"
            if self.asset.digest is None:
                return "has no hash to check it against"
            if not (layout.complete or (self._policy.wait and self._lacks_only_volumes())):
                return "is not all there, so it cannot be checked"
        return None

    def _open_gate(self) -> Gate:
        with _bookkeeping:
            if self._gate is None:
                self._gate = Gate(self.chunks, self.size, self._policy.mode, self._verdict)
            return self._gate


class Handle:
    def __init__(self, copy: Copy, gate: Gate, wait: float) -> None:
        self.copy = copy
        self._gate = gate
        self._wait = wait
        self._timed_out = -_RETRY_SECONDS

    def request(self) -> Request:
        return Request(self._wait if time.monotonic() - self._timed_out > _RETRY_SECONDS else 0)

    def read_now(self, offset: int, size: int) -> bytes | memoryview | None:
        """Like `read`, but None where that would block."""
        end = min(offset + size, self.copy.size)
        return self._gate.read_now(offset, end) if offset < end else b""

    def read(self, offset: int, size: int, request: Request) -> bytes | memoryview:
        """All the bytes asked for, up to the end of the asset, or ReadError."""
        end = min(offset + size, self.copy.size)
        try:
            return self._gate.read(offset, end, request) if offset < end else b""
        except VolumeTimeoutError:
            self._timed_out = time.monotonic()
            raise

    def close(self) -> None:
        self.copy.release()
