"""One version of one copy of an asset: its files, its record, and its entry in the ledger."""

import logging
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from typing import Protocol

from dcpfs.catalog.model import Asset
from dcpfs.errors import ReadError
from dcpfs.integrity.record import Record
from dcpfs.integrity.states import Flawed, Policy, Served, Sums, Verdict
from dcpfs.integrity.sums import BlockSums, runs_of
from dcpfs.ledger.ledger import Outcome, content_key, copy_key
from dcpfs.reading.context import Context
from dcpfs.reading.copies.content import Content
from dcpfs.reading.copies.copy_files import CopyFiles
from dcpfs.reading.copies.copy_status import Activity, AssetState, CopyStatus
from dcpfs.storage.inflating import BROKEN

log = logging.getLogger(__name__)

_POLICIES = {"warn": Policy.WARN, "off": Policy.IGNORE}
_NOTHING = Activity()
# Enough for all who may be reading one file, and a bound for a program that keeps forking.
_MOST_READERS = 1000


class Standing(Enum):
    """Whether paths still lead to a copy. Its open handles go on in any case."""

    CURRENT = auto()
    # Its package has left the tree. It is current again if the same files return.
    DEPARTED = auto()
    # The same, while it was open, so that somebody's show or ingest was cut off.
    CUT_OFF = auto()
    # Its files have changed, or its verdict is void. A new copy takes its place.
    REPLACED = auto()


class StreamView(Protocol):
    """The stream of a copy that has been read or checked."""

    @property
    def activity(self) -> Activity: ...

    def advance(self) -> None: ...

    def follow_files(self) -> None: ...


class Copy:
    """Its bytes never change. When its files do, another Copy takes its place.

    Methods that block say so, and take the lock themselves. The others change state under the lock.
    """

    def __init__(
        self, asset: Asset, context: Context, content: Callable[[str, int], Content]
    ) -> None:
        settings, layout = context.settings, asset.layout
        self.files = CopyFiles(asset, context)
        self.size = _served_size(asset, context)
        self.mtime_ns = max((file.mtime_ns for file in layout.files), default=0)
        self.record = Record(self.size, settings.block, context.ledger.seed, context.rules)
        # Its content's name and its own in the ledger. It has none without a hash.
        self.content_key: str | None = None
        self.ledger_key: str | None = None
        self.policy = Policy.IGNORE
        if asset.digest and self.size == layout.size:
            self.content_key = content_key(asset.digest, self.size)
            self.policy = _POLICIES.get(settings.mode, Policy.REFUSE)
        self.standing = Standing.CURRENT
        self.successor: Copy | None = None
        self.was_opened = False
        # The processes that opened it before its sums were known, and so may hold wrong bytes.
        self.early_readers: frozenset[int] = frozenset()
        self._context, self._find_content = context, content
        self._content: Content | None = None
        self._stream: Callable[[], StreamView | None] = _no_stream
        # Its verdict as the ledger has it, with the date.
        self._outcome: Outcome | None = None
        self._misreads = 0
        self._cover: str | None = None

    # What the layers above read

    @property
    def asset(self) -> Asset:
        return self.files.asset

    @property
    def state(self) -> AssetState:
        asset, fault, verdict = self.files.asset, self.files.fault, self.record.verdict
        if self.is_unfinished:
            return "missing"
        if asset.layout.mismatch or verdict is Verdict.FAILED or (fault and fault.flaw == BROKEN):
            return "damaged"
        if fault or not (asset.layout.complete or self._is_swapped_out()):
            return "missing"
        if asset.digest is None:
            return "unverifiable"
        return (
            "verified" if verdict is Verdict.PASSED and not self.files.is_touched else "unverified"
        )

    @property
    def is_unfinished(self) -> bool:
        """Whether it has failed beside a resume file, which shows a transfer and not damage."""
        return self.files.asset.has_resume_file and self.record.verdict is Verdict.FAILED

    @property
    def status(self) -> CopyStatus:
        outcome, stream, block = self._outcome, self._stream(), self._context.settings.block
        activity = stream.activity if stream else _NOTHING
        runs = outcome.bad if outcome else ()
        return CopyStatus(
            self.state,
            outcome.at if outcome else None,
            self.record.verdict is Verdict.FAILED,
            tuple([(first * block, min(last * block, self.size)) for first, last in runs]),
            self.size if outcome else activity.hashed,
            self.files.fault,
            self.files.stalled_file,
            self._misreads,
            self._cover,
            activity,
        )

    @property
    def has_served_wrong_bytes(self) -> bool:
        return self.record.served is Served.WRONG

    @property
    def may_have_misled(self) -> bool:
        """Whether a reader may hold wrong bytes of it, in a mode that promises otherwise."""
        return self.policy is Policy.REFUSE and self.record.served is not Served.CHECKED

    @property
    def may_have_wrong_pages(self) -> bool:
        """Whether a cache must forget it. Without sums, it would only get the same again."""
        return self.may_have_misled and self.record.sums is Sums.KNOWN

    @property
    def may_yet_mislead(self) -> bool:
        """The same, or it is open while there are no sums to check it against."""
        is_unchecked = self.policy is Policy.REFUSE and self.record.sums is Sums.UNKNOWN
        return self.may_have_misled or (is_unchecked and self.status.activity.handles > 0)

    # What reading needs to know

    @property
    def can_be_hashed(self) -> bool:
        return self.content_key is not None and not self.asset.layout.mismatch

    @property
    def holds_back_last_part(self) -> bool:
        """Whether its last part must wait for its own hash."""
        is_unknown = self.policy is Policy.REFUSE and self.record.sums is Sums.UNKNOWN
        return is_unknown or self.may_have_misled

    @property
    def flaw(self) -> Flawed:
        """What the scan has against it, as far as the mode minds."""
        asset, layout, settings = self.asset, self.asset.layout, self._context.settings
        is_strict = settings.mode == "strict"
        if not (layout.complete or self.size):
            return Flawed.NO_SIZE
        if is_strict and asset.forged:
            return Flawed.FORGED
        if layout.mismatch:
            return Flawed.WRONG_SIZE
        if is_strict and asset.digest is None:
            return Flawed.NO_HASH
        can_come = layout.complete or (settings.wait and self.files.lacks_only_volumes)
        return Flawed.INCOMPLETE if is_strict and not can_come else Flawed.NO

    # What reading reports

    def join_content(self) -> Content | None:
        """From now on it hears of its content's sums. A copy that is never read need not."""
        if self._content is None and self.content_key:
            self._content = self._find_content(self.content_key, self.size)
            self._content.add(self)
        return self._content

    def note_stream(self, stream: Callable[[], StreamView | None]) -> None:
        """A weak reference, since a stream refers to its copy, and cycles are freed late."""
        self._stream = stream

    def note_opened(self, pid: int | None) -> None:
        self.was_opened = True
        is_early = pid is not None and self.record.sums is Sums.UNKNOWN
        if is_early and pid not in self.early_readers and len(self.early_readers) < _MOST_READERS:
            self.early_readers |= {pid or 0}

    def note_misread(self) -> None:
        self._misreads += 1
        self._context.revisions.note(alert=True)

    def note_cover(self, spare: "Copy") -> None:
        if self._cover != spare.asset.source_path:
            self._cover = spare.asset.source_path
            self._context.revisions.note(alert=True)

    def note_wrong_block(self, index: int) -> None:
        if self.record.note_wrong_block(index):
            self._enter_verdict()
            self._save_soon()

    def learn(self, known: BlockSums) -> bool:
        bad = self.record.bad
        self.record.learn(known)
        if self.record.bad != bad:
            self._enter_verdict()
            self._save_soon()
        self._advance()
        return self.record.served is not Served.CHECKED

    def end_hash(self, digest: bytes, sums: BlockSums) -> None:
        """Blocks. Other copies, and the kernel's cache, hear of it before this copy's readers."""
        asset, content, context = self.asset, self._content, self._context
        assert asset.digest is not None
        assert content is not None
        if matches := digest == asset.digest.value:
            content.establish(sums, self)
            log.info("%s is verified.", asset.label)
        else:
            content.recall()
        with context.lock:
            had_misled = self.has_served_wrong_bytes
            self.record.end_hash(matches, sums)
            if matches and self.has_served_wrong_bytes:
                self._misreads += 1
            self._enter_verdict()
        if self.has_served_wrong_bytes and not had_misled:
            context.listener.purge()
            context.revisions.note(alert=True)

    # What a scan reports

    def is_same_as(self, asset: Asset) -> bool:
        """Whether a newer scan's asset still has the bytes that this copy stands for."""
        before, now = _scanned_hash(self.asset), _scanned_hash(asset)
        return (
            _served_size(asset, self._context) == self.size
            and bool(asset.layout.mismatch) == bool(self.asset.layout.mismatch)
            and (before is None or now is None or before == now)
            and self.files.are_same_in(asset)
        )

    def follow(self, asset: Asset) -> None:
        """A scan has found the same files."""
        if self.files.follow(asset) and (stream := self._stream()):
            stream.follow_files()
        if self.standing is Standing.REPLACED:
            return
        self.standing = Standing.CURRENT
        if self.content_key and not self.ledger_key and not asset.layout.mismatch:
            stamps = self.files.stamps
            self.ledger_key = copy_key(self.content_key, stamps) if stamps else None

    def depart(self, *, is_forgiven: bool = False) -> None:
        is_open = self.status.activity.handles > 0 and not is_forgiven
        if self.standing is not Standing.REPLACED:
            self.standing = Standing.CUT_OFF if is_open else Standing.DEPARTED

    def retire(self, changed: Asset | None = None) -> None:
        """Give up its paths and its name in the ledger. `changed` is how its files lie now."""
        self.standing, self.ledger_key = Standing.REPLACED, None
        if changed:
            self.files.cut_off_changed(changed)
            if stream := self._stream():
                stream.follow_files()

    def takes_over(self, earlier: "Copy") -> bool:
        """Whether it now answers for what an earlier copy has served. Takes the lock.

        That is tried only for the very same files, as after a `chmod`.
        """
        with self._context.lock:
            return self.files.continue_from(earlier.files) and self.record.take_over(earlier.record)

    def hand_over(self, successor: "Copy") -> None:
        self.successor = successor

    def recall(self) -> None:
        """Blocks. Take what the ledger says of these very files."""
        if self._content:
            self._content.recall()
        key, ledger, before = self.ledger_key, self._context.ledger, self._outcome
        if key is None or self.content_key is None:
            return
        if stamps := self.files.dock_stamps:
            ledger.inherit(copy_key(self.content_key, stamps), key)
        outcome = ledger.outcome(key)
        scanned = _scanned_hash(self.asset) if self.policy is not Policy.IGNORE else None
        if scanned is None and outcome and outcome.matches:
            # Without its sums, a verdict would let decay through unseen.
            outcome = outcome if ledger.has_sums(self.content_key) else None
        is_cleared = before and not outcome and ledger.is_cleared(key)
        with self._context.lock:
            if self._outcome is not before:
                return  # It has reached a verdict of its own meanwhile.
            if is_cleared:
                self.retire()
            elif (
                scanned is not None and not before and not (outcome and outcome.matches == scanned)
            ):
                # The scan had to read a CPL whole, so it knows better than the ledger.
                self.record.adopt(scanned, ())
                self._enter_verdict()
            elif outcome and outcome != before:
                self._outcome = outcome
                self.record.adopt(outcome.matches, (n for run in outcome.bad for n in range(*run)))
                self._context.revisions.note(alert=True)
                self._advance()

    def _advance(self) -> None:
        if stream := self._stream():
            stream.advance()

    def _enter_verdict(self) -> None:
        matches = self.record.verdict is Verdict.PASSED
        self._outcome = Outcome(matches, self._context.host.date(), runs_of(self.record.bad))
        if self.ledger_key:
            self._context.ledger.enter(self.ledger_key, self._outcome)
        self._context.revisions.note(alert=not matches)

    def _save_soon(self) -> None:
        with suppress(ReadError):  # Without a thread, it is saved with the next verdict.
            self._context.host.work(self._context.ledger.save)

    def _is_swapped_out(self) -> bool:
        """With one bay a set is never all there, and an asset that has passed stays passed."""
        has_passed = self.record.verdict is Verdict.PASSED
        one_bay = self._context.settings.wait > 0 and self.asset.volume_count > 1
        return has_passed and one_bay and self.files.lacks_only_volumes


def _no_stream() -> None:
    return None


def _served_size(asset: Asset, context: Context) -> int:
    return asset.layout.real_size if context.settings.mode == "warn" else asset.layout.size


def _scanned_hash(asset: Asset) -> bool | None:
    """Whether it matched its hash, if the scan read it whole."""
    found = asset.document.sha1 if asset.document and asset.layout.complete else None
    if found is None or asset.digest is None or found.algorithm != asset.digest.algorithm:
        return None
    return found == asset.digest
