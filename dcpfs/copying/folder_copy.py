"""Copying one package: every file gets its proof, and only then does the folder get its name."""

import errno
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from dcpfs.copying import transfer
from dcpfs.copying.change_watch import ChangeWatch
from dcpfs.copying.destination import Destination, make_folders, size_of, sync_folder, write_whole
from dcpfs.copying.plan import FolderPlan, Item
from dcpfs.copying.transfer import ReadBack, Report, Written
from dcpfs.errors import ReadError
from dcpfs.ledger.ledger import Outcome, copy_key
from dcpfs.reading.copies.copy import Copy
from dcpfs.reading.engine import Engine
from dcpfs.storage import files
from dcpfs.storage.files import SourceError
from dcpfs.text import byte_size, listed, quoted

_PROGRESS_SECONDS = 0.2


class Result(Enum):
    """How the copy of one folder has ended."""

    CHECKED = auto()  # The folder is there, and every file in it has its proof.
    UNCHECKED = auto()  # The folder is there, but nothing could vouch for some file.
    FAILED = auto()  # Something is damaged or missing.
    IN_THE_WAY = auto()  # Another folder has its name.


class _Proof(NamedTuple):
    """What was read back of one copied file."""

    sums: bytes
    # False if the copy is only known to equal its source.
    is_vouched_for: bool


class FolderCopy:
    """`report` counts each byte twice: when it is written, and when it is read back."""

    def __init__(
        self,
        shipment: FolderPlan,
        target: Destination,
        engine: Engine,
        say: Callable[[str], None],
        report: Report,
    ) -> None:
        self._plan, self._target, self._ledger = shipment, target, engine.ledger
        self._engine = engine
        self._say, self._report = say, report
        self._title, self._final = quoted(shipment.title), target.path / shipment.name
        self._seed = engine.ledger.seed
        self._watch = ChangeWatch(has_change_times=target.has_change_times)

    def write(self, prepare: Callable[[Item, Path], None]) -> Result:
        """`prepare` may put a file, or its start, in place by a quicker way than copying."""
        shipment, target = self._plan, self._target
        with closing(self._watch), target.claim(shipment.name) as folder:
            for item in shipment.items:
                make_folders(folder, (folder / item.path).parent)
                prepare(item, folder / item.path)
            proofs = self._write_items(folder)
            if failed := [item.path for item in shipment.items if item not in proofs]:
                waits = f"The rest of it waits in {folder} for the next run."
                self._say(f"{self._title} was not copied: {listed(failed)} failed. {waits}")
                return Result.FAILED
            self._write_documents(folder)
            if changed := self._watch.changed(folder) or self._publish():
                self._say(
                    f"{self._title} was not copied: another program changed {listed(changed)} in "
                    f"{folder}. Stop that program, and run the same command again."
                )
                return Result.FAILED
        where = f"{byte_size(shipment.size)} in {self._final}"
        if unchecked := [item.path for item, proof in proofs.items() if not proof.is_vouched_for]:
            self._say(f"{self._title} is copied, but NOT checked: {where}. {_no_hash(unchecked)}")
        else:
            self._say(f"{self._title} is copied and checked: {where}")
        for item, proof in proofs.items():
            self._enter(item, proof.sums)
        return Result.UNCHECKED if unchecked else Result.CHECKED

    def check_existing(self) -> Result:
        """For a folder that has its name already."""
        self._watch.close()
        shipment, final = self._plan, self._final
        documents = shipment.documents.items()
        if not all(
            transfer.holds(final / p, packed.read(0, packed.size)) for p, packed in documents
        ):
            self._say(
                f"{self._title} was not copied: {final} holds something else. Move that away."
            )
            return Result.IN_THE_WAY
        if wrong := [item.path for item in shipment.items if not self._is_intact(item)]:
            self._say(f"{listed(wrong)} in {final} is damaged. Delete that folder, and copy again.")
            return Result.FAILED
        if unchecked := [item.path for item in shipment.items if item.digest is None]:
            self._say(f"{self._title} is in {final}, but NOT checked. {_no_hash(unchecked)}")
            return Result.UNCHECKED
        self._say(f"{self._title} is there already, in {final}")
        return Result.CHECKED

    def _write_items(self, folder: Path) -> dict[Item, _Proof]:
        """Each file is read back while the next is written, so the smallest comes last."""
        items = sorted(self._plan.items, key=lambda item: -item.size)
        untried = {item: item.sources() for item in items}
        proofs: dict[Item, _Proof] = {}
        reader = ThreadPoolExecutor(1, "read-back")
        try:
            while items:
                started = [
                    (item, written, reader.submit(self._read_back, item, written, folder))
                    for item in items
                    if (written := self._write_item(folder / item.path, untried[item]))
                ]
                items = []
                for item, written, reading in started:
                    if proof := _judge(item, written, self._await(reading)):
                        proofs[item] = proof
                        continue
                    (folder / item.path).unlink()
                    if written.was_resumed:
                        items.append(item)  # What an earlier run left may be the fault.
                    else:
                        self._say(
                            f"{folder / item.path} reads back wrong: that drive or its cable is "
                            "failing, or another program wrote to it."
                        )
        finally:
            reader.shutdown(wait=False, cancel_futures=True)
        return proofs

    def _write_item(self, path: Path, sources: list[Copy]) -> Written | None:
        """From the first source that holds out. Those that fail are taken off the list."""
        while sources:
            try:
                return transfer.write_file(self._engine, sources[0], path, self._seed, self._report)
            except ReadError as error:
                failed = sources.pop(0)
                if failed.state == "damaged" or failed.has_served_wrong_bytes:
                    path.unlink(missing_ok=True)
                elif not sources:
                    self._say(str(error.strerror))
        return None

    def _read_back(self, item: Item, written: Written, folder: Path) -> ReadBack:
        transfer.sync(folder / item.path)
        self._watch.add(folder, item.path)
        # Bytes that passed the hash on their way here need only be found again on the drive.
        algorithm = item.digest.algorithm if item.digest and not written.passed_hash else None
        return transfer.read_back(folder / item.path, algorithm, self._seed, self._report)

    def _await(self, reading: Future[ReadBack]) -> ReadBack:
        while not wait([reading], _PROGRESS_SECONDS).done:
            self._report(0)
        return reading.result()

    def _write_documents(self, folder: Path) -> None:
        for name, packed in self._plan.documents.items():
            content = packed.read(0, packed.size)
            write_whole(folder / name, content)
            self._watch.add(folder, name)
            if not transfer.holds(folder / name, content):
                raise OSError(errno.EIO, f"{name} reads back wrong")
        for inner in {(folder / item.path).parent for item in self._plan.items} | {folder}:
            sync_folder(inner)

    def _publish(self) -> list[str]:
        """Returns the files that changed at the last moment, and then hides the folder again."""
        name, sizes = self._plan.name, self._plan.sizes
        self._target.publish(name, sizes)
        if changed := [] if self._target.moves_singly else self._watch.changed(self._final):
            self._target.hide(name, sizes)
        return changed

    def _is_intact(self, item: Item) -> bool:
        path = self._final / item.path
        if not path.is_file() or size_of(path) != item.size:
            return False
        # Without change times, the ledger's verdict cannot tell that nobody wrote to the file.
        key = self._ledger_key(item) if self._target.has_change_times else None
        outcome = self._ledger.outcome(key) if key else None
        if item.digest is None or (outcome and outcome.matches):
            return True
        transfer.sync(path)
        found = transfer.read_back(path, item.digest.algorithm, self._seed, self._report)
        if found.digest == item.digest.value:
            self._enter(item, found.sums)
        return found.digest == item.digest.value

    def _enter(self, item: Item, sums: bytes) -> None:
        """Tell the ledger that the published file has passed."""
        content = item.copies[0].content_key
        if content and (key := self._ledger_key(item)):
            if not self._ledger.has_sums(content):
                self._ledger.keep_sums(content, self._seed, sums)
            self._ledger.enter(key, Outcome(True, int(time.time())))

    def _ledger_key(self, item: Item) -> str | None:
        content = item.copies[0].content_key
        try:
            return content and copy_key(content, [files.look(str(self._final / item.path)).stamp])
        except SourceError:
            return None


def _judge(item: Item, written: Written, found: ReadBack) -> _Proof | None:
    """None if the file on the drive is not what it should be."""
    if item.digest and not written.passed_hash:
        return _Proof(found.sums, True) if found.digest == item.digest.value else None
    if found.sums != written.sums:
        return None
    return _Proof(found.sums, written.passed_hash or written.passed_checksum)


def _no_hash(paths: list[str]) -> str:
    return f"There is no hash for {listed(paths)}, so play it through before the show."
