"""Tar and zip archives as one stream of members, with nothing unpacked unasked."""

import bz2
import gzip
import io
import lzma
import stat
import struct
import tarfile
import zipfile
import zlib
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import IO, Literal, cast

from dcpfs import limits
from dcpfs.containers.deflate import Cursor
from dcpfs.containers.sparse import Stretch, read_sparse, stretches_of
from dcpfs.problems import FlawError

Kind = Literal["file", "folder", "special", "locked", "overlapping"]
Method = Literal["stored", "deflate", "deflate64"]

ZIP_HEADER_BYTES = 30

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda stream: gzip.GzipFile(fileobj=stream),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\0": lzma.LZMAFile,
}
# The standard library reports a corrupt archive in all of these ways.
_CORRUPT = (
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    struct.error,
    ArithmeticError,
    EOFError,
    LookupError,
    MemoryError,
    OSError,
    RuntimeError,
    ValueError,
)
_TAR_HEADER_BYTES = 16 * limits.KIB
_SPARSE_MAP_BYTES, _MOST_STRETCHES = 4 * limits.MIB, 200_000
_ZIP_DIRECTORY_BYTES = 16 * limits.MIB
# The record that ends a zip, with the longest comment and Zip64's pointer before it.
_ZIP_END_BYTES = 20 + 22 + 0xFFFF
_ZIP_ENTRY = b"PK\x01\x02"
_ZIP_METHODS: dict[int, Method] = {0: "stored", 8: "deflate", 9: "deflate64"}
_UTF8_FLAG = 0x800
_UNICODE_NAME = 0x7075


@dataclass(frozen=True, slots=True)
class Place:
    """Where a member lies in a zip or an uncompressed tar."""

    method: Method
    # Of its bytes in a tar, and of the header before them in a zip.
    offset: int
    packed_size: int
    # For a zip: where the next member begins, and the checksum.
    limit: int | None = None
    crc: int | None = None
    # For a sparse file in a tar. All between these stretches is zeros.
    stretches: tuple[Stretch, ...] | None = None


@dataclass(frozen=True, slots=True)
class Member:
    """One entry in the directory of a zip or tar."""

    name: str
    size: int
    kind: Kind
    # Returns up to that many bytes from the member's start.
    read: Callable[[int], bytes]
    place: Place | None = None


def too_many_members() -> FlawError:
    return FlawError(
        "limit-exceeded", f"is over the limit of {limits.BUNDLE_MEMBERS:,} members for one bundle"
    )


def too_large() -> FlawError:
    megabytes = limits.BUNDLE_BYTES // limits.MIB
    return FlawError(
        "limit-exceeded", f"unpacks to over the limit of {megabytes} MiB for one bundle"
    )


def is_zip(head: bytes) -> bool:
    # A zip that was meant to be split, and fitted in one piece, keeps a marker before its start.
    return head.startswith((b"PK\x03\x04", b"PK00PK\x03\x04")) and not _is_tar(head)


def is_compressed(head: bytes) -> bool:
    """A tar starts with its first member's name, which may look like anything."""
    return head.startswith(tuple(_DECOMPRESSORS)) and not _is_tar(head)


def is_archive(head: bytes) -> bool:
    return is_zip(head) or is_compressed(head) or _is_tar(head)


def members(stream: IO[bytes]) -> Iterator[Member]:
    """Raises FlawError where the archive breaks off; the members before that are whole."""
    stream.seek(0)
    head = stream.read(tarfile.BLOCKSIZE)
    stream.seek(0)
    with _as_flaw():
        found = _zip_members(stream) if is_zip(head) else _tar_members(stream, head)
        # Dropbox starts a zip with an entry for its root, named "/".
        yield from (each for each in found if each.name.strip("/\\"))


def data_offset(place: Place, header: bytes) -> int | None:
    """Where a zip member's bytes start, given its own header. None if that makes no sense."""
    if len(header) < ZIP_HEADER_BYTES or not header.startswith(b"PK\x03\x04"):
        return None
    start = place.offset + ZIP_HEADER_BYTES + sum(struct.unpack_from("<HH", header, 26))
    return start if start + place.packed_size <= (place.limit or 0) else None


def _is_tar(head: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "utf-8", "surrogateescape")
    except _CORRUPT:
        return False
    return True


@contextmanager
def _as_flaw() -> Iterator[None]:
    try:
        yield
    except _CORRUPT:
        raise FlawError("bundle-broken", "is cut short or damaged") from None


class _HeaderStream:
    """What tarfile reads headers from. It would take a header of any size into memory."""

    def __init__(self, stream: IO[bytes], compressed: bool) -> None:
        self._stream, self._compressed = stream, compressed
        self.tell = stream.tell
        self.last = b""
        # How much was read since the last member. A sparse file's map comes block by block.
        self.taken = 0

    def seek(self, position: int) -> int:
        most = limits.BUNDLE_BYTES + limits.BUNDLE_MEMBERS * 4 * tarfile.BLOCKSIZE
        if self._compressed and position > most:
            raise too_large()
        return self._stream.seek(position)

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _TAR_HEADER_BYTES:
            raise FlawError("limit-exceeded", "has a tar header over the limit of 16 KiB")
        if (taken := self.taken + size) > _SPARSE_MAP_BYTES:
            raise FlawError("limit-exceeded", "has a sparse file's map over the limit of 4 MiB")
        self.taken, self.last = taken, self._stream.read(size)
        return self.last


def _tar_members(stream: IO[bytes], head: bytes) -> Iterator[Member]:
    compressed = is_compressed(head)
    for magic, decompressor in _DECOMPRESSORS.items():
        if compressed and head.startswith(magic):
            stream = cast("IO[bytes]", decompressor(stream))

    def read_at(start: int, offset: int, size: int) -> bytes:
        stream.seek(start + offset)
        if len(data := stream.read(size)) < size:
            raise EOFError
        return data

    def read(place: Place, size: int, most: int) -> bytes:
        with _as_flaw():
            stored = partial(read_at, place.offset)
            return read_sparse(place.stretches, 0, min(most, size), stored)

    headers, stretch_count = _HeaderStream(stream, compressed), 0
    regular: dict[str, tuple[Place, int]] = {}
    with tarfile.TarFile(fileobj=cast("IO[bytes]", headers), encoding="utf-8") as archive:
        for info in archive:
            if not 0 <= info.size <= limits.NUMBER:
                raise EOFError
            place, size, headers.taken = _tar_place(info), info.size, 0
            if (stretch_count := stretch_count + len(place.stretches or ())) > _MOST_STRETCHES:
                raise FlawError(
                    "limit-exceeded", f"has over {_MOST_STRETCHES:,} holes in its files"
                )
            # tar stores a file once, however many hard links it has.
            if info.isreg() or (info.islnk() and info.linkname in regular):
                place, size = (place, size) if info.isreg() else regular[info.linkname]
                regular[info.name] = place, size
                in_place = None if compressed else place
                yield Member(info.name, size, "file", partial(read, place, size), in_place)
            else:
                kind: Kind = "folder" if info.isdir() else "special"
                yield Member(info.name, size, kind, partial(read, place, size))
    # tarfile takes a cut or garbled header for the end. A real end is a block of zeros.
    if headers.last != bytes(tarfile.BLOCKSIZE):
        raise EOFError
    if compressed:
        stream.read(limits.MIB)  # Reaches the compressor's own checksum.


def _tar_place(info: tarfile.TarInfo) -> Place:
    if info.sparse is None:
        return Place("stored", info.offset_data, info.size)
    stretches = stretches_of(cast("list[tuple[int, int]]", info.sparse), info.size)
    stored = sum(each.size for each in stretches)
    return Place("stored", info.offset_data, stored, stretches=stretches)


def _check_zip_size(stream: IO[bytes]) -> None:
    """An old Mac writes a zip of over 4 GiB without Zip64, with 32 bits of each size and offset."""
    if (size := stream.seek(0, io.SEEK_END)) < 2**32:
        return
    start = stream.seek(size - _ZIP_END_BYTES)
    tail = stream.read()
    at = tail.rfind(b"PK\x05\x06")
    if at >= 20 and not tail.startswith(b"PK\x06\x07", at - 20):
        lost = start + at - sum(struct.unpack_from("<II", tail, at + 12))
        if lost > 0 and lost % 2**32 == 0:
            raise FlawError(
                "delivery-unopened",
                "is a zip of over 4 GiB from an old Mac, which dcpfs cannot open. Unpack it on a "
                "Mac into a source folder, or ask the sender for a tar",
            )


def _zip_members(stream: IO[bytes]) -> Iterator[Member]:
    def read_at(offset: int, size: int) -> bytes:
        stream.seek(offset)
        return stream.read(size)

    def read(place: Place, size: int, most: int) -> bytes:
        with _as_flaw():
            start = data_offset(place, read_at(place.offset, ZIP_HEADER_BYTES))
            if start is None:
                raise EOFError
            if place.method == "stored":
                data = read_at(start, min(most, size))
            else:
                cursor = Cursor.start(place.method, place.packed_size)
                data = cursor.take(min(most, size), lambda at, n: read_at(start + at, n))
            if len(data) < min(most, size) or (len(data) == size and zlib.crc32(data) != place.crc):
                raise EOFError
            return data

    _check_zip_size(stream)
    with zipfile.ZipFile(cast("IO[bytes]", _DirectoryStream(stream))) as archive:
        infos = archive.infolist()
        starts = sorted([*(info.header_offset for info in infos), archive.start_dir])
        for info in infos:
            after = bisect_left(starts, info.header_offset) + 1
            limit = starts[after] if after < len(starts) and info.header_offset >= 0 else 0
            method = _ZIP_METHODS.get(info.compress_type, "stored")
            place = Place(method, info.header_offset, info.compress_size, limit, info.CRC)
            size, kind = info.file_size, _zip_kind(info, limit)
            yield Member(_zip_name(info), size, kind, partial(read, place, size), place)


def _zip_kind(info: zipfile.ZipInfo, limit: int) -> Kind:
    if info.filename.endswith(("/", "\\")):
        return "folder"
    if stat.S_IFMT(info.external_attr >> 16) not in (0, stat.S_IFREG):
        return "special"
    if info.flag_bits & 1 or info.compress_type not in _ZIP_METHODS:
        return "locked"
    length = info.compress_size if info.compress_type else max(info.compress_size, info.file_size)
    if info.header_offset + ZIP_HEADER_BYTES + length > limit or info.file_size > limits.NUMBER:
        return "overlapping"
    return "file"


def _zip_name(info: zipfile.ZipInfo) -> str:
    """Without its flag a name should be CP437, but macOS and Info-ZIP write UTF-8 all the same."""
    extra = info.extra
    while len(extra) >= 4:
        tag, length = struct.unpack_from("<HH", extra)
        if tag == _UNICODE_NAME and length > 5:
            return extra[9 : 4 + length].decode(errors="replace")
        extra = extra[4 + length :]
    if not info.flag_bits & _UTF8_FLAG:
        with suppress(UnicodeError):
            return info.filename.encode("cp437").decode()
    return info.filename


class _DirectoryStream:
    """What zipfile reads from. It would take a central directory of any size into memory."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.seek, self.tell, self.seekable = stream.seek, stream.tell, stream.seekable

    def read(self, size: int = -1) -> bytes:
        data = self._stream.read(
            size if 0 <= size <= _ZIP_DIRECTORY_BYTES else _ZIP_DIRECTORY_BYTES
        )
        if data.startswith(_ZIP_ENTRY) and (
            size > _ZIP_DIRECTORY_BYTES or data.count(_ZIP_ENTRY) > limits.BUNDLE_MEMBERS
        ):
            raise too_many_members()
        return data
