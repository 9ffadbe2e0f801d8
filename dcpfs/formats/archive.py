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
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO, Literal, cast

from dcpfs import limits
from dcpfs.problems import FlawError

Kind = Literal["file", "folder", "special", "locked"]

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
_ZIP_DIRECTORY_BYTES = 16 * limits.MIB
_ZIP_ENTRY = b"PK\x01\x02"


@dataclass(frozen=True, slots=True)
class Member:
    name: str
    size: int
    kind: Kind
    # Returns up to that many bytes from the member's start.
    read: Callable[[int], bytes]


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
    return head.startswith(b"PK\x03\x04")


def is_archive(head: bytes) -> bool:
    return is_zip(head) or head.startswith(tuple(_DECOMPRESSORS)) or _is_tar(head)


def members(stream: IO[bytes]) -> Iterator[Member]:
    """Raises FlawError where the archive breaks off; the members before that are whole."""
    stream.seek(0)
    head = stream.read(8)
    stream.seek(0)
    with _as_flaw():
        yield from _zip_members(stream) if is_zip(head) else _tar_members(stream, head)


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

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.tell = stream.tell
        self.last = b""

    def seek(self, position: int) -> int:
        if position > limits.BUNDLE_BYTES + limits.BUNDLE_MEMBERS * 4 * tarfile.BLOCKSIZE:
            raise too_large()
        return self._stream.seek(position)

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _TAR_HEADER_BYTES:
            raise FlawError("limit-exceeded", "has a tar header over the limit of 16 KiB")
        self.last = self._stream.read(size)
        return self.last


def _tar_members(stream: IO[bytes], head: bytes) -> Iterator[Member]:
    for magic, decompressor in _DECOMPRESSORS.items():
        if head.startswith(magic):
            stream = cast("IO[bytes]", decompressor(stream))

    def read(info: tarfile.TarInfo, most: int) -> bytes:
        with _as_flaw():
            stream.seek(info.offset_data)
            data = stream.read(min(most, info.size))
            if len(data) < min(most, info.size):
                raise EOFError
            return data

    headers = _HeaderStream(stream)
    with tarfile.TarFile(fileobj=cast("IO[bytes]", headers), encoding="utf-8") as archive:
        for info in archive:
            if info.size < 0:
                raise EOFError
            regular = info.isreg() and not info.issparse()
            kind: Kind = "file" if regular else "folder" if info.isdir() else "special"
            yield Member(info.name, info.size, kind, partial(read, info))
    # tarfile takes a cut or garbled header for the end. A real end is a block of zeros.
    if headers.last != bytes(tarfile.BLOCKSIZE):
        raise EOFError
    stream.read(limits.MIB)  # Reaches the compressor's own checksum.


def _zip_members(stream: IO[bytes]) -> Iterator[Member]:
    def read(info: zipfile.ZipInfo, most: int) -> bytes:
        with _as_flaw(), archive.open(info) as member:
            data = member.read(most)
            if len(data) < min(most, info.file_size):
                raise EOFError
            return data

    with zipfile.ZipFile(cast("IO[bytes]", _DirectoryStream(stream))) as archive:
        for info in archive.infolist():
            kind: Kind = "file"
            if info.filename.endswith(("/", "\\")):
                kind = "folder"
            elif stat.S_IFMT(info.external_attr >> 16) not in (0, stat.S_IFREG):
                kind = "special"
            elif info.flag_bits & 1 or info.compress_type not in (0, zipfile.ZIP_DEFLATED):
                # zipfile unpacks its other methods without any bound on memory.
                kind = "locked"
            yield Member(info.filename, info.file_size, kind, partial(read, info))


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
