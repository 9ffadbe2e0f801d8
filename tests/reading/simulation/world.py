"""The real core and shell on fake drives, and what must hold of them after every step.

The checks go by what the fakes know to be true, and by what a reader or a status can see.
"""

import hashlib
from dataclasses import dataclass, field

from dcpfs.catalog.model import Asset
from dcpfs.catalog.volumes.layout import lay_out
from dcpfs.drives.jobs import Priority
from dcpfs.errors import ReadError
from dcpfs.reading import constants
from dcpfs.reading.blocks.fetch import Stage
from dcpfs.reading.engine import Engine
from dcpfs.reading.requests import CheckState
from dcpfs.reading.settings import Settings
from dcpfs.standards.smpte_429_8_pkl import PklEntry
from dcpfs.standards.values import Digest, Id
from tests.reading.simulation.fakes import FakeHost, FakeLedger, LedgerFile, Volume

BLOCK = 8


@dataclass(eq=False)
class Place:
    """Where one copy lies."""

    name: str
    volumes: list
    # Whether anything has ever given dcpfs a reason to call this version of it damaged.
    is_excusable: bool = False
    # Whether this version was wrong from the start.
    is_born_wrong: bool = False

    @property
    def data(self):
        return b"".join(volume.data for volume in self.volumes)

    @property
    def works(self):
        return all(
            v.is_connected and not v.is_failing and v.stalled_at is None for v in self.volumes
        )


@dataclass(eq=False)
class Reading:
    """A read that is under way."""

    handle: object
    request: object
    # The reason why it must succeed, until something happens that could excuse a refusal.
    owed: str | None
    is_woken: bool = True
    result: bytes | ReadError | None = None

    def wake(self):
        self.is_woken = True


@dataclass
class Cache:
    """What readers have had of one copy: by offset, whether each byte was right."""

    ever: dict = field(default_factory=dict)
    # The wrong ones that the kernel would still give.
    wrong_pages: set = field(default_factory=set)


class World:
    def __init__(self, size, cuts, rules=None, *, flaw=None, **settings):
        """`cuts` has, for each copy, where it is split over two volumes, or None."""
        self.right = hashlib.shake_128(b"film").digest(size)
        self.settings, self.rules, self.flaw = Settings(block=BLOCK, **settings), rules, flaw
        self.time, self.ledger_file, self.starts = 0.0, LedgerFile(), 0
        self.volumes, self.places = {}, []
        for name, cut in zip("abc", cuts, strict=False):
            bounds = [0, size] if cut is None else [0, cut, size]
            volumes = [
                self.make_volume(f"{name}{n}", n, start, self.right[start:end], lambda: self.time)
                for n, (start, end) in enumerate(zip(bounds, bounds[1:], strict=False))  # noqa: RUF007
            ]
            self.volumes |= {volume.name: volume for volume in volumes}
            self.places.append(Place(name, volumes))
        self.restart()

    def make_volume(self, *arguments):
        return Volume(*arguments)

    # The life of a process

    def restart(self):
        self.starts += 1
        self.host, self.ledger = FakeHost(self), FakeLedger(self.ledger_file, 100 + self.starts)
        self.engine = Engine(self.settings, self.ledger, self.host, self.host, self.rules)
        self.handles, self.readings, self.checks, self.caches = [], [], [], {}
        # Whether this process has had every chance to know the sums.
        self.must_know = False
        self.copies, self._fronts = {}, {}
        for volume in self.volumes.values():
            volume.jobs = []
        for place in self.places:
            place.is_excusable |= any(volume.miscached for volume in place.volumes)
        self.scan()

    def scan(self, forgive=False):
        present = [
            p for p in self.places if any(v.is_connected for v in p.volumes) or self._is_open(p)
        ]
        assets = {place: self._asset(place) for place in present}
        waiting, self.host.after_rescan = self.host.after_rescan, []
        found = self.engine.copies.update(assets.values(), forgive=forgive)
        self.copies = {place: found[asset] for place, asset in assets.items()}
        self.engine.forget_replaced()
        self.is_scanned = True
        for then in waiting:
            then()

    def hear(self):
        self.engine.copies.hear(self.ledger.news())
        # A content that nothing has opened is not in memory, and is looked up when it is opened.
        if self.handles:
            self._note_ledger()

    def disturb(self, *, needs_scan=False):
        """Something has happened to the drives, which may excuse a read that is under way."""
        self.is_scanned &= not needs_scan
        for reading in self.readings:
            reading.owed = None

    def purge(self):
        for copy, cache in self.caches.items():
            if copy.may_have_wrong_pages:
                cache.wrong_pages.clear()

    # Readers and checks

    def open(self, place, priority=Priority.READER):
        if (copy := self.copies.get(place)) is None:
            return None
        status, had_misled = copy.status, copy.has_served_wrong_bytes
        mode, is_alone = self.settings.mode, len(self.copies) == 1
        self._note_ledger()
        try:
            handle = self.engine.open(copy, priority)
        except ReadError:
            is_doubted = status.state in ("damaged", "missing") or copy.may_have_misled or self.flaw
            assert is_doubted, "an intact copy is not opened"
            assert mode != "warn" or self.flaw == "no size", "warn refuses to open"
            is_covered = mode == "lazy" and self.must_know and not (is_alone or self.flaw)
            has_spare = any(p is not place and p.works for p in self.copies) and self.is_scanned
            assert copy.may_have_misled or not (is_covered and has_spare), "a spare is not used"
            return None
        if mode in ("lazy", "strict"):
            assert not had_misled, "a copy that has served wrong bytes is opened again"
            assert not (is_alone and status.state == "damaged"), "a damaged copy is opened"
        if mode == "strict":
            assert self.flaw not in ("forged", "no hash"), "strict opens what it cannot trust"
            is_whole = copy.asset.layout.complete or self.settings.wait
            assert is_whole or not is_alone, "strict opens what it cannot check"
        assert self.flaw != "no size", "a missing file passes for an empty one"
        assert not (self.flaw == "wrong size" and is_alone and mode != "warn"), "wrong size opened"
        self.handles.append(handle)
        return handle

    def close(self, handle):
        for reading in [each for each in self.readings if each.handle is handle]:
            handle.give_up(reading.request)
            self.readings.remove(reading)
        self.handles.remove(handle)
        handle.close()

    def read(self, handle, offset, size):
        reading = Reading(handle, handle.request(offset, size), self._reason_to_serve(handle.copy))
        self.readings.append(reading)
        self.attempt(reading)
        return reading

    def attempt(self, reading):
        reading.is_woken, copy = False, reading.handle.copy
        try:
            data = reading.handle.attempt(reading.request, reading.wake)
        except ReadError as error:
            assert not reading.owed, f"refused although {reading.owed}: {error}"  # noqa: PT017
            reading.result = error
        else:
            if data is None:
                return
            reading.result = bytes(data)
            self._judge_served(copy, reading.request, reading.result)
        self.readings.remove(reading)

    def check(self, place, priority=Priority.CHECK, *, fresh):
        if (copy := self.copies.get(place)) is None:
            return None
        # Rule 2: it takes neither the blocks nor the drive's time of a show.
        stream = self.engine._streams.get(copy)
        held = stream._window.fetches.items() if stream else ()
        needs = {n: stream._need_of(n).name for n, each in held if each.stage is not Stage.FAILED}
        is_active = stream and self.time - stream._window.read_at < constants.ACTIVE_SECONDS
        asked = {name: len(volume.submitted) for name, volume in self.volumes.items()}
        is_idle = not self.readings
        self._note_ledger()
        check = self.engine.start_check(copy, priority, lambda: None, fresh=fresh)
        lost = [
            n
            for n, need in needs.items()
            if need == "READ_AHEAD" and n not in stream._window.fetches
        ]
        assert len(lost) <= constants.BATCH_BLOCKS or not is_active, "a check took a show's blocks"
        for name, count in asked.items() if is_idle else ():
            assert Priority.READER not in self.volumes[name].submitted[count:], "a check is urgent"
        self.checks.append((copy, check, place, place.data == self.right and place.works))
        return check

    # Letting things happen

    def run_once(self, *, hashes=True):
        """Everything that is ready takes one step. Says whether anything did."""
        moved = sum([volume.answer() for volume in self.volumes.values()])
        if self.host.after_rescan:
            self.scan()
            moved += 1
        moved += hashes and self.host.run_a_step()
        for reading in [each for each in self.readings if each.is_woken]:
            self.attempt(reading)
            moved += 1
        return bool(moved)

    def settle(self, *, hashes=True):
        for _ in range(2000):
            if not self.run_once(hashes=hashes):
                return
        raise AssertionError("it never comes to rest")

    def finish(self, reading, *, hashes=True, seconds=100.0):
        """Its bytes or its error. Time passes only when nothing else can happen."""
        deadline, step = self.time + seconds, constants.TICK_SECONDS
        for _ in range(5000):
            if reading.result is not None:
                return reading.result
            if not self.run_once(hashes=hashes):
                assert self.time < deadline, f"a read still waits: {reading.request.waits_for}"
                self.host.pass_time(step)
                step = step * 2 if seconds > 10 else step
        raise AssertionError("a read goes round in circles")

    # What must hold

    def hold(self):
        self.must_know |= self.ledger.has_kept_sums
        budget = self.engine.context.budget
        # Beyond the budget there is only what a read or a hash is waiting for, with its fetch.
        waiting = 2 * len(self.readings) + len(self.checks) + len(self.engine._streams)
        allowed = budget.limit + waiting * constants.BATCH_BLOCKS * BLOCK
        assert 0 <= budget.used <= allowed, "the memory budget is broken"
        for place, copy in self.copies.items() if self.is_scanned and not self.flaw else ():
            state = copy.state
            assert not (state == "verified" and place.is_born_wrong), "a damaged twin is verified"
            assert state != "damaged" or place.is_excusable, "an intact copy is called damaged"
        if self.must_know and self._guards:
            assert not any(c.wrong_pages for c in self.caches.values()), "wrong pages stay cached"
        # Rule 2: nothing throws away the progress of a show's hash.
        for copy, stream in self.engine._streams.items():
            own, front = stream.passes.own, self._fronts.get(copy, 0)
            self._fronts[copy] = own.front if own else 0
            is_needed = copy.record.needs_hash and not copy.successor
            assert self._fronts[copy] >= front or not is_needed, "a hash has lost its progress"

    def hold_at_rest(self):
        """Once all is closed and every drive answers, everything ends and is freed."""
        self.disturb()
        for volume in self.volumes.values():
            volume.stalled_at = None
        for copy, check, _, _ in self.checks:
            self.engine.move_check(copy, check, CheckState.RUNNING)
        for reading in list(self.readings):
            self.finish(reading)
        while self.handles:
            self.close(self.handles[0])
        for _ in range(4):
            self.settle()
            self.host.pass_time(2 * constants.GRACE_SECONDS)
        assert all(each[1].state is not CheckState.RUNNING for each in self.checks), "a check hangs"
        assert self.engine.context.budget.used == 0, "memory is never given back"

    @property
    def _guards(self):
        return self.settings.mode in ("lazy", "strict") and self.flaw != "no hash"

    def _judge_served(self, copy, request, data):
        assert len(data) == request.end - request.start, "a read is short or padded"
        if not self._guards:
            return
        cache, size = self.caches.setdefault(copy, Cache()), len(self.right)
        is_small = size <= constants.SMALL_BLOCKS * BLOCK and copy.asset.layout.complete
        for offset, byte in enumerate(data, request.start):
            is_right = byte == self.right[offset]
            assert is_right or not self.must_know, "a wrong byte is served under known sums"
            assert is_right or not (is_small or self.settings.mode == "strict"), "not checked first"
            cache.ever[offset] = cache.ever.get(offset, True) and is_right
            cache.wrong_pages.update([] if is_right else [offset])
        assert len(cache.ever) < size or all(cache.ever.values()), "damage is read to the end"
        if self.settings.mode == "strict" and len(self.copies) == 1 and copy.state == "unverified":
            # While a drive is in trouble the hash cannot end, and known sums stand in for it.
            is_stuck = self.must_know and (copy.status.fault or not next(iter(self.copies)).works)
            assert copy.successor or is_stuck or not self.is_scanned, "strict serves too early"

    def _reason_to_serve(self, copy):
        """Why a read that starts now must not be refused, if there is such a reason."""
        if self.flaw or not self.is_scanned:
            return None
        own = next((place for place, each in self.copies.items() if each is copy), None)
        if own and own.works and not self._guards:
            return "this mode refuses nothing that can be read"
        if own and own.works and not own.is_excusable and not any(v.miscached for v in own.volumes):
            return "nothing is wrong with this copy"
        # Rule 3, for one file. The paths of a folder are the business of `views/`.
        is_intact = [place.works and place.data == self.right for place in self.copies]
        if self.must_know and self._guards and not copy.may_have_misled and any(is_intact):
            return None if self.settings.wait else "an intact copy is connected"
        return None

    def _note_ledger(self):
        kinds = {kind for kind, _ in self.ledger_file.entries}
        self.must_know |= "sums" in kinds and not self.ledger_file.is_locked

    def _is_open(self, place):
        return any(handle.copy is self.copies.get(place) for handle in self.handles)

    def _asset(self, place):
        size, parts = len(self.right), [volume.part for volume in place.volumes]
        size = {"wrong size": size + 1, "no size": None}.get(self.flaw, size)
        if self.flaw == "no size":
            parts = []
        digest = (
            None if self.flaw == "no hash" else Digest("sha1", hashlib.sha1(self.right).digest())
        )
        listing = PklEntry(Id("1"), "1", digest, size, "", "")
        names = {"name": "picture.mxf", "owner": "Film", "origin": place.name}
        return Asset(
            place.name, Id("1"), lay_out(parts, size), listing, None, **names,
            volume_count=len(place.volumes), forged=self.flaw == "forged",
        )  # fmt: skip
