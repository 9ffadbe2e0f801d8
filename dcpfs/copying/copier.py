"""`dcpfs copy` as a whole: what is to be copied, and whether all of that has been."""

import errno
import os
import shutil
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection
from pathlib import Path

from dcpfs.copying.bay import Bay, join_staged, look_again
from dcpfs.copying.destination import Destination, size_of
from dcpfs.copying.folder_copy import FolderCopy, Result
from dcpfs.copying.kdms import copy_kdms
from dcpfs.copying.plan import FolderPlan, Item, is_cut_short, plan, without_a_folder
from dcpfs.copying.stage import Stage
from dcpfs.errors import DcpfsError, NoMatchError
from dcpfs.library.scans import Library
from dcpfs.limits import MIB
from dcpfs.queries import Progress
from dcpfs.status.left_out import left_out
from dcpfs.status.only import Finder
from dcpfs.status.reporter import Reporter
from dcpfs.storage.caches import cache_warning, keeps_a_cache
from dcpfs.storage.mounts import mount_at
from dcpfs.text import byte_size, counted, listed, quoted

_EXIT_CODES = {Result.CHECKED: 0, Result.UNCHECKED: 1, Result.FAILED: 1, Result.IN_THE_WAY: 2}
# A file that is no larger than this is copied out of a staged volume, not moved.
_WORTH_MOVING = 8 * MIB
_MOST_MESSAGES = 20


class Copier:
    """One run. `as_is` names the folders of a mount that are copied just as it shows them."""

    def __init__(
        self,
        library: Library,
        name: str,
        say: Callable[[str], None],
        progress: Progress,
        as_is: Collection[str] = (),
    ) -> None:
        self._library, self._name, self._say, self._progress = library, name, say, progress
        self._as_is, self._ledger = as_is, library.engine.ledger
        # With one bay, the hidden folders that hold whole volumes until they are joined.
        self._stages: list[Stage] = []
        self._movable: set[object] = set()
        self._done = self._total = 0

    def run(self, only: tuple[str, ...], wait: float) -> int:
        """The exit code."""
        try:
            return self._run(only, wait)
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            advice = "make room" if full else "check that drive and its free space"
            raise DcpfsError(
                f"{self._name} cannot be written ({error.strerror}): {advice}, and run the same "
                "command again to go on."
            ) from None

    def _run(self, only: tuple[str, ...], wait: float) -> int:
        deadline = time.monotonic() + wait
        while not self._library.snapshot.catalogue.deliveries and time.monotonic() < deadline:
            look_again(self._library)
        deliveries = self._library.snapshot.catalogue.deliveries
        if not deliveries:
            problems = self._library.snapshot.catalogue.problems
            why = problems[0].message if problems else "check that the drive is mounted."
            raise DcpfsError(f"There is no package in {listed(self._library.sources.paths)}: {why}")
        self._target = Destination(self._name, (v for d in deliveries for v in d.volumes.values()))
        if wait:
            self._take_in_split_sets(only, wait)
        shipments = plan(self._library.snapshot, only, self._as_is)
        uses = Counter(item.copies[0].content_key for each in shipments for item in each.items)
        self._movable = {key for key, count in uses.items() if key and count == 1}
        wanted = [s for s in shipments if not self._final(s).exists() and self._is_obtainable(s)]
        self._target.check_room(file for each in wanted for file in self._room_for(each))
        self._total = 2 * sum(each.size for each in shipments)

        results = {}
        for shipment in shipments:
            before = self._done
            results[shipment.name] = self._ship(shipment)
            self._done = before + 2 * shipment.size
            self._ledger.save()
        failed = not results or Result.FAILED in results.values()
        is_incomplete = self._tell_the_rest(only, failed)
        self._clear_up(results)
        if keeps_a_cache(drive := mount_at(self._target.path)):
            self._say(cache_warning(drive))
        return max([int(is_incomplete), *(_EXIT_CODES[result] for result in results.values())])

    def _take_in_split_sets(self, only: tuple[str, ...], wait: float) -> None:
        library = self._library
        split = {d.asset_map: d for d in library.snapshot.catalogue.deliveries if d.missing_volumes}
        try:
            names = {each.name for each in plan(library.snapshot, only)}
        except NoMatchError:
            names = set()  # Its title may be on a volume that is still to come.
        bay = Bay(library, self._target, self._say, self._progress)
        for delivery in split.values():
            own = [
                os.path.basename(library.snapshot.view.paths.get(p, "")) for p in delivery.packages
            ]
            due = [
                n for n in own if (n in names or not names) and not (self._target.path / n).exists()
            ]
            if due or not own:
                self._stages.append(bay.take_in(delivery, wait))
        if self._stages:
            present = filter(os.path.exists, library.sources.paths)
            sources = [*present, *(f for stage in self._stages for f in stage.taken_folders)]
            settings = library.engine.settings
            self._library = Library.open(sources, settings, self._ledger)
        # After the scan, so that the lists that it has read are the ones that are checked.
        if changed := [str(path) for stage in self._stages for path in stage.check()]:
            raise DcpfsError(
                f"{listed(changed)} changed after it was taken in: stop whatever writes there, "
                "and run the same command again."
            )

    def _tell_the_rest(self, only: tuple[str, ...], failed: bool) -> bool:
        """Say why something failed, and name what made no folder at all. True if there is any."""
        snapshot = self._library.snapshot
        problems = Reporter(self._library).problems()
        chosen = Finder(snapshot).select(only).with_compositions(snapshot) if only else None
        problems = chosen.narrow(problems) if chosen else problems
        # A package is copied whole even if it will not play. Its result speaks for it.
        copied = {each.origin for each in snapshot.catalogue.packages}
        copied -= {each.origin for each in snapshot.catalogue.deliveries if each.has_unread_pkl}
        unseen = [each for each in left_out(snapshot, problems) if each.origin not in copied]
        incomplete = chosen.compositions if chosen else without_a_folder(snapshot)
        ids = {each.playlist.id for each in incomplete}
        unseen += [p for p in problems if p.code == "composition-incomplete" and p.about[0] in ids]
        errors = [problem for problem in problems if problem.severity == "error" and failed]
        lines = [problem.message for problem in errors if problem not in unseen]
        lines += [f"Left behind: {problem.message}" for problem in dict.fromkeys(unseen)]
        for line in lines[:_MOST_MESSAGES]:
            self._say(line)
        if len(lines) > _MOST_MESSAGES:
            self._say(f"And {len(lines) - _MOST_MESSAGES:,} more: see `dcpfs ls`.")
        return failed or bool(unseen)

    def _clear_up(self, results: dict[str, Result]) -> None:
        """Remove the hidden folders that are of no more use, and name those that may be."""
        # A stage that still waits for a volume is kept for the next run.
        waiting = [stage.path for stage in self._stages if stage.lacking]
        for stage in self._stages:
            if stage.path not in waiting:
                shutil.rmtree(stage.path)
        for name, folder in self._target.abandoned():
            size = sum(size_of(path) for path in folder.rglob("*") if not path.is_dir())
            if results.get(name) is Result.CHECKED:
                shutil.rmtree(folder)
                self._say(f"Removed {folder}, which an earlier run had left unfinished.")
            elif results.get(name) is not Result.FAILED and folder not in waiting:
                self._say(
                    f"{folder} holds {byte_size(size)} of a copy that was not finished. Copy that "
                    "package again to go on, or delete the folder."
                )

    def _final(self, shipment: FolderPlan) -> Path:
        return self._target.path / shipment.name

    def _is_obtainable(self, shipment: FolderPlan) -> bool:
        folder, refusal = self._target.working(shipment.name), self._library.engine.refusal
        return all(
            any(copy.asset.layout.complete and not refusal(copy) for copy in item.copies)
            or size_of(folder / item.path) == item.size
            or (self._stages and (folder / item.path).exists())
            for item in shipment.items
        )

    def _room_for(self, shipment: FolderPlan) -> list[tuple[Path, int]]:
        folder, stages = (
            self._target.working(shipment.name),
            tuple(str(s.path) for s in self._stages),
        )
        sizes = shipment.sizes
        for item in shipment.items:
            first = item.sources()[0].asset.layout.files[:1]
            moved = [f.size for f in first if self._is_movable(item) and f.path.startswith(stages)]
            sizes[item.path] = item.size - sum(moved)
        return [(folder / path, size) for path, size in sizes.items()]

    def _is_movable(self, item: Item) -> bool:
        own = item.copies[0]
        is_large = item.size > _WORTH_MOVING
        return is_large and own.content_key in self._movable and not own.asset.document

    def _ship(self, shipment: FolderPlan) -> Result:
        target, title = self._target, quoted(shipment.title)
        copy = FolderCopy(shipment, target, self._library.engine, self._say, self._report)
        if target.is_taken(shipment.name):
            result = copy.check_existing()
        else:
            target.undo_half_publishing(shipment.name, shipment.sizes)
            if not self._is_obtainable(shipment):
                self._say(f"{title} was not copied: it is damaged or not all there.")
                return Result.FAILED
            if cut := [item.path for item in shipment.items if is_cut_short(item, self._library)]:
                self._say(f"{title} was not copied: {listed(cut)} is cut short.")
                return Result.FAILED
            result = copy.write(self._join_staged)
        if shipment.keys and result in (Result.CHECKED, Result.UNCHECKED):
            folder = target.path / f"{shipment.name}_KDMs"
            copy_kdms(shipment.keys, folder)
            self._say(f"{title} has {counted(len(shipment.keys), 'KDM')} beside it, in {folder}")
        return result

    def _join_staged(self, item: Item, path: Path) -> None:
        for copy in item.sources() if self._stages and self._is_movable(item) else ():
            if size_of(path) < item.size:
                join_staged(copy, self._stages, path)

    def _report(self, count: int) -> None:
        """The read-back's thread counts too, but only the main one draws."""
        self._done += count
        if threading.current_thread() is threading.main_thread():
            self._progress(min(self._done, self._total) // 2, self._total // 2)
