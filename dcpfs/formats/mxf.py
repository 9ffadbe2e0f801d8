"""What the header and the tail of an MXF track file say. What is not understood is left open."""

import uuid
from collections.abc import Iterator
from dataclasses import dataclass

from dcpfs.limits import KIB, MIB

HEAD_BYTES = 16 * KIB
TAIL_BYTES = 4 * KIB
_MOST_HEADER_BYTES = 2 * MIB

LABEL = bytes.fromhex("060e2b34")
# Keys and labels are compared from their ninth byte on. The bytes before it hold versions.
_PARTITION = bytes.fromhex("0d0102010102")
_PRIMER = bytes.fromhex("0d01020101050100")
_INDEX_PACK = bytes.fromhex("0d01020101110100")
_KEY_ID = bytes.fromhex("0209030102000000")
_CRYPTOGRAPHY = bytes.fromhex("0d01040102020000")


def _set(number: int) -> bytes:
    return bytes.fromhex("0d0101010101") + bytes([number, 0])


_SOURCE_PACKAGE, _TRACK, _SEQUENCE = _set(0x37), _set(0x3B), _set(0x0F)
_KINDS = {
    **dict.fromkeys(map(_set, (0x28, 0x29, 0x51)), "picture"),
    **dict.fromkeys(map(_set, (0x47, 0x48)), "sound"),
    _set(0x64): "subtitles",
    bytes.fromhex("0e09060600000000"): "atmos",
}
_INSTANCE, _UMID, _DESCRIPTOR, _TRACKS = 0x3C0A, 0x4401, 0x4701, 0x4403
_RATE, _SEGMENT, _DURATION = 0x4B01, 0x4803, 0x0202
_Items = dict[int, bytes]


@dataclass(frozen=True, slots=True)
class TrackFile:
    """Each field is None where the file does not say, or not in a way that dcpfs knows."""

    id: str | None = None
    kind: str | None = None
    frames: int | None = None
    rate: float | None = None
    encrypted: bool | None = None
    key_id: str | None = None
    has_footer: bool | None = None


def head_length(head: bytes) -> int:
    """How much of a file's start `parse_track_file` wants."""
    for key, _, value, end in _packs(head):
        if key.startswith(_PARTITION) and len(value) >= 40:
            stated = end + int.from_bytes(value[32:40])
            # The header is mostly padding, which need not be read.
            if stated > len(head) and not _sets(head)[2]:
                return min(stated + KIB, _MOST_HEADER_BYTES)
        break
    return len(head)


def parse_track_file(head: bytes, tail: bytes | None, size: int) -> TrackFile:
    first = next(_packs(head), None)
    if first is None or not first[0].startswith(_PARTITION) or len(first[2]) < 40:
        return TrackFile()
    footer = None if tail is None else _has_footer(int.from_bytes(first[2][24:32]), tail, size)
    sets, key_tag, whole = _sets(head)
    packages = [i for key, i in sets if key == _SOURCE_PACKAGE and len(i.get(_UMID, b"")) == 32]
    packages = [items for items in packages if _DESCRIPTOR in items] or packages
    if not whole or len(packages) != 1:
        return TrackFile(has_footer=footer)
    kinds = {_KINDS[key] for key, _ in sets if key in _KINDS}
    contexts = [items for key, items in sets if key == _CRYPTOGRAPHY]
    key_id = contexts[0].get(key_tag, b"") if contexts else b""
    frames, rate = _length(sets, packages[0])
    return TrackFile(
        id=str(uuid.UUID(bytes=packages[0][_UMID][16:])),
        kind=kinds.pop() if len(kinds) == 1 else None,
        frames=frames,
        rate=rate,
        encrypted=bool(contexts),
        key_id=str(uuid.UUID(bytes=key_id)) if len(key_id) == 16 else None,
        has_footer=footer,
    )


def _packs(data: bytes) -> Iterator[tuple[bytes, int, bytes, int]]:
    """The key, length, value and end of each KLV. Only the last value may be cut."""
    at = 0
    while data.startswith(LABEL, at) and at + 17 <= len(data):
        key, length, at = data[at + 8 : at + 16], data[at + 16], at + 17
        if length & 0x80:
            length, at = int.from_bytes(data[at : at + (length & 0x7F)]), at + (length & 0x7F)
        yield key, length, data[at : at + length], at + length
        at += length
        if at > len(data):
            return


def _sets(head: bytes) -> tuple[list[tuple[bytes, _Items]], int, bool]:
    """The metadata sets, the tag of the key Id, and whether the metadata was read to its end."""
    sets: list[tuple[bytes, _Items]] = []
    key_tag, stated = -1, 0
    for key, length, value, end in _packs(head):
        if not stated:
            stated = end + int.from_bytes(value[32:40])
        elif key == _PRIMER:
            entries = (value[at : at + 18] for at in range(8, len(value) - 17, 18))
            key_tag = next((int.from_bytes(e[:2]) for e in entries if e[10:] == _KEY_ID), -1)
        elif key.startswith(b"\3\1\2\x10"):  # Padding.
            if end >= stated:
                return sets, key_tag, True
        elif len(value) == length:
            sets.append((key, _items(value)))
            if end >= stated:
                return sets, key_tag, True
    return sets, key_tag, False


def _items(value: bytes) -> _Items:
    items, at = {}, 0
    while at + 4 <= len(value):
        length = int.from_bytes(value[at + 2 : at + 4])
        items[int.from_bytes(value[at : at + 2])] = value[at + 4 : at + 4 + length]
        at += 4 + length
    return items


def _length(sets: list[tuple[bytes, _Items]], package: _Items) -> tuple[int | None, float | None]:
    """From the package's last track that has a rate. A 3D descriptor would say 48 for 24."""
    sequences = {i.get(_INSTANCE): i for key, i in sets if key == _SEQUENCE}
    tracks = [i for key, i in sets if key == _TRACK and len(i.get(_RATE, b"")) == 8]
    own = [i for i in tracks if i.get(_INSTANCE, b"?") in package.get(_TRACKS, b"")]
    for track in reversed(own):
        over, under = int.from_bytes(track[_RATE][:4]), int.from_bytes(track[_RATE][4:])
        duration = sequences.get(track.get(_SEGMENT, b""), {}).get(_DURATION, b"")
        if over and under:
            frames = int.from_bytes(duration, signed=True)
            return frames if 0 < frames < 2**53 else None, over / under
    return None, None


def _has_footer(offset: int, tail: bytes, size: int) -> bool | None:
    length = int.from_bytes(tail[-4:])
    pack = tail[-length:] if 20 < length <= len(tail) else b""
    if pack.startswith(LABEL) and pack[8:16] == _INDEX_PACK:
        return True
    # A pack with very many entries starts before the tail. Its last entry is the footer.
    if len(tail) < length < size and offset and offset == int.from_bytes(tail[-12:-4]):
        return True
    footer = tail[offset - size :] if size - len(tail) <= offset < size else b""
    # A footer with no index pack after it is rare, but whole.
    whole = [end for _, _, _, end in _packs(footer)][-1:] == [len(footer)]
    return bool(footer) and whole and footer[8:14] == b"\x0d\x01\x02\x01\x01\x04"
