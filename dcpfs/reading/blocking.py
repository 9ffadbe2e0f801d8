"""Reading for callers that have a thread to wait on."""

import threading
from collections.abc import Callable
from contextlib import suppress

from dcpfs.drives.jobs import Job, Order, Priority
from dcpfs.errors import ReadError
from dcpfs.integrity.sums import Bytes
from dcpfs.problems import Flaw
from dcpfs.reading import constants
from dcpfs.reading.blocks.fetch import Fetch, Stage
from dcpfs.reading.copies.copy import Copy, Standing
from dcpfs.reading.engine import Engine, Handle
from dcpfs.reading.requests import CheckState
from dcpfs.storage.files import STALLED, File, SourceError

# Called now and then during a wait. It ends the wait by raising.
Watch = Callable[[], object]

# A scan that takes longer than this is stuck on some other drive.
_RESCAN_SECONDS = 10.0


def _never() -> None:
    """The default watch, which lets a wait go on."""


def open_copy(
    engine: Engine,
    copy: Copy,
    priority: Priority = Priority.READER,
    pid: int | None = None,
    watch: Watch = _never,
) -> Handle:
    """Returns once the mode lets reading begin. Raises ReadError if the asset is refused."""
    _learn_from_a_document(engine, copy, watch)
    handle = engine.open(copy, priority, pid)
    try:
        _await(handle, 0, 0, watch)
        if reason := engine.refusal(copy):
            raise ReadError(reason)
    except BaseException:
        handle.close()
        raise
    return handle


def read(handle: Handle, offset: int, size: int) -> Bytes:
    """All the bytes asked for, up to the end of the asset, or ReadError."""
    end, step = min(offset + size, handle.size), constants.BATCH_BLOCKS * handle.block
    pieces = [_await(handle, at, min(step, end - at), _never) for at in range(offset, end, step)]
    return pieces[0] if len(pieces) == 1 else b"".join(pieces)


def check(engine: Engine, copy: Copy, *, fresh: bool = False, watch: Watch = _never) -> bool:
    """Says whether it reached a verdict. A drive's failure leaves the copy `missing` instead."""
    ended = threading.Event()
    started = engine.start_check(copy, Priority.CHECK, ended.set, fresh=fresh)
    try:
        while not ended.wait(constants.TICK_SECONDS):
            watch()
    finally:
        engine.move_check(copy, started, CheckState.ABANDONED)
    return started.state is CheckState.FINISHED


def read_unchecked(engine: Engine, copy: Copy, offset: int, size: int, patience: float) -> bytes:
    """A few of the copy's own bytes as they lie, for looking inside it. No reader gets these."""
    context, changed = engine.context, threading.Event()
    order = Order(Priority.CHECK, context.host.now())
    with context.lock:
        fetch = Fetch(copy, offset, offset + size, order, context, changed.set)
    try:
        while fetch.stage in (Stage.READING, Stage.RESCANNING) and fetch.silent_for <= patience:
            changed.wait(constants.TICK_SECONDS)
            changed.clear()
        with context.lock:
            if fetch.stage is Stage.DONE:
                return bytes(fetch.pieces[0].view(fetch.start, fetch.end))
            if fetch.stage is Stage.FAILED and fetch.file:
                copy.files.note_fault(fetch.flaw, fetch.file, fetch.offset)
        raise ReadError(f"{copy.asset.label} could not be looked into.")
    finally:
        with context.lock:
            fetch.cancel()


def confirm(engine: Engine, copy: Copy, watch: Watch) -> None:
    """Have the catalogue catch up, if this is no longer the copy that its path should show."""
    if copy.has_served_wrong_bytes or copy.standing is Standing.REPLACED:
        _rescan(engine, copy.asset.source_path)
    has_spare = engine.has_spare(copy)
    patience = constants.SPARE_SECONDS if has_spare else engine.settings.patience
    for file in copy.asset.layout.files:
        flaw, is_touched = _look_at(engine, copy, file, patience, watch)
        if flaw == STALLED and not has_spare:
            raise ReadError(f"{copy.asset.label} {flaw.predicate}.")
        if is_touched or (flaw and not SourceError(flaw).passing):
            _rescan(engine, file.on_disk.path)
        if is_touched or flaw:
            return


def _await(handle: Handle, offset: int, size: int, watch: Watch) -> Bytes:
    request, woken = handle.request(offset, size), threading.Event()
    try:
        while (data := handle.attempt(request, woken.set)) is None:
            woken.wait(constants.TICK_SECONDS)
            woken.clear()
            watch()
    except BaseException:
        handle.give_up(request)
        raise
    return data


def _learn_from_a_document(engine: Engine, copy: Copy, watch: Watch) -> None:
    """A CPL passes in the scan, without sums. To stand in for another it must be hashed once."""
    if copy.state in ("missing", "damaged") or copy.standing is not Standing.CURRENT:
        spare = next(iter(engine.copies.spares(copy)), None)
        if spare and spare.state == "verified" and not engine.has_spare(copy):
            with suppress(ReadError):
                check(engine, spare, watch=watch)


def _look_at(
    engine: Engine, copy: Copy, file: File, patience: float, watch: Watch
) -> tuple[Flaw | None, bool]:
    """What is wrong with a file, and whether its change time has moved. It reads no byte."""
    answers: list[tuple[object, bool]] = []
    done, host = threading.Event(), engine.context.host

    def arrive(result: object, is_touched: bool) -> None:
        answers.append((result, is_touched))
        done.set()

    job = Job(file, 0, 0, arrive, Order(Priority.READER, host.now(), is_awaited=True))
    drive = host.drive(file)
    copy.files.note_awaited(file, drive)
    drive.submit(job)
    try:
        while drive.silent_for <= patience and not done.wait(constants.TICK_SECONDS):
            watch()
    finally:
        job.cancel()
    result, is_touched = answers[0] if answers else (STALLED, False)
    with engine.context.lock:
        copy.files.note_read(file, 0, 0, is_touched)
    return result if isinstance(result, Flaw) else None, is_touched


def _rescan(engine: Engine, path: str) -> None:
    done = threading.Event()
    engine.context.listener.rescan(path, done.set)
    done.wait(_RESCAN_SECONDS)
