"""The PKLs, CPLs and subtitles among a set's assets, told by content and read across chunks."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dcpfs.catalog.volumes.layout import VOLUME_ABSENT, Part
from dcpfs.catalog.volumes.sets import VolumeSet
from dcpfs.containers.packed import NOTHING, Packed
from dcpfs.problems import Flaw, FlawError
from dcpfs.standards import smpte_428_7_subtitle as subtitle
from dcpfs.standards import smpte_429_7_cpl as cpl
from dcpfs.standards import smpte_429_8_pkl as pkl
from dcpfs.standards import xml
from dcpfs.standards.mxf import klv
from dcpfs.standards.smpte_429_9_asset_map import Chunk
from dcpfs.standards.values import Digest
from dcpfs.storage.files import File, SourceError
from dcpfs.storage.scanning.memo import Memo
from dcpfs.storage.scanning.timed_access import Drives

Content = pkl.PackingList | cpl.Playlist | subtitle.Subtitle
_PARSERS: dict[str, Callable[[bytes], Content]] = {
    pkl.ROOT: pkl.parse_pkl,
    cpl.ROOT: cpl.parse_cpl,
    **dict.fromkeys(subtitle.ROOTS, subtitle.parse_subtitle),
}


@dataclass(frozen=True, slots=True)
class Document:
    """What a scan has made of one small file, such as a PKL or a CPL."""

    # The root element's name, if the file is XML.
    root: str | None
    # None for a kind of file that dcpfs does not look into.
    content: Content | Flaw | None = None
    sha1: Digest | None = None
    mtime_ns: int = 0
    # A PKL has no hash of its own, so the very bytes that were parsed are the ones served.
    packed: Packed = NOTHING
    size: int = 0
    is_track: bool = False


class Documents:
    """Reads and parses documents, and keeps the results until their files change."""

    def __init__(self, drives: Drives) -> None:
        self._drives = drives
        self._memos: dict[VolumeSet, Memo[Document]] = defaultdict(Memo)
        # What a set with one bay needs while its other volumes are out.
        self._remembered: dict[tuple[VolumeSet, Chunk], Document] = {}
        self._pieces: dict[tuple[VolumeSet, Chunk], tuple[File, bytes]] = {}

    def begin(self, volume_set: VolumeSet, *, afresh: bool) -> None:
        """Start on a set. A scan passes over those that have not changed."""
        self._memos[volume_set].begin(afresh=afresh)

    def forget(self, volume_set: VolumeSet) -> None:
        """The set has left. Its files are read again if it returns."""
        self._memos.pop(volume_set, None)

    def read(
        self, volume_set: VolumeSet, parts: Sequence[Part], *, expected: bool
    ) -> Document | Flaw | None:
        """None while a volume that it needs has not been seen.

        The chunks of an `expected` document are kept as their volumes pass through.
        """
        absent = any(part.found == VOLUME_ABSENT for part in parts)
        for part in parts:
            if isinstance(part.found, Flaw) and part.found != VOLUME_ABSENT:
                return part.found
        if not parts:
            return None
        key = volume_set, parts[0].chunk
        if expected and len(parts) > 1:
            self._keep_pieces(volume_set, parts)
        pieces = [self._piece(volume_set, part) for part in parts]
        if None in pieces:
            return self._remembered.get(key)
        known = list(filter(None, pieces))
        memo = self._memos[volume_set]
        document = memo.get(tuple(file for file, _ in known), lambda: self._load(known))
        if not absent and isinstance(document, Document) and document.content:
            self._remembered[key] = document
        return document

    def _piece(self, volume_set: VolumeSet, part: Part) -> tuple[File, bytes | None] | None:
        if isinstance(part.found, File):
            return part.found, None
        return self._pieces.get((volume_set, part.chunk))

    def _keep_pieces(self, volume_set: VolumeSet, parts: Sequence[Part]) -> None:
        if len({part.chunk.volume for part in parts}) == 1:
            return
        try:
            xml.check_size(sum(part.size or 0 for part in parts))
            for part in parts:
                file, kept = part.found, self._pieces.get((volume_set, part.chunk))
                if isinstance(file, File) and (kept is None or kept[0] != file):
                    data = self._drives.read(file, 0, file.size)
                    self._pieces[volume_set, part.chunk] = file, data
        except (FlawError, SourceError):
            pass  # Reading the whole document reports it.

    def _join(self, pieces: Sequence[tuple[File, bytes | None]], most: int) -> bytes:
        joined = bytearray()
        for file, kept in pieces:
            if len(joined) >= most:
                break
            joined += self._drives.read(file, 0, most - len(joined)) if kept is None else kept
        return bytes(joined)

    def _load(self, pieces: Sequence[tuple[File, bytes | None]]) -> Document:
        size = sum(file.size for file, _ in pieces)
        data = self._join(pieces, xml.HEAD_BYTES)
        root = xml.root_name(data)

        def whole() -> bytes:
            nonlocal data
            data = data if len(data) == size else self._join(pieces, size)
            return data

        content = parse_document(root, size, whole)
        if content is None:
            return Document(root, size=size, is_track=data.startswith(klv.LABEL))
        return Document(
            root,
            content,
            sha1=Digest("sha1", hashlib.sha1(data).digest()) if len(data) == size else None,
            mtime_ns=max(file.mtime_ns for file, _ in pieces),
            packed=Packed.of(data) if isinstance(content, pkl.PackingList) else NOTHING,
            size=size,
        )


def parse_document(root: str | None, size: int, read: Callable[[], bytes]) -> Content | Flaw | None:
    """None for a kind of file that dcpfs does not look into."""
    if root not in _PARSERS:
        return None
    try:
        xml.check_size(size)
        return _PARSERS[root](read())
    except FlawError as error:
        return error.flaw
