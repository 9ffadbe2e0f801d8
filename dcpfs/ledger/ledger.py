"""The ledger as its users see it: it always answers, from memory if its file will not."""

import hashlib
import json
import os
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from dcpfs.ledger.database import NAME, Database, Key, LedgerError, ReadOnlyDatabase
from dcpfs.problems import Problem
from dcpfs.standards.values import Digest

T = TypeVar("T")

# The kinds of entry. docs/ledger.md says what each holds.
SUMS, VERDICT, TRACK, FRAMES = "sums", "verdict", "track", "frames"
_HEIR = "heir"
_SEED = "seed", ""
# After a fault, the file is left alone for this long. Each try may cost a wait for its lock.
_RETRY_SECONDS = 10.0


class Outcome(NamedTuple):
    """What checking one copy came to."""

    matches: bool
    # Seconds since 1970.
    at: int
    # The runs of blocks that are known to be wrong, each as its first and one past its last.
    bad: tuple[tuple[int, int], ...] = ()


def default_folder() -> str:
    from platformdirs import user_state_dir

    return user_state_dir("dcpfs")


def content_key(digest: Digest, size: int) -> str:
    return f"{digest.algorithm}:{digest.value.hex()}:{size}"


def copy_key(content: str, stamps: Iterable[tuple[object, ...]]) -> str:
    return hashlib.sha256(json.dumps([content, *stamps]).encode()).hexdigest()[:32]


class Ledger:
    """Reads only the entries that are asked for. Reading and `save` may block, writing never."""

    def __init__(self, folder: str | None = None) -> None:
        """Without a folder, it lasts as long as the process."""
        self.problem: Problem | None = None
        self._path = folder and os.path.join(os.path.abspath(folder), NAME)
        self._database: Database | None = None
        # A copy of a file that was deleted while in use, until its successor has been filled.
        self._rescued: Database | None = None
        # The file, while it cannot be opened for writing. Its sums must still guard every read.
        self._read_only: ReadOnlyDatabase | None = None
        # When to try the file again. Another program's lock may stop writing, and not reading.
        self._read_after = self._write_after = 0.0
        self._lock = threading.RLock()
        self._seed = os.urandom(8)
        self._unsaved: dict[Key, bytes] = {}
        # What was asked for while the file could not be read. It is news once that is over.
        self._missed: set[Key] = set()
        self._use(lambda _: None)

    @property
    def seed(self) -> int:
        """For new sums. It is secret, so that nobody can make a block to fit a sum."""
        return int.from_bytes(self._seed[:8])

    def outcome(self, copy: str) -> Outcome | None:
        found = self.recall(VERDICT, copy)
        return found and Outcome(found["matches"], found["at"], tuple(map(tuple, found["bad"])))

    def enter(self, copy: str, outcome: Outcome | None) -> None:
        self.note(VERDICT, copy, outcome and outcome._asdict())

    def inherit(self, by_dock: str, copy: str) -> None:
        """Take over a verdict that an earlier release has entered under a dock's serial number.

        It may be of any clone that has been in that dock. So damage is never taken over, and a pass
        goes only to the first drive that asks. Reads of that drive are still held to the sums.
        """
        outcome = self.outcome(by_dock)
        if outcome and outcome.matches and not self.read(_HEIR, by_dock):
            self.note(_HEIR, by_dock, copy)
            if self.read(VERDICT, copy) is None:
                self.enter(copy, outcome)

    def is_cleared(self, copy: str) -> bool:
        """Whether a rescan has cleared its verdict, as opposed to there being none."""
        return self.read(VERDICT, copy) == b"null"

    def has_sums(self, content: str) -> bool:
        key = SUMS, content
        return key in self._unsaved or bool(self._look_up(key, Database.has))

    def sums(self, content: str) -> tuple[int, bytes] | None:
        """The seed and the sums."""
        value = self.read(SUMS, content)
        return (int.from_bytes(value[:8]), value[8:]) if value else None

    def keep_sums(self, content: str, seed: int, sums: bytes) -> None:
        self.write(SUMS, content, seed.to_bytes(8) + sums)

    def recall(self, kind: str, key: str) -> Any:
        """An entry that holds JSON."""
        value = self.read(kind, key)
        return json.loads(value.decode()) if value else None

    def note(self, kind: str, key: str, fields: object) -> None:
        self.write(kind, key, json.dumps(fields, separators=(",", ":")).encode())

    def read(self, kind: str, key: str) -> bytes | None:
        return self._unsaved.get((kind, key)) or self._look_up((kind, key), Database.read)

    def write(self, kind: str, key: str, value: bytes) -> None:
        """It counts at once, and reaches the file with the next `save`."""
        self._unsaved[kind, key] = value

    def save(self) -> None:
        if self._unsaved or self._rescued:
            self._use(self._write, writing=True)

    def news(self) -> set[Key]:
        """The entries that have changed since the last call, or that could not be read before."""

        def collect(database: Database) -> set[Key]:
            news = database.news() | self._missed
            self._missed = set()
            if not (self._unsaved or self._rescued):
                self.problem = None
            return news

        news = self._use(collect)
        self.save()
        return news or set()

    def close(self) -> None:
        """Gives the file one more chance, however recently it has failed."""
        with self._lock:
            self._read_after = self._write_after = 0.0
            self.save()
            self._path = None
            self._disconnect()

    def _look_up(self, key: Key, action: Callable[[ReadOnlyDatabase, Key], T]) -> T | None:
        with self._lock:
            try:
                if self._database and time.monotonic() >= self._read_after:
                    found = action(self._database, key)
                    return action(self._rescued, key) if self._rescued and not found else found
            except LedgerError as error:
                self._fail(error, writing=False)
            if self._path:
                self._missed.add(key)
            with suppress(LedgerError):
                return action(self._read_only, key) if self._read_only else None
            return None

    def _write(self, database: Database) -> None:
        if self._rescued:
            database.take_over(self._rescued)
            self._rescued.close()
            self._rescued = None
        batch = dict(self._unsaved)
        database.write(batch)
        for key, value in batch.items():
            if self._unsaved.get(key) is value:
                del self._unsaved[key]
        self.problem = None

    def _use(self, action: Callable[[Database], T], *, writing: bool = False) -> T | None:
        """Run an action on the file, which is opened first if it is new or has been replaced."""
        with self._lock:
            after = max(self._read_after, self._write_after if writing else 0)
            if self._path is None or time.monotonic() < after:
                return None
            try:
                return action(self._connect(self._path))
            except LedgerError as error:
                self._fail(error, writing=writing and self._database is not None)
                return None

    def _connect(self, path: str) -> Database:
        if self._database and self._database.is_replaced:
            self._rescued = self._rescued or self._database.temporary_copy()
            self._disconnect()
        if self._database is None:
            self._disconnect()
            try:
                self._database = Database(path, {_SEED: self._seed})
            except LedgerError as error:
                self._read_only = ReadOnlyDatabase.open(path) if error.is_readable else None
                with suppress(LedgerError):
                    self._seed = (self._read_only and self._read_only.read(_SEED)) or self._seed
                raise
            self._seed = self._database.read(_SEED) or self._seed
        return self._database

    def _disconnect(self) -> None:
        for each in filter(None, (self._database, self._read_only)):
            each.close()
        self._database = self._read_only = None

    def _fail(self, error: LedgerError, *, writing: bool) -> None:
        path = self._path or ""
        self.problem = Problem("ledger-unusable", path, f"The ledger {path} {error}.", path)
        self._write_after = time.monotonic() + _RETRY_SECONDS
        if not writing:
            self._read_after = self._write_after
        if error.lasting:
            self._path = None
            self._disconnect()
