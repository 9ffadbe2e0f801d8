"""Driving a pass of the hash to its end, reading whatever no reader brings."""

import time

from dcpfs.errors import ReadError
from dcpfs.reading.blocks import BLOCK
from dcpfs.reading.engine import Engine
from dcpfs.reading.gate import SMALL
from dcpfs.reading.hashing import Pass
from dcpfs.reading.rescue import own_block
from dcpfs.reading.settings import STALL_SECONDS, TICK_SECONDS, GivenUpError, Request
from dcpfs.reading.stream import Stream
from dcpfs.reading.window import Run, Slot


def start_afresh(stream: Stream, engine: Engine, request: Request) -> None:
    """Begin a pass that trusts nothing. Only an idle check goes on with an earlier one."""
    gate = stream.gate
    if not (request.priority == "idle" and gate.hashing and gate.hashing.thorough):
        gate.chunks.drop_caches(request)
        with engine.lock:
            stream.window.distrust()
            gate.begin_pass(thorough=True)


def finish(stream: Stream, engine: Engine, request: Request, *, keep: bool = False) -> None:
    """Returns when the copy has a verdict. With `keep`, a small one stays in memory."""
    gate, bell = stream.gate, request.bell()
    with engine.lock:
        if gate.hashing is None and gate.needs_pass:
            gate.begin_pass(thorough=False)
    # As a run of endless length, it is read ahead in full from its first block on.
    run, keep = Run(-(2**62), 0), keep and gate.size <= SMALL
    try:
        while hashing := gate.hashing:
            request.check()
            bell.clear()
            with engine.lock:
                stream.expect(request)
                troubled = _advance(stream, hashing, run, request, keep)
            if troubled:
                _mend(stream, engine, hashing, troubled, request)
            elif gate.hashing is hashing and not hashing.failed:
                bell.wait(TICK_SECONDS)
            if hashing.failed:
                raise ReadError(f"{gate.chunks.asset.label} could not be hashed.")
    finally:
        stream.forget(request)


def reach_verdict(stream: Stream, engine: Engine, request: Request) -> None:
    """Returns only if the gate will then let everything through."""
    gate = stream.gate
    try:
        if not gate.exposure.spoiled:
            finish(stream, engine, request, keep=True)
    except GivenUpError:
        raise
    except ReadError:
        if not stream.spares():
            raise
        gate.leans = True
    if not gate.is_vouched:
        raise ReadError(f"{gate.chunks.asset.label} does not match its Packing List's hash.")


def _advance(stream: Stream, hashing: Pass, run: Run, request: Request, keep: bool) -> Slot | None:
    """Ask for what the hash needs next. Returns a slot that needs mending."""
    gate, window = stream.gate, stream.window
    stream.feed()
    window.used_at = time.monotonic()
    if gate.hashing is not hashing or hashing.front == gate.size or hashing.is_congested:
        return None
    slot = window.slots.get(hashing.front // BLOCK)
    if slot and (slot.source is not gate or slot.blocks):
        window.drop(slot)  # It is there, and yet the hash had no use for it.
        slot = None
    run.end = hashing.front
    if slot is None:
        run.scheduled = 0
        stream.read_ahead(run, request.priority, own=True, keep=keep)
        slot = window.slots.get(hashing.front // BLOCK)
    if slot is None:
        slot = stream.fetch(hashing.front, BLOCK, gate, needed=True)
        assert slot is not None
        slot.wanted *= keep
        stream.submit(slot, run, request.priority, time.monotonic())
    stream.await_slot(slot, request)
    stream.read_ahead(run, request.priority, own=True, keep=keep)
    if slot.job:
        gate.chunks.watch(slot.job.file, STALL_SECONDS)
    return slot if slot.troubled else None


def _mend(stream: Stream, engine: Engine, hashing: Pass, slot: Slot, request: Request) -> None:
    """The hash takes the copy's own bytes even where they are wrong: it has the last word."""
    gate, index = stream.gate, max(slot.start, hashing.front) // BLOCK
    if index * BLOCK >= slot.end:
        return  # A reader has brought it meanwhile.
    blocks, right = own_block(gate, index, request, engine, doubted=slot.rejected)
    with engine.lock:
        stream.window.drop(slot)
        if right:
            mended = Slot(blocks.start, blocks.end, gate, blocks=blocks)
            mended.wanted = min(slot.wanted, len(blocks.data))
            if index not in stream.window.slots:
                stream.window.claim(mended, needed=True)
        elif gate.hashing is hashing and hashing.front == blocks.start:
            hashing.add(blocks)
    stream.wake()
