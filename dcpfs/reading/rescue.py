"""Getting a block that did not come right by itself: again from its drive, or from a spare."""

from collections.abc import Sequence

from dcpfs.errors import ReadError
from dcpfs.reading.blocks import BLOCK, Blocks
from dcpfs.reading.engine import Engine
from dcpfs.reading.gate import Gate
from dcpfs.reading.settings import STALL_SECONDS, GivenUpError, Request

# With a spare at hand, a drive gets this long. A player's buffer lasts about half a second.
SPARE_SECONDS = 0.3


def is_fit(gate: Gate, index: int) -> bool:
    """Whether this copy is likely to give this block right, and soon."""
    place = gate.chunks.place_of(index * BLOCK)
    return bool(place and place[2].silent_for < SPARE_SECONDS and not gate.verdict.is_bad(index))


def own_block(
    gate: Gate,
    index: int,
    request: Request,
    engine: Engine,
    *,
    doubted: bool,
    patience: float = STALL_SECONDS,
) -> tuple[Blocks, bool]:
    """A copy's own block, and whether it is as it should be. `doubted` if it just was not."""
    start, end = index * BLOCK, min((index + 1) * BLOCK, gate.size)
    while True:
        data = gate.chunks.gather(start, end, request, fresh=doubted, patience=patience)
        blocks = Blocks.of(start, data, gate.seed)
        with engine.lock:
            if gate.agrees(blocks, start, end):
                if doubted:
                    gate.verdict.count_misread()
                return blocks, True
            if doubted:
                if gate.known is not None:
                    gate.condemn(index)
                break
        doubted = True
    engine.ledger.save()
    return blocks, False


def any_block(
    gate: Gate,
    spares: Sequence[Gate],
    index: int,
    request: Request,
    engine: Engine,
    *,
    doubted: Gate | None,
) -> tuple[Blocks, Gate]:
    """A block that may be served, and the copy that gave it. Else ReadError."""
    failure = f"{gate.chunks.asset.label} does not match its Packing List's hash."
    unfit: Blocks | None = None
    order = sorted([gate, *spares], key=lambda each: not is_fit(each, index))
    # First in a hurry. Then a drive that was merely slow, or absent, gets all the time there is.
    tries = [(each, True) for each in order if spares] + [(each, False) for each in order]
    answered: set[Gate] = set()
    for source, hurried in tries:
        if source in answered:
            continue
        wait = request.wait
        request.wait = wait if source is gate and not hurried else 0
        try:
            blocks, right = own_block(
                source,
                index,
                request,
                engine,
                doubted=source is doubted,
                patience=SPARE_SECONDS if hurried else STALL_SECONDS,
            )
        except GivenUpError:
            raise
        except ReadError:
            if (source, hurried) == tries[-1] and unfit is None:
                raise
            continue
        finally:
            request.wait = wait
        if right:
            return blocks, source
        answered.add(source)
        unfit = blocks if source is gate else unfit
    if unfit and not gate.guards:
        return Blocks.of(unfit.start, unfit.data, None), gate
    raise ReadError(failure)
