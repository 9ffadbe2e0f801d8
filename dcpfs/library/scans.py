"""All that the sources hold, scan after scan. `mount`, `ls`, `verify` and the API share it."""

import threading
import time
from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Self

from dcpfs.catalog.model import Asset, Catalogue, Delivery
from dcpfs.catalog.packages.compositions import Composition, compose, shared_reel_ids
from dcpfs.catalog.scanner import Changes, Scanner
from dcpfs.ledger.ledger import Ledger
from dcpfs.library.inspection import Inspections
from dcpfs.library.snapshot import Snapshot
from dcpfs.problems import Problem
from dcpfs.programme.bookings import Cinema, book, urgency
from dcpfs.programme.matching import Matcher
from dcpfs.reading.copies.copy import Copy
from dcpfs.reading.copies.copy_status import PREFERENCE
from dcpfs.reading.engine import Engine
from dcpfs.reading.settings import Settings
from dcpfs.standards.mxf.track_file import TrackFile
from dcpfs.storage.sources import Sources
from dcpfs.views.builder import View, ViewBuilder
from dcpfs.views.covered import CoveredPackages
from dcpfs.views.nodes import Tree
from dcpfs.views.screens import ScreenFolder, ScreenFolders, Wanted


class Library:
    """One thread at a time may call `refresh` or `recompose`. Any thread may use `snapshot`."""

    snapshot: Snapshot

    def __init__(
        self,
        sources: Sources,
        engine: Engine,
        cinema: Cinema,
        watch: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.sources = sources
        self.engine = engine
        # A mount replaces it when one of its files changes, or the time zone.
        self.cinema = cinema
        # What is wrong with those files now, by their flag.
        self.settings_problems: dict[str, list[Problem]] = {}
        self.scanner = Scanner(sources, watch)
        # Held while the copies and the snapshot move on, so that a status is of one scan.
        self.lock = threading.Lock()
        self.on_new_tree: Callable[[Tree], None] = lambda _: None
        self.inspections = Inspections(engine)
        self._copies = engine.copies
        self._covered = CoveredPackages(engine.ledger.has_sums)
        self._builder = ViewBuilder()
        self._screens = ScreenFolders()
        # The copies that the coming shows need, numbered from the most urgent.
        self.due: dict[Copy, int] = {}
        self._compositions: tuple[Composition, ...] = ()
        # Since when each delivery that stays has had no volume connected and no file open.
        self._idle_since: dict[Hashable, float] = {}

    @classmethod
    def open(
        cls,
        sources: Iterable[str],
        settings: Settings,
        ledger: Ledger | None = None,
        cinema: Cinema | None = None,
        *,
        may_pause: bool = True,
    ) -> Self:
        """Scanned once, for use without a mount."""
        library = cls(
            Sources.named(sources), Engine(settings, ledger or Ledger()), cinema or Cinema()
        )
        library.scanner.arrivals.may_pause = may_pause
        library.refresh(Changes(), settings.patience)
        return library

    @property
    def may_change_by_itself(self) -> bool:
        """Whether a later scan may differ although the drives stay as they are."""
        return bool(self._idle_since) or self.scanner.arrivals.may_settle

    @property
    def is_overtaken(self) -> bool:
        """Whether a show or a KDM has ended since the screens' folders were filled."""
        moment = self._screens.changes_at
        return moment is not None and moment < datetime.now(UTC)

    def change_cinema(
        self, flag: str, change: Callable[[Cinema], Cinema], problems: list[Problem]
    ) -> None:
        """The status has it at once, and the tree after the next scan."""
        with self.lock:
            before, self.cinema = self.cinema, change(self.cinema)
            if (before.schedule, before.aliases) != (self.cinema.schedule, self.cinema.aliases):
                self._screens.forget()
            self.settings_problems = self.settings_problems | {flag: problems}
        self.engine.revisions.note(alert=True)

    def refresh(self, changes: Changes, patience: float) -> None:
        """Scan, giving each drive `patience` seconds for any one answer."""
        catalogue = self.scanner.scan(changes, patience, self._stays)
        now = time.monotonic()
        self._idle_since = {
            each.key: self._idle_since.get(each.key, now)
            for each in catalogue.deliveries
            if not each.volumes
        }
        assets = (asset for each in catalogue.deliveries for asset in each.assets)
        with self.lock:
            for copy in self.snapshot.copies.values() if changes.afresh else ():
                if copy.state == "damaged":
                    self.inspections.forget(copy)
            self._arrange(catalogue, self._copies.update(assets, forgive=changes.afresh))
            self.inspections.keep_only(self.snapshot.copies.values())
        self.engine.forget_replaced()

    def look_again(self) -> None:
        """List every folder anew. What has not changed is not read again."""
        self.refresh(Changes(trees=set(self.sources.paths)), self.engine.settings.patience)

    def recompose(self) -> None:
        """Let each composition use the copies that are best by now."""
        with self.lock:
            self._arrange(self.snapshot.catalogue, self.snapshot.copies)

    def catch_up(self) -> bool:
        """Take in what other processes have put in the ledger. Says whether there was any."""
        if news := self.engine.ledger.news():
            with self.lock:
                self._copies.hear(news)
        return bool(news)

    def await_tree(self) -> None:
        """Block until the copies that a scan has replaced are replaced in the tree too."""
        with self.lock:
            pass

    def _arrange(self, catalogue: Catalogue, copies: dict[Asset, Copy]) -> None:
        self._compositions = compose(
            catalogue.packages + catalogue.stand_ins,
            lambda asset: PREFERENCE[copies[asset].state],
            self._compositions,
        )
        covered = list(self._covered.update(catalogue, copies))
        paths: dict[object, str] = {}
        rank, inside = partial(_worst_state, copies), partial(self._inside, copies)
        matcher = Matcher(self._compositions, paths, rank, inside)

        def screens(view: View) -> list[ScreenFolder]:
            paths.update(view.paths.items())
            bookings = book(self.cinema, matcher, (each.kdm for each in catalogue.keys))
            is_open, now = partial(_is_open, copies), datetime.now(UTC)
            self.due = copies_in_order(copies, urgency(bookings, now))
            wanted = Wanted(self._compositions, bookings, matcher, now)
            return self._screens.plan(self.cinema.credentials, wanted, catalogue.keys, is_open)

        view = self._builder.build(catalogue, self._compositions, copies, covered, screens)
        departed = tuple(copy for copy in self._copies.departed() if copy.was_opened)
        shared = shared_reel_ids(self._compositions)
        self.snapshot = Snapshot(
            catalogue, self._compositions, copies, view, departed, shared, matcher
        )
        self.on_new_tree(view.tree)
        self.engine.revisions.note(alert=True)

    def _inside(self, copies: dict[Asset, Copy], asset: Asset) -> TrackFile | None:
        """What a damaged file holds proves nothing."""
        found = self.inspections.of(copies[asset])
        return found.track if found and copies[asset].state != "damaged" else None

    def _stays(self, delivery: Delivery) -> bool:
        """A package stays while a spare plays for it, or while the bay is empty with --wait."""
        wait, copies = self.engine.settings.wait, self.snapshot.copies
        opened = (
            copy
            for a in delivery.assets
            if (copy := copies.get(a)) and copy.status.activity.handles
        )
        if any(wait or self.engine.has_spare(copy) for copy in opened):
            self._idle_since.pop(delivery.key, None)
            return True
        idle = time.monotonic() - self._idle_since.get(delivery.key, time.monotonic())
        return delivery.asset_map.volume_count > 1 and idle < wait


def copies_in_order(copies: dict[Asset, Copy], films: Sequence[Composition]) -> dict[Copy, int]:
    """Each copy gets the number of the first of these films that needs it."""
    numbered = reversed(list(enumerate(films)))
    return {copies[asset]: number for number, film in numbered for asset in film.assets}


def _worst_state(copies: dict[Asset, Copy], film: Composition) -> int:
    states = [copies[asset].state for asset in film.assets] + ["missing"] * bool(film.lacking)
    return max(PREFERENCE[state] for state in states)


def _is_open(copies: dict[Asset, Copy], film: Composition) -> bool:
    return any(copies[asset].status.activity.handles for asset in film.assets)
