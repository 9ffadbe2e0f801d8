"""Reading each track file's header and tail, once, and keeping what they say in the ledger."""

from collections.abc import Iterable
from dataclasses import asdict, fields

from dcpfs.errors import ReadError
from dcpfs.formats import mxf
from dcpfs.formats.mxf import TrackFile
from dcpfs.ledger.ledger import HEADER, Ledger
from dcpfs.limits import MIB
from dcpfs.reading.copy import Copy
from dcpfs.reading.engine import Engine
from dcpfs.reading.settings import Request

# The tail of a larger packed member waits for the hash, which passes it on its way.
_UNPACKED_AT_ONCE = 64 * MIB
_FIELDS = {field.name for field in fields(TrackFile)}


def read_headers(
    copies: Iterable[Copy], engine: Engine, patience: float, *, afresh: bool = False
) -> bool:
    """Says whether a drive kept one back that is worth another try."""
    kept_back = False
    for copy in copies:
        if (copy.header_is_final and not afresh) or copy.state in ("missing", "damaged"):
            continue
        if (afresh or not _recall(copy, engine.ledger)) and copy.asset.layout.complete:
            try:
                _read(copy, engine.ledger, patience)
            except ReadError:
                kept_back = True
        engine.signals.note(alert=False)
    engine.ledger.save()
    return kept_back


def _recall(copy: Copy, ledger: Ledger) -> bool:
    found = copy.verdict.key and ledger.recall(HEADER, copy.verdict.key)
    if found:
        copy.header = TrackFile(**{key: found[key] for key in found.keys() & _FIELDS})
        copy.header_is_final = True
    return copy.header_is_final


def _read(copy: Copy, ledger: Ledger, patience: float) -> None:
    size = copy.size

    def read(start: int, end: int) -> bytes:
        request = Request(priority="behind")
        return copy.chunks.gather(max(start, 0), min(end, size), request, patience=patience)

    slow = size > _UNPACKED_AT_ONCE and copy.asset.layout.files[-1].is_packed
    final = not slow or copy.state != "unverified"
    if copy.header and not final:
        return
    head = read(0, mxf.HEAD_BYTES)
    head += read(len(head), mxf.head_length(head))
    tail = None
    if head.startswith(mxf.LABEL) and (not slow or copy.state == "verified"):
        tail = head[-mxf.TAIL_BYTES :] if len(head) == size else read(size - mxf.TAIL_BYTES, size)
    copy.header, copy.header_is_final = mxf.parse_track_file(head, tail, size), final
    if final and copy.verdict.key:
        said = {key: value for key, value in asdict(copy.header).items() if value is not None}
        ledger.note(HEADER, copy.verdict.key, {"id": None} | said)
