"""The verification promise. `let_through` is the one place where bytes go out to a reader."""

import logging
from collections.abc import Sequence

from dcpfs.limits import MIB
from dcpfs.reading.blocks import SUM_BYTES, Blocks, Bytes, sum_at
from dcpfs.reading.chunks import Chunks
from dcpfs.reading.content import Content
from dcpfs.reading.coverage import Coverage
from dcpfs.reading.engine import Engine
from dcpfs.reading.exposure import Exposure
from dcpfs.reading.hashing import Pass
from dcpfs.reading.verdict import Verdict

log = logging.getLogger(__name__)

# An asset of up to this size is checked before its first byte is served.
SMALL = 8 * MIB


class Gate:
    """All handles of one copy read through one gate, as they share the kernel's cache.

    Its users hold the engine's lock, except for `judge`.
    """

    def __init__(
        self, chunks: Chunks, size: int, content: Content | None, verdict: Verdict, engine: Engine
    ) -> None:
        self.chunks, self.size, self.content, self.verdict = chunks, size, content, verdict
        self.exposure = Exposure()
        self.served = Coverage(size)
        self.hashing: Pass | None = None
        # Set when its own hash is out of reach, so that known sums alone must answer for it.
        self.leans = False
        self._engine = engine
        self._checks = content is not None and engine.settings.mode != "off"
        self.guards = self._checks and engine.settings.refuses
        self._withheld: tuple[int, int] | None = None
        self._failed_sums = b""
        # While its first verdict is on the way to the ledger, the last piece still waits.
        self._is_saving = False
        if content:
            content.students.add(self)

    @property
    def known(self) -> bytes | None:
        return self.content.known if self.content else None

    @property
    def seed(self) -> int | None:
        """None if blocks need no sums."""
        return self.content.seed if self.content and (self._checks or self.hashing) else None

    @property
    def needs_pass(self) -> bool:
        if not self._checks or self.chunks.asset.layout.mismatch:
            return False
        return self.verdict.matches is None or (self.verdict.matches and self.known is None)

    @property
    def is_vouched(self) -> bool:
        """Whether all that it has served, and all that it will serve, is right."""
        decided = self.verdict.matches is not None or self.leans
        return self.known is not None and decided and not self.exposure.spoiled

    @property
    def checks_first(self) -> bool:
        small = self.size <= SMALL and self.chunks.asset.layout.complete
        first = small or self._engine.settings.mode == "strict"
        return self.guards and first and not self.is_vouched

    def agrees(self, blocks: Blocks, start: int, end: int) -> bool:
        """Whether the blocks in this range have the sums that are known, or were seen before."""
        if not self._checks or self.content is None:
            return True
        if (known := self.content.known) is not None:
            return all(value == sum_at(known, index) for index, value in blocks.summed(start, end))
        hashed = self.hashing.sums if self.hashing else self._failed_sums
        return self.exposure.fits_pieces(blocks, self.content.seed) and all(
            self.exposure.sum_at(index) in (b"", value) and sum_at(hashed, index) in (b"", value)
            for index, value in blocks.summed(start, end)
        )

    def let_through(self, found: Sequence[Blocks], start: int, end: int) -> Bytes | Blocks | None:
        """The bytes; or the blocks that are not as they should be; or None until the verdict."""
        checked: Sequence[Blocks] = ()
        if self._checks:
            checked = [blocks for blocks in found if blocks.sums or self.guards]
            for blocks in checked:
                if not self._is_right(blocks, start, end):
                    return blocks
        if self._checks and (self._is_saving or not self.is_vouched):
            if self.guards:
                # The piece that would complete the asset waits, then and on every retry.
                self._withheld = self._withheld or self.served.completed_by(start, end)
                held = self._withheld and start < self._withheld[1] and self._withheld[0] < end
                if held or self.checks_first:
                    return None
            self.served.add(start, end)
        for blocks in checked if self.known is None else ():
            if not blocks.is_piece(self.size):
                for index, value in blocks.summed(start, end):
                    self.exposure.add(index, value)
        if len(found) == 1:
            return memoryview(found[0].data)[start - found[0].start : end - found[0].start]
        return b"".join(memoryview(b.data)[max(0, start - b.start) : end - b.start] for b in found)

    def _is_right(self, blocks: Blocks, start: int, end: int) -> bool:
        if not blocks.is_piece(self.size):
            return self.agrees(blocks, start, end)
        return not self.guards or (self.known is None and self.exposure.add_piece(blocks))

    def begin_pass(self, *, thorough: bool) -> Pass:
        digest = self.chunks.asset.digest
        assert digest is not None
        self.end_pass()
        self.hashing = Pass(digest.algorithm, self.size, self._engine, thorough=thorough)
        return self.hashing

    def end_pass(self) -> None:
        if self.hashing:
            self.hashing.abandon()
            self.hashing = None

    def condemn(self, index: int) -> None:
        """This block fails its known sum, however often it is read."""
        if not self.verdict.is_bad(index):
            self.verdict.locate([index])
        if self.hashing and not self.hashing.thorough:
            self.end_pass()

    def judge(self, finished: Pass, digest: bytes) -> None:
        """A pass has ended. The ledger and the status know before any reader does."""
        asset, sums = self.chunks.asset, bytes(finished.sums)
        assert self.content is not None
        matches = asset.digest is not None and digest == asset.digest.value
        if matches:
            self.content.establish(sums)
            log.info("%s is verified.", asset.label)
        else:
            self.content.recall()
        with self._engine.lock:
            self._failed_sums = b"" if matches or self.known is not None else sums
            if matches and self.exposure.spoiled:
                self.verdict.count_misread()
            bad = _differences(sums, self.known)
            # Every sum fits and the hash does not: somebody has fooled the sums.
            self.exposure.spoiled |= self.known is not None and not (matches or bad)
            self._is_saving = self.verdict.matches is None and not self.leans
            self.verdict.reach(matches, bad)
        try:
            self._engine.ledger.save()
        finally:
            self._is_saving = False
        with self._engine.lock:
            if self.hashing is finished:
                self.hashing = None

    def learn(self, known: bytes) -> bool:
        self.exposure.settle(known)
        if self._failed_sums and self.verdict.matches is False:
            self.verdict.locate(_differences(self._failed_sums, known))
        self._failed_sums = b""
        return self.exposure.spoiled


def _differences(sums: bytes, known: bytes | None) -> list[int]:
    if known is None or sums == known:
        return []
    return [n for n in range(len(sums) // SUM_BYTES) if sum_at(sums, n) != sum_at(known, n)]
