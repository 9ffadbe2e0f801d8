"""One version of one copy of an asset: its state, and how it is opened and checked."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, Protocol

from dcpfs.catalog.layout import VOLUME_ABSENT
from dcpfs.catalog.model import Asset
from dcpfs.errors import ReadError
from dcpfs.ledger.ledger import content_key, copy_key
from dcpfs.problems import Flaw
from dcpfs.reading import checking
from dcpfs.reading.blocks import BLOCK
from dcpfs.reading.chunks import Chunks, Fault
from dcpfs.reading.content import Content
from dcpfs.reading.engine import Engine
from dcpfs.reading.gate import Gate
from dcpfs.reading.handle import Handle, Tenancy
from dcpfs.reading.rescue import SPARE_SECONDS
from dcpfs.reading.settings import STALL_SECONDS, GivenUpError, Request
from dcpfs.reading.stream import Stream
from dcpfs.reading.verdict import Verdict
from dcpfs.storage import files
from dcpfs.storage.files import File
from dcpfs.storage.inflating import BROKEN

State = Literal["unverified", "verified", "damaged", "missing", "unverifiable"]


class Peers(Protocol):
    def content(self, key: str, size: int) -> Content: ...

    def others(self, key: str, own: Chunks) -> Sequence["Copy"]:
        """The other connected copies of this content, the soundest first."""


class Copy:
    """Its bytes never change. When its files do, another Copy takes its place."""

    def __init__(self, asset: Asset, engine: Engine, peers: Peers) -> None:
        self.chunks = Chunks(asset, engine)
        self.verdict = Verdict(engine)
        self.size = _served_size(asset, engine)
        self.mtime_ns = max((file.mtime_ns for file in asset.layout.files), default=0)
        self.content_key: str | None = None
        if asset.digest and self.size == asset.layout.size:
            self.content_key = content_key(asset.digest, self.size)
        self.successor: Copy | None = None
        # Set once its verdict is void. Its handles go on, but no path leads to it.
        self.condemned = False
        self.ever_opened = False
        # Whether its package left the tree while it was open.
        self.was_cut_off = False
        self.is_packed = any(file.is_packed for file in asset.layout.files)
        self._engine, self._peers = engine, peers
        self._tenancy: Tenancy | None = None
        # The place and file of each chunk when it was first seen.
        self._seen: dict[int, tuple[int, File]] = {}
        self.follow(asset)

    @property
    def asset(self) -> Asset:
        return self.chunks.asset

    @property
    def handles(self) -> int:
        return self._tenancy.handles if self._tenancy else 0

    @property
    def gate(self) -> Gate | None:
        """None until it is first read."""
        return self._tenancy.stream.gate if self._tenancy else None

    @property
    def has_served_wrong_bytes(self) -> bool:
        """Whether it is known to have served a wrong byte."""
        return self._tenancy is not None and self._tenancy.stream.gate.exposure.spoiled

    @property
    def state(self) -> State:
        layout, fault = self.asset.layout, self.chunks.fault
        if layout.mismatch or self.verdict.matches is False or (fault and fault.flaw == BROKEN):
            return "damaged"
        if fault or not (layout.complete or self._is_swapped_out()):
            return "missing"
        if self.asset.digest is None:
            return "unverifiable"
        return "verified" if self.verdict.matches and not self.chunks.touched else "unverified"

    @property
    def cover(self) -> str | None:
        return self.verdict.cover

    @property
    def fault(self) -> Fault | None:
        return self.chunks.fault

    @property
    def ledger_key(self) -> str | None:
        return self.verdict.key

    @property
    def bad_ranges(self) -> list[tuple[int, int]]:
        """The start and end of each stretch that is known to be wrong."""
        runs = self.verdict.outcome.bad if self.verdict.outcome else ()
        return [(first * BLOCK, min(last * BLOCK, self.size)) for first, last in runs]

    def read_unchecked(self, offset: int, size: int, patience: float) -> bytes:
        request = Request(priority="behind")
        return self.chunks.gather(offset, offset + size, request, patience=patience)

    @property
    def checked(self) -> int:
        """How many bytes have been hashed."""
        if self.verdict.outcome:
            return self.size
        return gate.hashing.hashed if (gate := self.gate) and gate.hashing else 0

    @property
    def mark(self) -> tuple[object, ...]:
        """Stays the same for as long as a status of this copy would."""
        verdict, chunks = self.verdict, self.chunks
        reading = self._tenancy and (self.checked, verdict.cover)
        return (
            id(self),
            verdict.outcome,
            chunks.fault,
            chunks.touched,
            reading,
        )

    @property
    def is_eventful(self) -> bool:
        """False if there is surely nothing to report of reading it."""
        chunks = self.chunks
        troubled = chunks.fault or chunks.stalled_file or self.verdict.matches is False
        return bool(self._tenancy or self.is_packed or troubled)

    @property
    def has_spare(self) -> bool:
        key = self.content_key
        if key is None or self._engine.settings.mode == "off":
            return False
        return self._engine.ledger.has_sums(key) and bool(self._peers.others(key, self.chunks))

    def fits(self, asset: Asset) -> bool:
        """Whether a newer scan's asset still has the bytes that this copy stands for."""
        before, now = _scanned_hash(self.asset), _scanned_hash(asset)
        return (
            _served_size(asset, self._engine) == self.size
            and bool(asset.layout.mismatch) == bool(self.asset.layout.mismatch)
            and (before is None or now is None or before == now)
            and all(
                (seen[0], seen[1].stamp) == (extent.start, extent.part.found.stamp)
                for extent in asset.layout.extents
                if isinstance(extent.part.found, File)
                and (seen := self._seen.get(extent.part.number))
            )
        )

    def follow(self, asset: Asset) -> None:
        """Read from where a newer scan found the same files."""
        before, self.chunks.asset = self.asset, asset
        layout = asset.layout
        for extent in layout.extents:
            if isinstance(extent.part.found, File):
                self._seen[extent.part.number] = extent.start, extent.part.found
        if before.layout.parts != layout.parts:
            self.chunks.fault = None
            if not self._engine.settings.wait:
                self._forget_blocks()
        whole = layout.parts and len(self._seen) == len(layout.parts) and not layout.mismatch
        if whole and self.content_key and not (self.verdict.key or self.condemned):
            stamps = (self._seen[number][1].stamp for number in sorted(self._seen))
            self.verdict.key = copy_key(self.content_key, stamps)
        self.recall()

    def recall(self) -> None:
        """Take what the ledger says of these very files."""
        verdict, ledger = self.verdict, self._engine.ledger
        if verdict.key is None or self.content_key is None:
            return
        gate, outcome, scanned = self.gate, ledger.outcome(verdict.key), _scanned_hash(self.asset)
        if gate and gate.content:
            gate.content.recall()
        with self._engine.lock:
            if scanned is not None and self._engine.settings.mode != "off":
                # The scan had to read a CPL whole, so it knows better than the ledger.
                if (outcome is None or outcome.matches != scanned) and not verdict.outcome:
                    verdict.reach(scanned)
                    return
            elif outcome and outcome.matches and not ledger.has_sums(self.content_key):
                return
            if ledger.outcome(verdict.key) == outcome != verdict.outcome:
                self.condemned |= outcome is None
                verdict.outcome = outcome or verdict.outcome
                if gate and gate.hashing and not (gate.hashing.thorough or gate.needs_pass):
                    gate.end_pass()
                self._engine.signals.note(alert=True)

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
        self.verdict.key = None
        self._forget_blocks()

    def confirm(self, request: Request) -> None:
        """Have the catalogue catch up if this is no longer the copy that its path should show."""
        if self.has_served_wrong_bytes or self.condemned:
            self._engine.signals.recheck(self.asset.source_path)
        try:
            self.chunks.confirm(request, SPARE_SECONDS if self.has_spare else STALL_SECONDS)
        except ReadError:
            if not self.has_spare:
                raise

    def open(self, request: Request) -> Handle:
        """Blocks for as long as the mode demands. Raises ReadError if the asset is refused."""
        self._refuse()
        tenancy = self._tenant()
        self.ever_opened = True
        handle = Handle(tenancy)
        try:
            if content := tenancy.stream.gate.content:
                content.recall()
            if tenancy.stream.gate.checks_first:
                checking.reach_verdict(tenancy.stream, self._engine, request)
                self._refuse()
        except BaseException:
            handle.close()
            raise
        return handle

    def verify(self, request: Request, *, afresh: bool = False) -> bool:
        """Says whether it reached a verdict. A drive's failure leaves the copy `missing`."""
        tenancy = self._tenant()
        stream, mode = tenancy.stream, self._engine.settings.mode
        if stream.gate.content is None:
            return False
        stream.gate.content.recall()
        try:
            if afresh or (mode == "off" and self.verdict.matches is None):
                checking.start_afresh(stream, self._engine, request)
            checking.finish(stream, self._engine, request)
        except GivenUpError:
            raise
        except ReadError:
            self.chunks.blame()
            return False
        finally:
            tenancy.stir()
        return True

    def pause(self) -> None:
        """Stop reading ahead for a check that has given way."""
        if not self.handles:
            self._forget_blocks()

    def refusal(self) -> str | None:
        """Why `open` would fail, if that is known without reading."""
        mode, layout = self._engine.settings.mode, self.asset.layout
        if not layout.complete and not self.size:
            return "is missing"  # It would pass for an empty file.
        if mode == "warn":
            return None
        if mode == "strict" and self.asset.forged:
            return "belongs to a package with an invalid signature"
        if self.has_served_wrong_bytes and mode != "off":
            return "does not match its hash"
        if self.has_spare:
            return None
        if layout.mismatch:
            return layout.mismatch.predicate
        if self.verdict.matches is False and mode != "off":
            return "does not match its hash"
        if mode == "strict":
            if self.asset.digest is None:
                return "has no hash to check it against"
            if not (layout.complete or (self._engine.settings.wait and self._lacks_only_volumes())):
                return "is not all there, so it cannot be checked"
        return None

    def _refuse(self) -> None:
        if reason := self.refusal():
            raise ReadError(f"{self.asset.label} {reason}.")

    def _forget_blocks(self) -> None:
        if self._tenancy:
            with self._engine.lock:
                self._tenancy.stream.window.clear()

    def _is_swapped_out(self) -> bool:
        """With one bay a set is never all there, and an asset that has passed stays passed."""
        return (
            bool(self.verdict.matches and self._engine.settings.wait)
            and self.asset.volume_count > 1
            and self._lacks_only_volumes()
        )

    def _lacks_only_volumes(self) -> bool:
        parts = self.asset.layout.parts
        return bool(parts) and all(
            not isinstance(p.found, Flaw) or p.found == VOLUME_ABSENT for p in parts
        )

    def _tenant(self) -> Tenancy:
        with self._engine.lock:
            if self._tenancy is None:
                key, engine = self.content_key, self._engine
                content = self._peers.content(key, self.size) if key else None
                gate = Gate(self.chunks, self.size, content, self.verdict, engine)
                spares = partial(_spare_gates, self._peers, key or "", self.chunks)
                self._tenancy = Tenancy(Stream(gate, engine, spares), engine)
            return self._tenancy


def _spare_gates(peers: Peers, key: str, own: Chunks) -> list[Gate]:
    return [other._tenant().stream.gate for other in peers.others(key, own)]


def _served_size(asset: Asset, engine: Engine) -> int:
    return asset.layout.real_size if engine.settings.mode == "warn" else asset.layout.size


def _scanned_hash(asset: Asset) -> bool | None:
    """Whether it matched its hash, if the scan read it whole."""
    found = asset.document.sha1 if asset.document and asset.layout.complete else None
    if found is None or asset.digest is None or found.algorithm != asset.digest.algorithm:
        return None
    return found == asset.digest
