"""Unpacking Deflate and Deflate64 piece by piece, in bounded memory whatever the ratio."""

import threading
import zlib
from collections.abc import Callable
from functools import cache
from typing import Self

from dcpfs.limits import KIB, MIB

# From an offset and a size in the packed stream to those bytes.
ReadPacked = Callable[[int, int], bytes | memoryview]


class Cursor:
    """A position in a packed stream. It only moves forwards. Bad data raises ValueError."""

    def __init__(self, packed_size: int) -> None:
        self.position = 0
        self._packed_size = packed_size
        self._taken = 0
        self._input = memoryview(b"")

    @staticmethod
    def start(method: str, packed_size: int) -> "Cursor":
        return (_Deflate if method == "deflate" else _Deflate64)(packed_size)

    def take(self, size: int, read: ReadPacked) -> bytes:
        """The next bytes: all that were asked for."""
        pieces, end = [], self.position + size
        while self.position < end:
            if not self._input and (left := self._packed_size - self._taken):
                step = min(left, max(end - self.position, 16 * KIB), MIB)
                self._input = memoryview(read(self._taken, step))
            taken = self._taken
            pieces.append(self._unpack(end - self.position))
            if not pieces[-1] and self._taken == taken:
                raise ValueError("the stream ends early")
            self.position += len(pieces[-1])
        return b"".join(filter(None, pieces))

    def fork(self) -> Self | None:
        """A second cursor at this position, where the method allows one."""
        return None

    def _unpack(self, most: int) -> bytes | memoryview:
        raise NotImplementedError

    def _advance(self, count: int) -> None:
        self._taken += count
        self._input = self._input[count:]


class _Deflate(Cursor):
    def __init__(self, packed_size: int) -> None:
        super().__init__(packed_size)
        self._state = zlib.decompressobj(-zlib.MAX_WBITS)

    def fork(self) -> Self:
        other = type(self)(self._packed_size)
        other.position, other._taken, other._state = self.position, self._taken, self._state.copy()
        return other

    def _unpack(self, most: int) -> bytes:
        if self._state.eof:
            return b""
        # What zlib leaves unused stays in each fork, so it is given little to spare.
        given = self._input[: min(max(most // 2, 4 * KIB), 128 * KIB)]
        try:
            data = self._state.decompress(given, most)
        except zlib.error as error:
            raise ValueError(error) from None
        self._advance(len(given) - len(self._state.unconsumed_tail))
        return data


_TRAY_LOCK = threading.Lock()


@cache
def _tray(size: int) -> bytearray:
    """inflate64 never lets go of what it is given, so all input passes through one of these."""
    return bytearray(size)


class _Deflate64(Cursor):
    # The library takes no bound on its output. This much input cannot give over 60 MB.
    _STEP = 2 * KIB

    def __init__(self, packed_size: int) -> None:
        import inflate64

        super().__init__(packed_size)
        self._state = inflate64.Inflater()
        self._output = memoryview(b"")

    def _unpack(self, most: int) -> memoryview:
        if not self._output and self._input and not self._state.eof:
            given = self._input[: self._STEP]
            with _TRAY_LOCK:
                tray = _tray(len(given))
                memoryview(tray)[:] = given
                self._output = memoryview(self._state.inflate(tray))
            self._advance(len(given))
        data, self._output = self._output[:most], self._output[most:]
        return data
