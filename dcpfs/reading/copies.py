"""All the copies: carried from one scan to the next, and found by their content."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from weakref import WeakValueDictionary

from dcpfs.catalog.model import Asset
from dcpfs.ledger.database import Key
from dcpfs.reading.chunks import Chunks
from dcpfs.reading.content import Content
from dcpfs.reading.copy import Copy
from dcpfs.reading.engine import Engine

SOUNDNESS = {"verified": 0, "unverified": 1, "unverifiable": 2, "missing": 3, "damaged": 4}


class Copies:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        # The current version last. Older ones are kept for as long as they have handles.
        self._versions: dict[Hashable, list[Copy]] = {}
        self._present: set[Hashable] = set()
        self._holders: dict[str | None, list[Copy]] = {}
        self._contents: WeakValueDictionary[str, Content] = WeakValueDictionary()

    def update(self, assets: Iterable[Asset], *, forgive: bool) -> dict[Asset, Copy]:
        """The copy of each asset. `forgive` gives damaged ones a fresh start."""
        copies = {asset: self._update(asset, forgive) for asset in assets}
        earlier, self._present = self._present, {asset.key for asset in copies}
        for key in earlier - self._present:
            left = self._versions[key][-1]
            left.was_cut_off = left.handles > 0
            left.pause()
        if forgive:
            for copy in self.departed():
                copy.chunks.fault, copy.was_cut_off = None, False
        holders = defaultdict(list)
        for copy in copies.values():
            holders[copy.content_key].append(copy)
        self._holders = dict(holders)
        self._engine.ledger.save()
        return copies

    def departed(self) -> Iterator[Copy]:
        """The copies whose packages have left the tree."""
        return (self._versions[key][-1] for key in self._versions.keys() - self._present)

    def hear(self, news: set[Key]) -> None:
        """Another process has changed these entries of the ledger."""
        keys = {key for _, key in news}
        for versions in list(self._versions.values()):
            if versions[-1].verdict.key in keys:
                versions[-1].recall()
        for key in keys:
            if content := self._contents.get(key):
                content.recall()

    def content(self, key: str, size: int) -> Content:
        content = self._contents.get(key) or Content(key, size, self._engine)
        return self._contents.setdefault(key, content)

    def others(self, key: str, own: Chunks) -> list[Copy]:
        found = [c for c in self._holders.get(key, ()) if c.chunks is not own]
        return sorted((c for c in found if c.asset.layout.files), key=lambda c: SOUNDNESS[c.state])

    def _update(self, asset: Asset, forgive: bool) -> Copy:
        versions = self._versions.get(asset.key, [])
        unchanged = len(versions) == 1 and versions[0].asset is asset
        if unchanged and not (
            forgive or versions[0].condemned or versions[0].has_served_wrong_bytes
        ):
            return versions[0]
        current = None
        for copy in versions:
            if forgive or asset.key not in self._present:
                copy.chunks.fault = None
            if not copy.fits(asset):
                copy.retire(asset)
                copy.condemned = True
                continue
            copy.follow(asset)
            if forgive and copy.verdict.matches is False and not copy.condemned:
                self._forgive(copy)
            copy.condemned |= copy.has_served_wrong_bytes
            if copy.condemned:
                copy.verdict.key = None
            else:
                current = copy
        current = current or Copy(asset, self._engine, self)
        older = [copy for copy in versions if copy is not current]
        for copy in older:
            copy.successor = current
        self._versions[asset.key] = [*(copy for copy in older if copy.handles), current]
        return current

    def _forgive(self, copy: Copy) -> None:
        copy.condemned = True
        if copy.verdict.key:
            self._engine.ledger.enter(copy.verdict.key, None)
