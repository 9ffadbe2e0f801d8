"""Documents that stay in memory for the life of a mount: compressed, yet readable at any offset."""

import hashlib
import zlib
from dataclasses import dataclass, field
from typing import Self

from dcpfs.limits import KIB

_PAGE = 128 * KIB


@dataclass(frozen=True, slots=True)
class Packed:
    """A file that is kept in memory compressed, in pages that unpack one by one."""

    size: int
    digest: bytes
    pages: tuple[bytes, ...] = field(compare=False, repr=False)

    @classmethod
    def of(cls, data: bytes) -> Self:
        pages = (zlib.compress(data[at : at + _PAGE], 1) for at in range(0, len(data), _PAGE))
        return cls(len(data), hashlib.sha256(data).digest(), tuple(pages))

    def read(self, offset: int, size: int) -> bytes:
        pages = self.pages[offset // _PAGE : -(-(offset + size) // _PAGE)]
        return b"".join(map(zlib.decompress, pages))[offset % _PAGE :][:size]


NOTHING = Packed.of(b"")
