"""Copying packages one after another, and saying how each went."""

import errno
import os
import shutil
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from dcpfs.copying.bay import Bay, join_staged, look_again
from dcpfs.copying.destination import Destination, make_folders, size_of, sync_folder, write_whole
from dcpfs.copying.plan import Item, Shipment, plan
from dcpfs.copying.proofs import Proofs, from_drive
from dcpfs.copying.transfer import transfer
from dcpfs.errands import Progress
from dcpfs.errors import DcpfsError, NoMatchError, ReadError
from dcpfs.library import Library
from dcpfs.reading.gate import SMALL
from dcpfs.report.selection import select
from dcpfs.report.status import Reporter
from dcpfs.storage.mounts import is_within
from dcpfs.text import byte_size, listed, quoted


class Copier:
    def __init__(
        self, library: Library, name: str, say: Callable[[str], None], progress: Progress
    ) -> None:
        self._library, self._name, self._say, self._progress = library, name, say, progress
        self._ledger = library.engine.ledger
        self._proofs = Proofs(self._ledger)
        self._stages: list[Path] = []
        self._movable: set[object] = set()
        self._done = self._total = 0

    def run(self, only: str | None, wait: float) -> int:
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

    def _run(self, only: str | None, wait: float) -> int:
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
        shipments = plan(self._library.snapshot, only)
        uses = Counter(item.copies[0].content_key for each in shipments for item in each.items)
        self._movable = {key for key, count in uses.items() if key and count == 1}
        wanted = [s for s in shipments if not self._final(s).exists() and self._is_obtainable(s)]
        self._target.check_room(file for each in wanted for file in self._room_for(each))
        self._total = sum(each.size for each in shipments)

        codes = []
        for shipment in shipments:
            before = self._done
            codes.append(self._ship(shipment))
            self._done = before + shipment.size
        self._ledger.save()
        code = max([*codes, self._tell_the_rest(only, any(codes) or not shipments)])
        # A stage that still waits for a volume is kept for the next run.
        waiting = [
            d.origin for d in self._library.snapshot.catalogue.deliveries if d.missing_volumes
        ]
        for stage in self._stages:
            if not any(is_within(origin, str(stage)) for origin in waiting):
                shutil.rmtree(stage)
        return code

    def _take_in_split_sets(self, only: str | None, wait: float) -> None:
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
            sources = [*present, *map(str, self._stages)]
            settings = library.engine.settings
            self._library = Library.open(sources, settings, library.credentials, self._ledger)

    def _tell_the_rest(self, only: str | None, failed: bool) -> int:
        """Say why something failed, and name the deliveries that did not even make a package."""
        snapshot = self._library.snapshot
        problems = Reporter(self._library).problems()
        if only is not None:
            problems = select(snapshot, only).as_shows(snapshot).narrow(problems)
        deliveries = snapshot.catalogue.deliveries
        maps = {each.asset_map for each in deliveries if each.packages or each.stand_ins}
        shown = {each.origin for each in deliveries if each.asset_map in maps}
        unseen = [
            problem
            for problem in problems
            if problem.origin not in shown
            and problem.code in ("volume-missing", "pkl-missing", "arriving", "delivery-unopened")
        ]
        lacking = [p for p in problems if p.code == "composition-incomplete" and only is not None]
        errors = [problem for problem in problems if problem.severity == "error" and failed]
        for problem in list(dict.fromkeys(errors + unseen + lacking))[:20]:
            self._say(problem.message)
        return int(failed or bool(unseen or lacking))

    def _final(self, shipment: Shipment) -> Path:
        return self._target.path / shipment.name

    def _is_obtainable(self, shipment: Shipment) -> bool:
        folder = self._target.working(shipment.name)
        return all(
            any(copy.asset.layout.complete and not copy.refusal() for copy in item.copies)
            or size_of(folder / item.path) == item.size
            or (self._stages and (folder / item.path).exists())
            for item in shipment.items
        )

    def _room_for(self, shipment: Shipment) -> list[tuple[Path, int]]:
        folder, stages = self._target.working(shipment.name), tuple(map(str, self._stages))
        sizes = shipment.sizes
        for item in shipment.items:
            first = item.sources()[0].asset.layout.files[:1]
            moved = [f.size for f in first if self._is_movable(item) and f.path.startswith(stages)]
            sizes[item.path] = item.size - sum(moved)
        return [(folder / path, size) for path, size in sizes.items()]

    def _is_movable(self, item: Item) -> bool:
        own = item.copies[0]
        return item.size > SMALL and own.content_key in self._movable and not own.asset.document

    def _ship(self, shipment: Shipment) -> int:
        final, title = self._final(shipment), quoted(shipment.title)
        if self._target.is_taken(shipment.name):
            return self._check_existing(shipment)
        self._target.take_back(shipment.name, shipment.sizes)
        if not self._is_obtainable(shipment):
            self._say(f"{title} was not copied: it is damaged or not all there.")
            return 1
        with self._target.claim(shipment.name) as folder:
            failed = [item.path for item in shipment.items if not self._copy(item, folder)]
            if failed:
                self._say(
                    f"{title} was not copied: {listed(failed)} failed. The rest of it waits in "
                    f"{folder} for the next run."
                )
                return 1
            for path, packed in shipment.documents.items():
                content = packed.read(0, packed.size)
                write_whole(folder / path, content)
                if from_drive(folder / path) != content:
                    raise OSError(errno.EIO, f"{path} reads back wrong")
            for inner in {(folder / item.path).parent for item in shipment.items} | {folder}:
                sync_folder(inner)
        self._target.publish(shipment.name, shipment.sizes)
        # On FAT a file is known by its path, which has just changed.
        for item in shipment.items:
            self._proofs.enter(item, final / item.path, None)
        self._ledger.save()
        self._say(f"{title} is copied and checked: {byte_size(shipment.size)} in {final}")
        return 0

    def _check_existing(self, shipment: Shipment) -> int:
        final, title = self._final(shipment), quoted(shipment.title)
        ours = final.is_dir() and all(
            size_of(final / path) == packed.size
            and from_drive(final / path) == packed.read(0, packed.size)
            for path, packed in shipment.documents.items()
        )
        if not ours:
            self._say(f"{title} was not copied: {final} holds something else. Move that away.")
            return 2
        if wrong := [item.path for item in shipment.items if not self._is_sound(item, final)]:
            self._say(f"{listed(wrong)} in {final} is damaged. Delete that folder, and copy again.")
            return 1
        self._say(f"{title} is there already, in {final}")
        return 0

    def _is_sound(self, item: Item, folder: Path) -> bool:
        sound = self._proofs.check(item, folder / item.path, self._report)
        self._done += item.size
        return sound

    def _copy(self, item: Item, folder: Path) -> bool:
        path = folder / item.path
        make_folders(folder, path.parent)
        done = self._proofs.has(item, path) or self._transfer(item, path)
        self._done += item.size
        self._ledger.save()
        return done

    def _transfer(self, item: Item, path: Path) -> bool:
        if self._stages and self._is_movable(item):
            for copy in item.sources():
                if size_of(path) < item.size:
                    join_staged(copy, self._stages, path)
        sources = item.sources()
        while sources:
            source, was_resumed = sources.pop(0), size_of(path) > 0
            try:
                sums = transfer(source, path, self._ledger.seed, self._report)
            except ReadError:
                if source.state == "damaged" or source.is_spoiled:
                    path.unlink(missing_ok=True)
                continue
            if sums is not None:
                self._proofs.enter(item, path, sums)
                return True
            path.unlink()
            if was_resumed:
                sources.insert(0, source)  # What an earlier run left may be the fault.
            else:
                self._say(f"{path} reads back wrong: that drive or its cable is failing.")
                break
        return False

    def _report(self, count: int) -> None:
        self._progress(self._done + count, self._total)
