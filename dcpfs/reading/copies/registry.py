"""All the copies: carried from one scan to the next, and found by their content."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import partial
from weakref import WeakValueDictionary

from dcpfs.catalog.model import Asset
from dcpfs.ledger.database import Key
from dcpfs.reading.context import Context
from dcpfs.reading.copies.content import Content
from dcpfs.reading.copies.copy import Copy, Standing
from dcpfs.reading.copies.copy_status import PREFERENCE


class CopyRegistry:
    """One thread at a time may call `update` or `hear`. Both block, and take the lock."""

    def __init__(self, context: Context) -> None:
        self._context = context
        # The current version last. Older ones are kept for as long as they have handles.
        self._versions: dict[Hashable, list[Copy]] = {}
        self._present: set[Hashable] = set()
        self._by_content: dict[str | None, list[Copy]] = {}
        self._contents: WeakValueDictionary[str, Content] = WeakValueDictionary()
        self._find_content = partial(_find_content, self._contents, context)

    def update(self, assets: Iterable[Asset], *, forgive: bool) -> dict[Asset, Copy]:
        """The copy of each asset of a scan. `forgive` gives damaged ones a fresh start."""
        copies = {asset: self._update(asset, forgive) for asset in assets}
        earlier, self._present = self._present, {asset.key for asset in copies}
        with self._context.lock:
            for key in earlier - self._present:
                self._versions[key][-1].depart()
            for copy in self.departed() if forgive else ():
                copy.depart(is_forgiven=True)
                copy.files.clear_fault()
        by_content = defaultdict(list)
        for copy in copies.values():
            by_content[copy.content_key].append(copy)
        self._by_content = dict(by_content)
        self._context.ledger.save()
        return copies

    def hear(self, news: set[Key]) -> None:
        """These entries of the ledger have changed."""
        keys = {key for _, key in news}
        for key in keys:
            if content := self._contents.get(key):
                content.recall()
        for *_, copy in list(self._versions.values()):
            if copy.ledger_key in keys or copy.content_key in keys:
                copy.recall()

    def departed(self) -> Iterator[Copy]:
        """The copies whose packages have left the tree."""
        return (self._versions[key][-1] for key in self._versions.keys() - self._present)

    def spares(self, copy: Copy) -> list[Copy]:
        """The other connected copies of its content, the best first."""
        same = self._by_content.get(copy.content_key, ()) if copy.content_key else ()
        found = [each for each in same if each is not copy and each.asset.layout.files]
        return sorted(found, key=lambda each: PREFERENCE[each.state])

    def _update(self, asset: Asset, forgive: bool) -> Copy:
        versions = self._versions.get(asset.key, [])
        if len(versions) == 1 and versions[0].asset is asset and not forgive:
            only = versions[0]
            if only.standing is Standing.CURRENT and not only.has_served_wrong_bytes:
                return only
        with self._context.lock:
            for copy in versions:
                self._compare(copy, asset, forgive)
            current = next((c for c in versions if c.standing is Standing.CURRENT), None)
            if current is None:
                current = Copy(asset, self._context, self._find_content)
                current.follow(asset)
            older = [copy for copy in versions if copy is not current]
            for copy in older:
                copy.hand_over(current)
        still_open = [copy for copy in older if copy.status.activity.handles]
        self._versions[asset.key] = [*still_open, current]
        current.recall()
        return current

    def _compare(self, copy: Copy, asset: Asset, forgive: bool) -> None:
        """Let a copy go on with the asset as it lies now, or retire it."""
        if forgive or asset.key not in self._present:
            copy.files.clear_fault()
        if not copy.is_same_as(asset):
            copy.retire(asset)
            return
        copy.follow(asset)
        if forgive and copy.status.has_failed:
            if copy.ledger_key:
                self._context.ledger.enter(copy.ledger_key, None)
            copy.retire()
        elif copy.has_served_wrong_bytes:
            copy.retire()  # Its successor has a new inode, and so none of its cached pages.


def _find_content(
    contents: WeakValueDictionary[str, Content], context: Context, key: str, size: int
) -> Content:
    return contents.setdefault(key, contents.get(key) or Content(key, size, context))
