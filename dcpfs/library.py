"""All that the sources hold, scan after scan. `mount`, `ls`, `verify` and the API share it."""

import threading
import time
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Self

from dcpfs.catalog.compositions import Composition, compose
from dcpfs.catalog.keys import Credentials
from dcpfs.catalog.model import Asset, Catalogue, Delivery
from dcpfs.catalog.scanner import Changes, Scanner
from dcpfs.reading.chunks import STALL_SECONDS
from dcpfs.reading.copies import Copies
from dcpfs.reading.copy import Copy
from dcpfs.reading.policy import Mode, Policy
from dcpfs.storage.sources import Sources
from dcpfs.views.builder import View, ViewBuilder
from dcpfs.views.nodes import Tree

_SOUNDNESS = {"verified": 0, "unverified": 1, "unverifiable": 2, "missing": 3, "damaged": 4}


@dataclass(frozen=True, slots=True)
class Snapshot:
    catalogue: Catalogue
    compositions: tuple[Composition, ...]
    copies: dict[Asset, Copy]
    view: View


class Library:
    """One thread at a time may call `refresh` or `recompose`. Any thread may use `snapshot`."""

    snapshot: Snapshot

    def __init__(
        self,
        sources: Sources,
        policy: Policy,
        credentials: Credentials,
        watch: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.sources = sources
        self.policy = policy
        self.credentials = credentials
        self.scanner = Scanner(sources, watch)
        # Held while the copies and the snapshot move on, so that a status is of one scan.
        self.lock = threading.Lock()
        self.on_new_tree: Callable[[Tree], None] = lambda _: None
        self._copies = Copies(policy)
        self._builder = ViewBuilder()
        self._compositions: tuple[Composition, ...] = ()
        # Since when each lingering delivery has had no volume connected and no file open.
        self._idle_since: dict[Hashable, float] = {}

    @classmethod
    def open(cls, sources: Iterable[str], mode: Mode, credentials: Credentials) -> Self:
        """Scanned once, for use without a mount."""
        library = cls(Sources.named(sources), Policy(mode), credentials)
        library.refresh(Changes(), STALL_SECONDS)
        return library

    @property
    def is_lingering(self) -> bool:
        """Whether a later scan will drop something although the drives stay as they are."""
        return bool(self._idle_since)

    def refresh(self, changes: Changes, patience: float) -> None:
        """Scan, giving each drive `patience` seconds for any one answer."""
        catalogue = self.scanner.scan(changes, patience, self._lingers)
        now = time.monotonic()
        self._idle_since = {
            each.key: self._idle_since.get(each.key, now)
            for each in catalogue.deliveries
            if not each.volumes
        }
        assets = (asset for each in catalogue.deliveries for asset in each.assets)
        with self.lock:
            self._arrange(catalogue, self._copies.update(assets, forgive=changes.afresh))

    def recompose(self) -> None:
        """Let each composition use the copies that are soundest by now."""
        with self.lock:
            self._arrange(self.snapshot.catalogue, self.snapshot.copies)

    def await_tree(self) -> None:
        """Block until the copies that a scan has replaced are replaced in the tree too."""
        with self.lock:
            pass

    def _arrange(self, catalogue: Catalogue, copies: dict[Asset, Copy]) -> None:
        self._compositions = compose(
            catalogue.packages, lambda asset: _SOUNDNESS[copies[asset].state], self._compositions
        )
        view = self._builder.build(catalogue, self._compositions, copies)
        self.snapshot = Snapshot(catalogue, self._compositions, copies, view)
        self.on_new_tree(view.tree)
        self.policy.note(alert=True)

    def _lingers(self, delivery: Delivery) -> bool:
        """With --wait, a package stays in the tree while the bay is empty between two volumes."""
        if not self.policy.wait:
            return False
        copies = self.snapshot.copies
        if any(asset in copies and copies[asset].handles for asset in delivery.assets):
            self._idle_since.pop(delivery.key, None)
            return True
        idle = time.monotonic() - self._idle_since.get(delivery.key, time.monotonic())
        return delivery.asset_map.volume_count > 1 and idle < self.policy.wait
