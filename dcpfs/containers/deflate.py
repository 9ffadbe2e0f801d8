"""Unpacking Deflate and Deflate64 piece by piece, in bounded memory whatever the ratio."""

import threading
import zlib
from collections import deque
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
    """A cursor in plain Deflate, whose state zlib can copy."""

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


_INPUT_LOCK = threading.Lock()


@cache
def _input_buffer(size: int) -> bytearray:
    """inflate64 never lets go of what it is given, so all input passes through one of these."""
    return bytearray(size)


class _Deflate64(Cursor):
    """The library takes no bound on its output, and one byte of input can give 30 kB."""

    # How much input it gets at a time: usually, and while that gives a great deal.
    _STEP, _CAUTIOUS_STEP = KIB, 16
    _PAGE = 256 * KIB

    def __init__(self, packed_size: int) -> None:
        import inflate64

        super().__init__(packed_size)
        self._state = inflate64.Inflater()
        self._step = self._STEP
        self._output = memoryview(b"")
        # What one step gave beyond two pages. It packs well, or it would not have been so much.
        self._surplus: deque[bytes] = deque()

    def _unpack(self, most: int) -> memoryview:
        if not self._output and self._surplus:
            self._output = memoryview(zlib.decompress(self._surplus.popleft()))
        elif not self._output and self._input and not self._state.eof:
            self._inflate(self._input[: self._step])
        data, self._output = self._output[:most], self._output[most:]
        return data

    def _inflate(self, given: memoryview) -> None:
        # The lock also keeps two large outputs from being in memory at once.
        with _INPUT_LOCK:
            buffer = _input_buffer(len(given))
            memoryview(buffer)[:] = given
            output = self._state.inflate(buffer)
            pages = range(2 * self._PAGE, len(output), self._PAGE)
            self._surplus.extend(zlib.compress(output[at : at + self._PAGE], 1) for at in pages)
            self._output = memoryview(output[: 2 * self._PAGE])
            is_dense = len(output) > len(given) * self._PAGE // self._STEP
            del output
        self._step = self._CAUTIOUS_STEP if is_dense else self._STEP
        self._advance(len(given))
