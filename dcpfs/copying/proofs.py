"""Whether a file at the destination is right: by the ledger's word, or by reading it."""

import os
import time
from collections.abc import Callable
from pathlib import Path

from dcpfs.copying.destination import size_of
from dcpfs.copying.plan import Item
from dcpfs.copying.transfer import read_back
from dcpfs.ledger.ledger import Ledger, Outcome, copy_key
from dcpfs.storage import files
from dcpfs.storage.files import SourceError


class Proofs:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def has(self, item: Item, path: Path) -> bool:
        key = _key(item, path)
        outcome = self._ledger.outcome(key) if key else None
        return bool(outcome and outcome.matches)

    def check(self, item: Item, path: Path, report: Callable[[int], None]) -> bool:
        digest = item.copies[0].asset.digest
        if not path.is_file() or size_of(path) != item.size:
            return False
        if digest and not self.has(item, path):
            if (sums := read_back(path, digest, self._ledger.seed, report)) is None:
                return False
            self.enter(item, path, sums)
        return True

    def enter(self, item: Item, path: Path, sums: bytes | None) -> None:
        content = item.copies[0].content_key
        if content and sums is not None and not self._ledger.has_sums(content):
            self._ledger.keep_sums(content, self._ledger.seed, sums)
        if key := _key(item, path):
            self._ledger.enter(key, Outcome(True, int(time.time())))


def from_drive(path: Path) -> bytes:
    with path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return file.read()


def _key(item: Item, path: Path) -> str | None:
    content = item.copies[0].content_key
    try:
        return content and copy_key(content, [files.look(str(path)).stamp])
    except SourceError:
        return None
