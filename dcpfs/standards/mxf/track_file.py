"""All that dcpfs learns from inside a track file: its header, index and first frame.

Nothing is decoded or decrypted. Whatever could not be read is said so, never left out.
"""

import re
from collections.abc import Sequence
from itertools import islice
from operator import sub
from typing import Any, Literal, NamedTuple

from dcpfs.standards import jpeg2000
from dcpfs.standards.jpeg2000 import Codestream
from dcpfs.standards.mxf import klv, partitions
from dcpfs.standards.mxf.header import Header, Metadata, first_partition
from dcpfs.standards.mxf.index import BrokenIndexError, Frames, Index
from dcpfs.standards.mxf.klv import OverLimitError, Pack, Partition, ReadAt, Reader
from dcpfs.standards.mxf.smpte_429_5_timed_text import TimedText, read_timed_text
from dcpfs.standards.smpte_428_7_subtitle import Cues

_ENCRYPTED = bytes.fromhex("0d010301027e0100")
# The keys of the frames that dcpfs can look into. `.` is a count or a track's number.
_FRAME_KEYS = {
    "picture": re.compile("0d01030115..0[5-9].."),
    "sound": re.compile("0d01030116......"),
    "subtitles": re.compile("0d01030117..0b.."),
}
_OP_ATOM = bytes.fromhex("0d01020110")
# What the index counts with each picture beyond its codestream: a key and length, and encryption.
_WRAPPING_BYTES, _ENCRYPTION_BYTES = 20, 160


class TrackFile(NamedTuple):
    """All that dcpfs reads inside one track file, without a key."""

    is_mxf: bool = True
    header: Header = Header()
    # Whether it has the operational pattern of a DCP's track files. IMF's have OP1a.
    is_op_atom: bool = True
    # Set if the file could not be read within dcpfs's limits. What follows may then be lacking.
    is_over_limit: bool = False
    # The rest is None until the file's end has been read, and where dcpfs cannot tell.
    has_footer: bool | None = None
    has_index: bool | None = None
    # What is wrong with the index. Continues "Its index …".
    index_fault: str | None = None
    # How long it is, by its closed header or else by its index.
    frames: int | None = None
    # "unknown" is a whole pack with a key that dcpfs does not know, and "absent" is no pack.
    first_frame: Literal["plain", "encrypted", "unknown", "absent"] | None = None
    codestream: Codestream | None = None
    # The highest rate of a picture over one second.
    peak_mbit: float | None = None
    text: TimedText | None = None

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "TrackFile":
        """The ledger has each named tuple as an object."""
        fields["header"] = Header(**fields.get("header", {}))
        if "codestream" in fields:
            fields["codestream"] = Codestream(**fields["codestream"])
        if (text := fields.get("text")) is not None:
            cues = text.pop("cues", None)
            fields["text"] = TimedText(cues=cues and Cues(**cues), **text)
        return cls(**fields)


def inspect_track_file(
    read_at: ReadAt, size: int, *, head_only: bool = False
) -> tuple[TrackFile, Frames | None]:
    """What a file holds, and where its frames lie if its index tells."""
    inspection = _Inspection(Reader(read_at, size))
    try:
        inspection.run(head_only)
    except OverLimitError:
        inspection.note(is_over_limit=True)
    return inspection.found, inspection.frames


class _Inspection:
    """Notes each fact as it is read, so that those before a limit are not lost with it."""

    def __init__(self, reader: Reader) -> None:
        self.found = TrackFile()
        self.frames: Frames | None = None
        self._reader = reader
        self._index = Index(reader)

    def note(self, **facts: Any) -> None:
        self.found = self.found._replace(**facts)

    def run(self, head_only: bool) -> None:
        reader = self._reader
        first = first_partition(reader)
        if first is None:
            self.note(is_mxf=False)
            return
        metadata = Metadata(reader, first)
        header = metadata.header()
        self.note(header=header, frames=None if first.is_open else header.frames)
        self.note(is_op_atom=first.pattern.startswith(_OP_ATOM))
        if head_only:
            return

        footer, listed = self._find_footer(first)
        self.note(has_footer=footer is not None)
        if footer is None:
            self.note(has_index=None, index_fault=None)  # The index went with the footer.
            return
        if first.is_open and footer.metadata_at < footer.index_at:
            final = Metadata(reader, footer)
            if (closed := final.header()).id:
                metadata, header = final, closed
                self.note(header=header, frames=header.frames)

        # Each font and image of timed text has a partition, which need not be read.
        resources = metadata.resources()
        skipped = set(resources.values()) if resources else set()
        offsets = {offset for stream, offset in listed if stream not in skipped}
        inner = (reader.partition(at) for at in sorted(offsets) if 0 < at < footer.offset)
        parts = [first, *filter(None, inner), footer]
        for partition in parts[:-1]:
            self._add_index(partition)
        self._check_index(parts)

        frame = self._first_frame(parts)
        if frame and header.kind == "picture":
            self.note(codestream=jpeg2000.parse_codestream(self._start_of(frame)))
        elif frame and header.kind == "subtitles" and resources is not None:
            places = dict(listed)
            held = {name: places.get(stream) for name, stream in resources.items()}
            self.note(text=read_timed_text(reader, frame, held))

    def _find_footer(self, first: Partition) -> tuple[Partition | None, list[tuple[int, int]]]:
        """Also the stream and offset of every partition. Reads forwards, as a zip demands."""
        reader = self._reader
        if footer := partitions.footer_at(reader, first.footer):
            self._add_index(footer)
        listed = partitions.listed_partitions(reader)
        if listed and footer is None:
            # An open header does not know where the footer will be.
            if footer := partitions.footer_at(reader, listed[-1][1]):
                self._add_index(footer)
        elif footer and not listed:
            if not partitions.ends_whole(reader, footer):
                return None, []
            listed = partitions.chained_partitions(reader, footer)
        return footer, listed

    def _add_index(self, partition: Partition) -> None:
        try:
            self._index.add(partition)
        except BrokenIndexError as error:
            self.note(has_index=True, index_fault=str(error))

    def _check_index(self, parts: Sequence[Partition]) -> None:
        header, stated = self.found.header, self.found.frames
        if self.found.index_fault or (self._index.is_absent and self._index.has_unknown_packs):
            return
        self.note(has_index=not self._index.is_absent)
        # Timed text is one document, however many frames it lasts.
        if self._index.is_absent or header.kind == "subtitles":
            return
        stretches = partitions.essence_stretches(parts)
        try:
            frames = self._index.locate(stretches)
            if stated and frames.count < stated:
                raise BrokenIndexError(f"reaches {frames.count:,} of its {stated:,} frames")
            self._probe(frames)
        except BrokenIndexError as error:
            self.note(index_fault=str(error))
            return
        self.frames = frames
        self.note(frames=stated or (frames.count if header.rate else None))
        if header.kind == "picture" and header.rate:
            self.note(peak_mbit=_peak_mbit(frames, stretches[-1].end, header))

    def _probe(self, frames: Frames) -> None:
        """Offsets can be in order and still be wrong, so look whether the second frame is there."""
        first = self._reader.pack(frames.starts[0])
        # A first frame that is absent is told as such.
        if frames.count < 2 or first is None:
            return
        # One pack may wrap many frames, as in IMF's sound, and then only the first has a key.
        is_in_first = (
            0 < frames.frame_bytes < first.end - first.start
            or frames.start_of(frames.count - 1) < first.end
        )
        if not is_in_first and self._reader.pack(frames.start_of(1)) is None:
            raise BrokenIndexError("points to places where no frame can be")

    def _first_frame(self, parts: Sequence[Partition]) -> Pack | None:
        """The first frame, if it can be read without a key."""
        stretches = partitions.essence_stretches(parts)
        start = self._reader.after_fill(stretches[0].start) if stretches else -1
        pack = self._reader.pack(start)
        expected = _FRAME_KEYS.get(self.found.header.kind or "")
        if pack is None or pack.key.startswith(klv.STRUCTURE) or pack.end > self._reader.size:
            self.note(first_frame="absent")
        elif pack.key == _ENCRYPTED:
            self.note(first_frame="encrypted")
        elif expected and expected.fullmatch(pack.key.hex()):
            self.note(first_frame="plain")
            return pack
        else:
            self.note(first_frame="unknown")
        return None

    def _start_of(self, frame: Pack) -> bytes:
        return self._reader.read(frame.start, min(frame.end - frame.start, jpeg2000.HEAD_BYTES))


def _peak_mbit(frames: Frames, end: int, header: Header) -> float:
    """A file that is shorter than a second is taken to go on as it began."""
    rate = header.rate or 1
    span = max(1, min(round(rate), frames.count))
    if frames.frame_bytes:
        most = span * frames.frame_bytes
    else:
        bounds = [*frames.starts, end]
        most = max(map(sub, islice(bounds, span, None), bounds))
    wrapping = _WRAPPING_BYTES + (_ENCRYPTION_BYTES if header.encrypted else 0)
    most -= span * wrapping * (2 if header.stereoscopic else 1)
    return round(max(most, 0) * 8 / 1e6 * rate / span, 2)
