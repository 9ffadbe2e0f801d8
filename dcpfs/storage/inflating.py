"""Reading a deflated member at any offset, from restart points that are made on the way."""

import threading
from collections import deque
from functools import lru_cache

from dcpfs.containers.deflate import Cursor, ReadPacked
from dcpfs.limits import KIB, MIB
from dcpfs.problems import Flaw
from dcpfs.storage.files import File, SourceError

BROKEN = Flaw("archive-broken", "is damaged inside its archive")

# A point costs 45 to 175 kB. A longer member has them further apart, not more of them.
_POINTS = 32
_LEAST_STRIDE = 8 * MIB
# A player reads at the head, in the index and at the playing position.
_CURSORS = 3
# Kept once it was reached, since every player asks for it.
_TAIL = 64 * KIB
_SKIP, _LONGEST_SKIP = MIB, 16 * MIB


class Inflater:
    """Reads at any place in a packed member, by unpacking from the nearest restart point."""

    def __init__(self, method: str, packed_size: int, size: int) -> None:
        self._method, self._packed_size, self._size = method, packed_size, size
        self._stride = max(_LEAST_STRIDE, size // _POINTS)
        self._lock = threading.Lock()
        self._cursors: deque[Cursor] = deque(maxlen=_CURSORS)
        self._points: dict[int, Cursor] = {}
        self._tail = b""

    def approach(self, offset: int, read: ReadPacked) -> bool:
        with self._lock:
            if offset >= self._size - len(self._tail):
                return True
            cursor = self._cursor_before(offset)
            self._skip(cursor, min(offset, cursor.position + _LONGEST_SKIP), read)
            self._cursors.append(cursor)
            return cursor.position == offset

    def read(self, offset: int, size: int, read: ReadPacked) -> bytes:
        with self._lock:
            if (inside := offset - (self._size - len(self._tail))) >= 0:
                return self._tail[inside : inside + size]
            cursor = self._cursor_before(offset)
            self._skip(cursor, offset, read)
            data = self._take(cursor, size, read)
            if cursor.position < self._size:
                self._cursors.append(cursor)
            return data

    def forget(self, offset: int) -> None:
        """What was unpacked may come from a misread."""
        with self._lock:
            self._tail = b""
            # From the start nothing earlier is used anyway, and a show may need its cursor.
            if offset:
                self._cursors.clear()
                self._points = {n: p for n, p in self._points.items() if p.position < offset}

    def _cursor_before(self, offset: int) -> Cursor:
        """Taken out of the pool, so that one that fails midway is never used again."""
        before = (c for c in (*self._cursors, *self._points.values()) if c.position <= offset)
        best = max(before, key=lambda cursor: cursor.position, default=None)
        if best and best in self._cursors:
            self._cursors.remove(best)
            return best
        return (best and best.fork()) or Cursor.start(self._method, self._packed_size)

    def _skip(self, cursor: Cursor, offset: int, read: ReadPacked) -> None:
        while cursor.position < offset:
            self._take(cursor, min(_SKIP, offset - cursor.position), read)

    def _take(self, cursor: Cursor, size: int, read: ReadPacked) -> bytes:
        try:
            data = cursor.take(size, read)
        except ValueError:
            raise SourceError(BROKEN) from None
        number = cursor.position // self._stride
        if cursor.position == self._size:
            self._tail = max(self._tail, data[-_TAIL:], key=len)
        elif number and number not in self._points and (point := cursor.fork()):
            self._points[number] = point
        return data


def inflater_of(file: File) -> Inflater:
    """A large member's outlives its being closed, or each reopening would unpack it all again."""
    return _shared(file) if file.size > MIB else _shared.__wrapped__(file)


@lru_cache(maxsize=24)
def _shared(file: File) -> Inflater:
    assert file.member is not None
    return Inflater(file.member.place.method, file.member.place.packed_size, file.size)
