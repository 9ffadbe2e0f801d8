"""The way into reading: opening a copy, reading it, and checking it."""

from collections.abc import Callable
from functools import partial

from dcpfs.drives.jobs import Priority
from dcpfs.errors import ReadError
from dcpfs.integrity.rules import Rules
from dcpfs.integrity.states import Decision, Policy, Spare, Sums
from dcpfs.integrity.sums import Bytes
from dcpfs.ledger.ledger import Ledger
from dcpfs.reading import constants
from dcpfs.reading.context import Context, Host, Listener
from dcpfs.reading.copies.copy import Copy, Standing
from dcpfs.reading.copies.registry import CopyRegistry
from dcpfs.reading.real_host import RealHost
from dcpfs.reading.requests import Check, CheckState, Read
from dcpfs.reading.settings import Settings
from dcpfs.reading.stream import Stream


class Engine:
    """Any thread may call these methods. Those that wait for a drive are in `blocking.py`."""

    def __init__(
        self,
        settings: Settings,
        ledger: Ledger,
        listener: Listener | None = None,
        host: Host | None = None,
        rules: Rules | None = None,
    ) -> None:
        host, listener = host or RealHost(), listener or Listener()
        self.context = Context(settings, ledger, host, listener, rules or Rules())
        self.settings, self.ledger, self.revisions = settings, ledger, self.context.revisions
        self.copies = CopyRegistry(self.context)
        # A stream lasts while it has a handle, a block, a check, or a hash that is part done.
        self._streams: dict[Copy, Stream] = {}
        # Those that need the ticks of the clock. Without any, the clock stops.
        self._ticking: dict[Stream, None] = {}
        self._is_ticking = False

    def has_spare(self, copy: Copy) -> bool:
        """Whether another copy could stand in for this one. May wait for the ledger."""
        if copy.policy is Policy.IGNORE or not self.copies.spares(copy):
            return False
        return copy.record.sums is Sums.KNOWN or self.ledger.has_sums(copy.content_key or "")

    def refusal(self, copy: Copy) -> str | None:
        """Why it cannot be opened, if that is known without reading. May wait for the ledger."""
        record, mismatch = copy.record, copy.asset.layout.mismatch
        spare = (Sums.KNOWN, Spare.READY) if self.has_spare(copy) else (record.sums, Spare.NONE)
        # A file of the wrong size has no hash to check in `warn`, and is served all the same.
        policy = Policy.WARN if self.settings.mode == "warn" else copy.policy
        rule = self.context.rules.opening.decide(
            policy, copy.flaw, record.verdict, record.served, *spare
        )
        if rule.decision is Decision.SERVE:
            return None
        return f"{copy.asset.label} {rule.reason or (mismatch and mismatch.predicate)}."

    def open(self, copy: Copy, priority: Priority, pid: int | None = None) -> "Handle":
        """Raises ReadError if the asset is refused. May wait for the ledger."""
        with self.context.lock:
            content = copy.join_content()
        if content:
            content.recall()
        if reason := self.refusal(copy):
            raise ReadError(reason)
        with self.context.lock:
            copy.note_opened(pid)
            return Handle(self, self._stream(copy), priority)

    def start_check(
        self, copy: Copy, priority: Priority, on_end: Callable[[], object], *, fresh: bool
    ) -> Check:
        """`on_end` is called under the lock. May wait for the ledger."""
        check = Check(priority, fresh, on_end)
        with self.context.lock:
            content = copy.join_content()
        if content is None or not copy.can_be_hashed:
            check.move_to(CheckState.ABANDONED)
            return check
        content.recall()
        with self.context.lock:
            self._stream(copy).passes.add(check)
            self.move_check(copy, check, CheckState.RUNNING)
        return check

    def move_check(self, copy: Copy, check: Check, state: CheckState) -> None:
        """Pause a check, let it run again, or abandon it. One that has ended stays so."""
        with self.context.lock:
            if check.state in (CheckState.RUNNING, CheckState.PAUSED):
                stream = self._stream(copy)
                if state is CheckState.ABANDONED:
                    stream.passes.remove(check, state)
                else:
                    check.move_to(state)
                self.keep_ticking(stream)
                stream.advance()

    def hashed_bytes(self, copy: Copy, check: Check) -> int:
        stream = self._streams.get(copy)
        return stream.passes.hashed_for(check) if stream else 0

    def keep_ticking(self, stream: Stream) -> None:
        """Under the lock."""
        self._ticking[stream] = None
        if not self._is_ticking:
            self.context.host.repeat(self._tick)
            self._is_ticking = True

    def forget_replaced(self) -> None:
        """After a scan: a part-done hash is of no use once no path leads to its copy."""
        with self.context.lock:
            for copy, stream in self._streams.items():
                if copy.standing is not Standing.CURRENT:
                    self.keep_ticking(stream)

    def _stream(self, copy: Copy) -> Stream:
        if copy not in self._streams:
            self._streams[copy] = Stream(copy, self.context, partial(self.copies.spares, copy))
        return self._streams[copy]

    def _tick(self) -> bool:
        with self.context.lock:
            for stream in list(self._ticking):
                if not stream.tick():
                    del self._ticking[stream]
                    is_obsolete = stream.copy.standing is Standing.REPLACED
                    is_used = stream.activity.handles or stream.passes.has_checks
                    if stream.is_empty or (is_obsolete and not is_used):
                        self._streams.pop(stream.copy, None)
            self._is_ticking = bool(self._ticking)
            return self._is_ticking


class Handle:
    """A copy that is open."""

    def __init__(self, engine: Engine, stream: Stream, priority: Priority) -> None:
        self.copy, self.size, self.block = stream.copy, stream.copy.size, engine.settings.block
        self._engine, self._context = engine, engine.context
        self._stream, self._priority = stream, priority
        self._timed_out_at = -float("inf")
        stream.enter()

    def request(self, offset: int, size: int) -> Read:
        """For a few blocks at most, within the asset. `(0, 0)` asks whether reading may begin."""
        now = self._context.host.now()
        is_retry = now - self._timed_out_at < constants.RETRY_SECONDS
        wait = 0 if is_retry else self._context.settings.wait
        return Read(offset, min(offset + size, self.size), self._priority, wait, now)

    def attempt(self, read: Read, wake: Callable[[], object]) -> Bytes | None:
        """Never blocks. After None, try again once `wake` was called, or `give_up`."""
        with self._context.lock:
            self._engine.keep_ticking(self._stream)
            try:
                if (data := self._stream.attempt(read, wake)) is not None:
                    self._stream.keep_budget()
                return data
            except BaseException:
                self.give_up(read)
                if read.volume_wait.has_timed_out:
                    self._timed_out_at = self._context.host.now()
                raise

    def give_up(self, read: Read) -> None:
        with self._context.lock:
            self._stream.finish(read)
            self._stream.keep_budget()

    def close(self) -> None:
        with self._context.lock:
            self._stream.leave()
            self._engine.keep_ticking(self._stream)
