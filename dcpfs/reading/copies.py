"""Carrying verdicts, hashes in progress and open handles from one scan to the next."""

from collections.abc import Hashable, Iterable

from dcpfs.catalog.model import Asset
from dcpfs.reading.copy import Copy
from dcpfs.reading.policy import Policy


class Copies:
    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        # The current version last. Older ones are kept for as long as they have handles.
        self._versions: dict[Hashable, list[Copy]] = {}
        self._present: set[Hashable] = set()

    def update(self, assets: Iterable[Asset], *, forgive: bool) -> dict[Asset, Copy]:
        """The copy of each asset. `forgive` gives damaged ones a fresh start."""
        copies = {asset: self._update(asset, forgive) for asset in assets}
        self._present = {asset.key for asset in copies}
        return copies

    def _update(self, asset: Asset, forgive: bool) -> Copy:
        versions = self._versions.get(asset.key, [])
        if not forgive and len(versions) == 1 and versions[0].asset is asset:
            return versions[0]
        current = None
        for copy in versions:
            if forgive:
                copy.condemned |= copy.verdict is False
            if forgive or asset.key not in self._present:
                copy.chunks.fault = None
            if copy.fits(asset):
                copy.follow(asset)
                current = current if copy.condemned else copy
            else:
                copy.retire(asset)
        current = current or Copy(asset, self._policy)
        older = [copy for copy in versions if copy is not current]
        for copy in older:
            copy.successor = current
        current.successor = None
        self._versions[asset.key] = [*(copy for copy in older if copy.handles), current]
        return current
