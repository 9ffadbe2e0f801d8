"""What a copy served before anything could vouch for it."""

from collections import defaultdict

from dcpfs.reading.blocks import BLOCK, SUM_BYTES, Blocks, sum_at, sum_of

# Sums lie in pages, since an asset may have any size and be read anywhere.
_PAGE = 256
_NONE = bytes(SUM_BYTES)


class Exposure:
    def __init__(self) -> None:
        # The processes that it may have misled.
        self.readers: set[int] = set()
        # Whether known sums have shown that some of it was wrong, or can no longer tell.
        self.spoiled = False
        self._pages: dict[int, bytearray] = {}
        # Of a block that lies partly on an absent volume: the sum of each piece, by its range.
        self._pieces: dict[int, dict[tuple[int, int], bytes]] = defaultdict(dict)

    @property
    def is_doubtful(self) -> bool:
        """Whether a reader may hold wrong bytes of it."""
        return bool(self.spoiled or self._pages or self._pieces)

    def sum_at(self, index: int) -> bytes:
        page = self._pages.get(index // _PAGE)
        found = sum_at(page, index % _PAGE) if page else _NONE
        return b"" if found == _NONE else found

    def add(self, index: int, value: bytes) -> None:
        page = self._pages.get(index // _PAGE)
        if page is None:
            page = self._pages[index // _PAGE] = bytearray(_PAGE * SUM_BYTES)
        at = index % _PAGE * SUM_BYTES
        page[at : at + SUM_BYTES] = value

    def add_piece(self, piece: Blocks) -> bool:
        """Says whether it is as it was the last time."""
        pieces = self._pieces[piece.start // BLOCK]
        return pieces.setdefault((piece.start, piece.end), piece.sums) == piece.sums

    def fits_pieces(self, blocks: Blocks, seed: int) -> bool:
        """Whether whole blocks hold what was served of them. Their sums then stand for that."""
        view = memoryview(blocks.data)
        for index, value in blocks.summed(blocks.start, blocks.end) if self._pieces else ():
            if index in self._pieces:
                for (start, end), served in self._pieces[index].items():
                    if sum_of(view[start - blocks.start : end - blocks.start], seed) != served:
                        return False
                del self._pieces[index]
                self.add(index, value)
        return True

    def settle(self, known: bytes) -> None:
        self.spoiled |= bool(self._pieces) or any(
            self.sum_at(index) not in (b"", sum_at(known, index))
            for number in self._pages
            for index in range(number * _PAGE, (number + 1) * _PAGE)
        )
        self._pages.clear()
        self._pieces.clear()
