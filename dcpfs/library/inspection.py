"""Looking inside each track file and font once, and keeping what was found in the ledger."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from dcpfs import standards
from dcpfs.errors import ReadError
from dcpfs.ledger.ledger import FRAMES, TRACK, copy_key
from dcpfs.limits import MIB
from dcpfs.reading.blocking import read_unchecked
from dcpfs.reading.copies.copy import Copy
from dcpfs.reading.engine import Engine
from dcpfs.standards import font
from dcpfs.standards.mxf.index import Frames
from dcpfs.standards.mxf.track_file import TrackFile, inspect_track_file

# The end of a larger member of a zip takes long to unpack, so it waits until the hash has passed.
_UNPACKED_AT_ONCE = 64 * MIB


def _name_of_this_reader() -> str:
    """A digest of the code that looks into files, which differs whenever its findings may."""
    own = Path(__file__)
    code = [own, *sorted(Path(standards.__file__).parent.rglob(f"*{own.suffix}"))]
    return hashlib.sha256(b"".join(map(Path.read_bytes, code))).hexdigest()[:16]


# Findings are kept under this name, and no release takes those of another. It is made at the start,
# since an upgrade replaces the files under a service that goes on running the old code.
READER = _name_of_this_reader()


class Inspection(NamedTuple):
    """What lies inside one copy of one asset."""

    track: TrackFile
    is_font: bool = False
    # False while only its header has been read.
    is_final: bool = True
    # The ledger's key for the table of its frames, if its index gave one.
    frames_key: str | None = None
    # Whether the ledger has that key under the content too, for damaged copies to use.
    is_shared: bool = False


class Inspections:
    """Any thread may call these methods."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._ledger = engine, engine.ledger
        self._found: dict[Copy, Inspection] = {}
        # Rises whenever one has been looked into.
        self.count = 0

    def of(self, copy: Copy) -> Inspection | None:
        """Never blocks."""
        return self._found.get(copy)

    def keep_only(self, copies: Iterable[Copy]) -> None:
        for copy in set(self._found).difference(copies):
            self._found.pop(copy, None)

    def forget(self, copy: Copy) -> None:
        """For a copy that gets a new chance: a bad cable may have falsified its header too."""
        self._found.pop(copy, None)
        if copy.asset.layout.complete:
            self._ledger.note(TRACK, _key(copy), None)

    def inspect(self, copies: Iterable[Copy], patience: float, *, afresh: bool = False) -> bool:
        """Look into those that are still due. Says whether a drive kept one back."""
        kept_back = False
        for copy in copies:
            before = self._found.get(copy)
            try:
                found = self._inspect(copy, None if afresh else before, patience, afresh)
            except ReadError:
                found, kept_back = None if afresh else before, True
            if found is not before:
                self._found.pop(copy, None) if found is None else self._found.update({copy: found})
                self.count += 1
                self._engine.revisions.note(alert=False)
        self._ledger.save()
        return kept_back

    def frames(self, copy: Copy) -> Frames | None:
        """Where a damaged copy's frames lie: by a copy that passed, else by its own index."""
        shared = copy.content_key and self._ledger.recall(TRACK, _shared_key(copy))
        own = self._found.get(copy)
        key = shared["frames_key"] if shared else own and own.frames_key
        data = self._ledger.read(FRAMES, key) if key else None
        frames = Frames.from_bytes(data) if data else None
        if frames and not shared:
            # Damage in the header, or after the last frame's start, may have falsified the index.
            last = frames.start_of(frames.count - 1)
            if any(start == 0 or end > last for start, end in copy.status.bad_ranges):
                return None
        return frames

    def _inspect(
        self, copy: Copy, found: Inspection | None, patience: float, afresh: bool
    ) -> Inspection | None:
        state = copy.state
        if state == "missing" or (state == "damaged" and not copy.status.bad_ranges):
            return found
        if found is None and not afresh:
            found = self._recall(copy)
        layout = copy.asset.layout
        if not (found and found.is_final) and layout.complete:
            is_slow = copy.size > _UNPACKED_AT_ONCE and layout.files[-1].is_packed
            head_only = is_slow and state in ("unverified", "damaged")
            if not (found and head_only):
                found = self._read(copy, patience, head_only)
        if found and found.frames_key and state == "verified" and not found.is_shared:
            found = found._replace(is_shared=True)
            self._ledger.note(TRACK, _shared_key(copy), {"frames_key": found.frames_key})
            self._remember(copy, found)
        return found

    def _read(self, copy: Copy, patience: float, head_only: bool) -> Inspection:
        def read_at(offset: int, size: int) -> bytes:
            return read_unchecked(self._engine, copy, offset, size, patience)

        track, frames = inspect_track_file(read_at, copy.size, head_only=head_only)
        head = b"" if track.is_mxf else read_at(0, min(copy.size, font.HEAD_BYTES))
        found = Inspection(track, font.is_font(head, copy.size), is_final=not head_only)
        if frames:
            table = frames.to_bytes()
            key = hashlib.sha256(table).hexdigest()[:32]
            self._ledger.write(FRAMES, key, table)
            found = found._replace(frames_key=key)
        if found.is_final:
            self._remember(copy, found)
        return found

    def _remember(self, copy: Copy, found: Inspection) -> None:
        self._ledger.note(TRACK, _key(copy), _as_json(found))

    def _recall(self, copy: Copy) -> Inspection | None:
        fields = self._ledger.recall(TRACK, _key(copy))
        return Inspection(TrackFile.from_json(fields.pop("track")), **fields) if fields else None


def _key(copy: Copy) -> str:
    """The name of these very files in the ledger. A file without a hash needs one too."""
    files = copy.ledger_key or copy_key("", (file.stamp for file in copy.asset.layout.files))
    return f"{READER}:{files}"


def _shared_key(copy: Copy) -> str:
    """The name under which every copy of its content finds the frames of one that has passed."""
    return f"{READER}:{copy.content_key}"


def _as_json(value: Any) -> Any:
    """Named tuples become objects, without the fields that are at their default."""
    if not hasattr(value, "_field_defaults"):
        return value
    defaults = value._field_defaults
    return {
        name: _as_json(each)
        for name, each in value._asdict().items()
        if name not in defaults or each != defaults[name]
    }
