"""The ledger as its users see it: it always answers, from memory if its file will not."""

import hashlib
import json
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from dcpfs.formats.values import Digest
from dcpfs.ledger.database import NAME, SUMS, Database, Key, LedgerError
from dcpfs.problems import Problem

VERDICT, HEADER = "verdict", "header"
_SEED = "seed", ""
_RETRY_SECONDS = 10.0


@dataclass(frozen=True, slots=True)
class Outcome:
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
    def __init__(self, folder: str | None = None) -> None:
        """Without a folder, it lasts as long as the process."""
        self.problem: Problem | None = None
        self._path = folder and os.path.join(os.path.abspath(folder), NAME)
        self._database: Database | None = None
        self._resting_until = 0.0
        self._lock = threading.RLock()
        self._entries: dict[Key, bytes] = {_SEED: os.urandom(8)}
        self._unsaved: dict[Key, bytes] = {}
        self._news: set[Key] = set()
        self.news()

    @property
    def seed(self) -> int:
        """For new sums. It is secret, so that nobody can make a block to fit a sum."""
        return int.from_bytes(self._entries[_SEED][:8])

    def outcome(self, copy: str) -> Outcome | None:
        found = self.recall(VERDICT, copy)
        return found and Outcome(found["matches"], found["at"], tuple(map(tuple, found["bad"])))

    def enter(self, copy: str, outcome: Outcome | None) -> None:
        fields = outcome and {"matches": outcome.matches, "at": outcome.at, "bad": outcome.bad}
        self.note(VERDICT, copy, fields)

    def recall(self, kind: str, key: str) -> Any:
        value = self._entries.get((kind, key))
        return json.loads(value) if value else None

    def note(self, kind: str, key: str, fields: object) -> None:
        """Never blocks. `save` writes it."""
        value = json.dumps(fields, separators=(",", ":")).encode()
        if self._entries.get((kind, key)) != value:
            self._entries[kind, key] = self._unsaved[kind, key] = value

    def has_sums(self, content: str) -> bool:
        return (SUMS, content) in self._entries

    def sums(self, content: str) -> tuple[int, bytes] | None:
        """The seed and the sums."""
        value = self._unsaved.get((SUMS, content))
        if value is None and self.has_sums(content):
            with self._lock, self._guarded():
                value = self._database.read((SUMS, content)) if self._database else None
        return (int.from_bytes(value[:8]), value[8:]) if value else None

    def keep_sums(self, content: str, seed: int, sums: bytes) -> None:
        self._entries[SUMS, content] = b""
        self._unsaved[SUMS, content] = seed.to_bytes(8) + sums

    def save(self) -> None:
        def write(database: Database) -> None:
            batch = dict(self._unsaved)
            database.write(batch)
            for key, value in batch.items():
                if self._unsaved.get(key) is value:
                    del self._unsaved[key]
            self.problem = None

        if self._unsaved:
            self._use(write)

    def news(self) -> set[Key]:
        """Catch up with other processes. Returns the entries that they changed."""
        self._use(self._catch_up)
        self.save()
        with self._lock:
            news, self._news = self._news, set()
        return news

    def close(self) -> None:
        self.save()
        with self._lock:
            self._path = None
            self._disconnect()

    def _catch_up(self, database: Database) -> None:
        for key, value in database.news().items():
            if key not in self._unsaved and self._entries.get(key) != value:
                self._entries[key] = value
                self._news.add(key)

    def _use(self, action: Callable[[Database], None]) -> None:
        with self._lock, self._guarded():
            if self._path is None or time.monotonic() < self._resting_until:
                return
            if self._database and self._database.is_replaced:
                self._disconnect()
            if self._database is None:
                self._database = Database(self._path, {_SEED: self._entries[_SEED]})
                self._catch_up(self._database)
            action(self._database)

    def _disconnect(self) -> None:
        if self._database:
            self._database.close()
            self._database = None

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except LedgerError as error:
            path = self._path or ""
            self.problem = Problem("ledger-unusable", path, f"The ledger {path} {error}.", path)
            self._resting_until = time.monotonic() + _RETRY_SECONDS
            if error.lasting:
                self._path = None
                self._disconnect()
