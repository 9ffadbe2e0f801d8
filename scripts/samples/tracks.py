"""MXF track files with a true header and footer. Their essence is random bytes."""

import random
import struct
import uuid

_KINDS = {"picture": 0x29, "sound": 0x48, "subtitles": 0x64}
_HEADER_BYTES = 16 * 1024
_KEY_TAG = 0xFFFE


def _pack(key: str, value: bytes) -> bytes:
    return bytes.fromhex("060e2b3402530101" + key) + b"\x83" + len(value).to_bytes(3) + value


def _set(key: str, items: dict[int, bytes]) -> bytes:
    return _pack(key, b"".join(struct.pack(">HH", t, len(v)) + v for t, v in items.items()))


def _partition(kind: int, footer: int, header_bytes: int) -> bytes:
    value = struct.pack(">HHIQQQQ", 1, 2, 1, 0, 0, footer, header_bytes)
    return _pack(f"0d01020101{kind:02x}0400", value.ljust(88, b"\0"))


def track_file(
    asset_id: str,
    kind: str = "picture",
    frames: int = 14400,
    key_id: str | None = None,
    *,
    essence: int = 4000,
    finished: bool = True,
) -> bytes:
    track, sequence = b"T" * 16, b"S" * 16
    primer = struct.pack(">IIH", 1, 18, _KEY_TAG) + bytes.fromhex(
        "060e2b34010101090209030102000000"
    )
    metadata = [
        _pack("0d01020101050100", primer),
        _set(
            "0d01010101013700",
            {
                0x4401: bytes(16) + uuid.UUID(asset_id).bytes,
                0x4403: struct.pack(">II", 1, 16) + track,
                0x4701: b"D" * 16,
            },
        ),
        _set(
            "0d01010101013b00", {0x3C0A: track, 0x4B01: struct.pack(">II", 24, 1), 0x4803: sequence}
        ),
        _set("0d01010101010f00", {0x3C0A: sequence, 0x0202: frames.to_bytes(8)}),
        _set(f"0d0101010101{_KINDS[kind]:02x}00", {0x3C0A: b"D" * 16}),
    ]
    if key_id:
        metadata.append(_set("0d01040102020000", {_KEY_TAG: uuid.UUID(key_id).bytes}))
    room = _HEADER_BYTES - len(_partition(2, 0, 0))
    metadata.append(_pack("0301021001000000", bytes(room - sum(map(len, metadata)) - 20)))
    footer = _HEADER_BYTES + essence if finished else 0
    body = (
        _partition(2, footer, room)
        + b"".join(metadata)
        + random.Random(asset_id).randbytes(essence)
    )
    if not finished:
        return body
    index = _pack("0d01020101110100", struct.pack(">IQI", 0, footer, 36))
    return body + _partition(4, footer, 0) + index
