"""The header metadata of a track file: which file it is, and how its essence is coded."""

import uuid
from typing import NamedTuple

from dcpfs.limits import KIB, MIB
from dcpfs.standards.jpeg2000 import wavelet_levels
from dcpfs.standards.mxf import klv
from dcpfs.standards.mxf.klv import Items, Partition, Reader, number, ratio

# Enough for the usual header, the body's pack after it, and the start of the first frame.
HEAD_BYTES = 17 * KIB
# Timed text has a set for each of its images, so its header may be this much larger.
_TIMED_TEXT_BYTES = 4 * MIB


def _set(code: int) -> bytes:
    return bytes.fromhex("0d0101010101") + bytes([code, 0])


_PRIMER = bytes.fromhex("0d01020101050100")
_CRYPTOGRAPHY = bytes.fromhex("0d01040102020000")
_SOURCE_PACKAGE, _TRACK, _SEQUENCE = _set(0x37), _set(0x3B), _set(0x0F)
_MPEG_2, _JPEG_2000, _STEREOSCOPIC = _set(0x51), _set(0x5A), _set(0x63)
_TIMED_TEXT, _RESOURCE = _set(0x64), _set(0x65)
_CHANNEL_LABEL, _SOUND_FIELD = _set(0x6B), _set(0x6C)
_DESCRIPTORS = {
    **dict.fromkeys((_set(0x28), _set(0x29), _MPEG_2), "picture"),
    **dict.fromkeys((_set(0x47), _set(0x48)), "sound"),
    _TIMED_TEXT: "subtitles",
    # Atmos and IAB share the first in a DCP. The second is IMF's.
    **dict.fromkeys((bytes.fromhex("0e09060600000000"), _set(0x7B)), "immersive sound"),
}

# These tags are the same in every file.
_INSTANCE, _UMID, _DESCRIPTOR, _TRACKS = 0x3C0A, 0x4401, 0x4701, 0x4403
_EDIT_RATE, _SEGMENT, _DURATION = 0x4B01, 0x4803, 0x0202
_ESSENCE_RATE, _WIDTH, _HEIGHT = 0x3001, 0x3203, 0x3202
_SAMPLE_RATE, _CHANNELS, _SAMPLE_BITS, _STREAM = 0x3D03, 0x3D07, 0x3D01, 0x3F07
_CHANNEL_ASSIGNMENT = 0x3D32
# Each file chooses its own tags for these labels, and lists them in its primer pack.
_KEY_ID = bytes.fromhex("0209030102000000")
_RESOURCE_ID = bytes.fromhex("0101151300000000")
_COMPONENTS = bytes.fromhex("040106030b000000")
_CODING_STYLE = bytes.fromhex("040106030c000000")
_STREAM_LABEL = bytes.fromhex("0103040400000000")
_SYMBOL = bytes.fromhex("0103070102000000")
_SPOKEN_LANGUAGE = bytes.fromhex("0301010203150000")
_MOST_LABELS = 64


class Header(NamedTuple):
    """Each field is None where the file does not say, or not in a way that dcpfs knows."""

    id: str | None = None
    # picture, sound, subtitles or immersive sound.
    kind: str | None = None
    frames: int | None = None
    rate: float | None = None
    encrypted: bool = False
    key_id: str | None = None
    # Of a picture. The coding is "JPEG 2000" or "MPEG-2".
    coding: str | None = None
    width: int | None = None
    height: int | None = None
    stereoscopic: bool | None = None
    wavelet_levels: int | None = None
    # For each colour of a picture, or for each sample of sound.
    bits: list[int] | None = None
    # Of sound. The sound field is a symbol of SMPTE 428-12, such as "51".
    sample_rate: float | None = None
    channels: int | None = None
    sound_field: str | None = None
    # The symbols of the channels that have a label, such as "L" and "LFE".
    channel_labels: list[str] | None = None
    # The label that names the channels' order (SMPTE 429-2), in hex from its ninth byte on.
    channel_assignment: str | None = None
    language: str | None = None


class Metadata:
    """The sets of one partition's header metadata."""

    def __init__(self, reader: Reader, partition: Partition) -> None:
        self._sets: dict[bytes, list[Items]] = {}
        self._tags: dict[bytes, int] = {}
        for pack in reader.packs(partition.metadata_at, partition.index_at, least=HEAD_BYTES):
            if pack.key == klv.FILL or pack.end > reader.size:
                continue
            if pack.key == _TIMED_TEXT and _TIMED_TEXT not in self._sets:
                reader.allow(_TIMED_TEXT_BYTES)
            value = reader.read(pack.start, pack.end - pack.start, least=HEAD_BYTES)
            if pack.key == _PRIMER:
                entries = (value[at : at + 18] for at in range(8, len(value) - 17, 18))
                self._tags = {entry[10:]: int.from_bytes(entry[:2]) for entry in entries}
            else:
                self._sets.setdefault(pack.key, []).append(klv.parse_items(pack, value))

    def header(self) -> Header:
        packages = [each for each in self._all(_SOURCE_PACKAGE) if len(each.get(_UMID, b"")) == 32]
        packages = [each for each in packages if _DESCRIPTOR in each] or packages
        if len(packages) != 1:
            return Header()
        frames, rate = self._length(packages[0])
        descriptors = [key for key in self._sets if key in _DESCRIPTORS]
        kinds = {_DESCRIPTORS[key] for key in descriptors}
        header = Header(
            id=_uuid(packages[0][_UMID][16:]),
            kind=kinds.pop() if len(kinds) == 1 else None,
            frames=frames,
            rate=rate,
            encrypted=_CRYPTOGRAPHY in self._sets,
            key_id=_uuid(self._labelled(_CRYPTOGRAPHY, _KEY_ID)),
        )
        if header.kind == "picture":
            return self._picture(header, self._sets[descriptors[0]][0])
        if header.kind == "sound":
            return self._sound(header, self._sets[descriptors[0]][0])
        return header

    def resources(self) -> dict[str, int] | None:
        """The fonts and images that timed text declares: the stream that holds each, by its Id.

        None if one of them is declared in a way that dcpfs does not know.
        """
        id_tag, found = self._tags.get(_RESOURCE_ID, -1), {}
        stream_tag = self._tags.get(_STREAM_LABEL, _STREAM)
        for each in self._all(_RESOURCE):
            resource = _uuid(each.get(id_tag, b""))
            stream = number(each.get(stream_tag) or each.get(_STREAM))
            if not (resource and stream):
                return None
            found[resource] = stream
        return found

    def _all(self, key: bytes) -> list[Items]:
        return self._sets.get(key, [])

    def _labelled(self, key: bytes, label: bytes) -> bytes:
        """The value with this label in the first set of a kind, or nothing."""
        return next((each.get(self._tags.get(label, -1), b"") for each in self._all(key)), b"")

    def _length(self, package: Items) -> tuple[int | None, float | None]:
        """From the package's last track that has a rate. A 3D descriptor would say 48 for 24."""
        sequences = {each.get(_INSTANCE): each for each in self._all(_SEQUENCE)}
        for track in reversed(self._all(_TRACK)):
            is_own = track.get(_INSTANCE, b"?") in package.get(_TRACKS, b"")
            if is_own and (rate := ratio(track.get(_EDIT_RATE))):
                return number(sequences.get(track.get(_SEGMENT, b""), {}).get(_DURATION)), rate
        return None, None

    def _picture(self, header: Header, descriptor: Items) -> Header:
        codings = {_JPEG_2000: "JPEG 2000", _MPEG_2: "MPEG-2"}
        # Interop has no set that marks 3D. There, each edit unit holds two pictures.
        pictures = ratio(descriptor.get(_ESSENCE_RATE))
        doubled = pictures == 2 * header.rate if pictures and header.rate else None
        # After a count and a size come three bytes for each colour. The first is its bits less one.
        components = self._labelled(_JPEG_2000, _COMPONENTS)[8:20:3]
        return header._replace(
            coding=next((name for key, name in codings.items() if key in self._sets), None),
            width=number(descriptor.get(_WIDTH)),
            height=number(descriptor.get(_HEIGHT)),
            stereoscopic=_STEREOSCOPIC in self._sets or doubled,
            wavelet_levels=wavelet_levels(self._labelled(_JPEG_2000, _CODING_STYLE)),
            bits=[depth + 1 for depth in components] or None,
        )

    def _sound(self, header: Header, descriptor: Items) -> Header:
        bits, sample_rate = (
            number(descriptor.get(_SAMPLE_BITS)),
            ratio(descriptor.get(_SAMPLE_RATE)),
        )
        language = self._labelled(_SOUND_FIELD, _SPOKEN_LANGUAGE)[:40]
        tag, channels = self._tags.get(_SYMBOL, -1), self._all(_CHANNEL_LABEL)[:_MOST_LABELS]
        if header.rate == sample_rate:
            # Some writers count sound in samples. asdcplib plays that, and it tells no frame rate.
            header = header._replace(rate=None, frames=None)
        return header._replace(
            bits=[bits] if bits else None,
            sample_rate=sample_rate,
            channels=number(descriptor.get(_CHANNELS)),
            sound_field=_symbol(self._labelled(_SOUND_FIELD, _SYMBOL), "sg") or None,
            channel_labels=[_symbol(each.get(tag, b""), "ch") for each in channels] or None,
            channel_assignment=descriptor.get(_CHANNEL_ASSIGNMENT, b"")[8:16].hex() or None,
            language=language.decode("ascii", "replace").strip("\0") or None,
        )


def first_partition(reader: Reader) -> Partition | None:
    """None if the file is no MXF."""
    reader.read(0, HEAD_BYTES)
    partition = reader.partition(0)
    return partition if partition and partition.kind == klv.HEADER else None


def read_id(read_at: klv.ReadAt, size: int) -> str | None:
    """The Id inside a track file, if it is one."""
    reader = Reader(read_at, size)
    try:
        partition = first_partition(reader)
        return Metadata(reader, partition).header().id if partition else None
    except klv.OverLimitError:
        return None


def _uuid(value: bytes) -> str | None:
    return str(uuid.UUID(bytes=value)) if len(value) == 16 else None


def _symbol(value: bytes, prefix: str) -> str:
    return value[:40].decode("utf-16-be", "replace").strip("\0").removeprefix(prefix)
