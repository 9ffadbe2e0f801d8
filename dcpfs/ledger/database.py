"""The ledger's SQLite file, in format version 1. docs/ledger.md describes it."""

import copy
import os
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xxhash

from dcpfs.limits import KIB
from dcpfs.storage.mounts import mount_of, read_mounts

NAME = "ledger.sqlite"
VERSION = 1
Key = tuple[str, str]

_APPLICATION = int.from_bytes(b"dcpf")
_BUSY_SECONDS = 2.0
# A larger file is not read whole at every start. Each row still has its seal.
_CHECKED_BYTES = 256 * KIB
_TABLE = """CREATE TABLE entries (
    serial INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL, key TEXT NOT NULL, value BLOB NOT NULL, seal BLOB NOT NULL,
    UNIQUE (kind, key))"""
_FAULTS = sqlite3.Error, OSError, ValueError, TypeError, MemoryError
# These come of how sqlite3 is called, and are no evidence against the file.
_OWN_FAULTS = sqlite3.ProgrammingError, sqlite3.InterfaceError, sqlite3.NotSupportedError, TypeError
# SQLite wants to write beside a file even to read it. The first way reads a log that a crash has
# left too, and the second is for a file without one.
_WITHOUT_WRITING = "mode=ro&readonly_shm=1", "immutable=1"
_LOCKED = "is locked by another program"
_PASSING = {
    **dict.fromkeys((sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL), _LOCKED),
    sqlite3.SQLITE_FULL: "is on a full disk",
    sqlite3.SQLITE_READONLY: "cannot be written",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened",
    sqlite3.SQLITE_PERM: "cannot be opened",
    sqlite3.SQLITE_IOERR: "is on a disk that is full or failing",
}


class LedgerError(Exception):
    """The message continues "The ledger …". After a `lasting` fault the file is left alone."""

    def __init__(self, predicate: str, *, lasting: bool) -> None:
        super().__init__(predicate)
        self.lasting = lasting
        # Whether the file is sound and at rest, so that it may still be read.
        self.is_readable = not lasting and predicate != _LOCKED


def _damaged() -> LedgerError:
    return LedgerError("is damaged (delete it to start a new one)", lasting=True)


def _translate(error: Exception) -> LedgerError:
    if isinstance(error, OSError):
        return LedgerError(f"cannot be opened ({error.strerror})", lasting=False)
    if isinstance(error, _OWN_FAULTS):
        return LedgerError(f"cannot be used, by a fault in dcpfs ({error})", lasting=True)
    predicate = _PASSING.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
    return LedgerError(predicate, lasting=False) if predicate else _damaged()


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except _FAULTS as error:
        raise _translate(error) from None


def _connect(path: str, *, uri: bool = False) -> sqlite3.Connection:
    return sqlite3.connect(
        path, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False, uri=uri
    )


def _is_sealed(key: Key, value: object, seal: object) -> bool:
    return isinstance(value, bytes) and seal == _seal(key, value)


def _seal(key: Key, value: bytes) -> bytes:
    return xxhash.xxh3_64_digest(f"{key[0]}\0{key[1]}\0".encode() + value)


class ReadOnlyDatabase:
    """Not for two threads at once. Every method may raise LedgerError."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    @staticmethod
    def open(path: str) -> "ReadOnlyDatabase | None":
        """For a file on a disk that is full or read-only."""
        for options in _WITHOUT_WRITING:
            with suppress(*_FAULTS):
                database = ReadOnlyDatabase(_connect(f"{Path(path).as_uri()}?{options}", uri=True))
                with suppress(LedgerError, *_FAULTS):
                    database._check_format()
                    return database
                database.close()
        return None

    def has(self, key: Key) -> bool:
        return bool(self._select("SELECT 1 FROM entries WHERE kind = ? AND key = ?", key))

    def read(self, key: Key) -> bytes | None:
        rows = self._select("SELECT value, seal FROM entries WHERE kind = ? AND key = ?", key)
        if rows and not _is_sealed(key, *rows[0]):
            raise _damaged()
        return rows[0][0] if rows else None

    def close(self) -> None:
        self._connection.close()

    def _pragma(self, text: str) -> object:
        rows = self._connection.execute(f"PRAGMA {text}").fetchall()
        return rows[0][0] if rows else None

    def _select(self, query: str, key: Key) -> list[Any]:
        # Without `_translated`, whose own cost would show when a large library is listed.
        try:
            return self._connection.execute(query, key).fetchall()
        except _FAULTS as error:
            raise _translate(error) from None

    def _check_format(self) -> None:
        if self._pragma("application_id") != _APPLICATION:
            raise _damaged()
        if self._pragma("user_version") != VERSION:
            raise LedgerError("was written by a newer dcpfs", lasting=True)


class Database(ReadOnlyDatabase):
    """The file, open for writing too."""

    def __init__(self, path: str, first: Mapping[Key, bytes]) -> None:
        """A file that does not exist is made, with the `first` entries."""
        self._path = path
        with _translated():
            os.makedirs(os.path.dirname(path), 0o700, exist_ok=True)
            if not os.path.lexists(path):
                os.close(os.open(path, os.O_CREAT | os.O_RDONLY, 0o600))
            self._identity = os.stat(path)
            super().__init__(_connect(path))
            try:
                self._prepare(first)
                self._serial = self._last_serial()
            except BaseException:
                self._connection.close()
                raise

    @property
    def is_replaced(self) -> bool:
        """Whether the file has been deleted, or another lies in its place."""
        try:
            return not os.path.samestat(self._identity, os.stat(self._path))
        except OSError:
            return True

    def news(self) -> set[Key]:
        """The entries that were written since the last call, or since the file was opened."""
        query = "SELECT serial, kind, key FROM entries WHERE serial > ? ORDER BY serial"
        with _translated():
            rows = self._connection.execute(query, (self._serial,)).fetchall()
        self._serial = rows[-1][0] if rows else self._serial
        return {(kind, key) for _, kind, key in rows}

    def write(self, entries: Mapping[Key, bytes]) -> None:
        """All of them or none. What this process writes is no news to it."""
        with _translated():
            with self._transaction():
                is_up_to_date = self._serial == self._last_serial()
                self._insert(entries)
                serial = self._last_serial()
            self._serial = serial if is_up_to_date else self._serial

    def temporary_copy(self) -> "Database | None":
        """A deleted file can still be read through its open connection, and so be saved."""
        other = copy.copy(self)
        other._connection = _connect("")
        try:
            self._connection.backup(other._connection)
        except sqlite3.Error:
            other.close()
            return None
        return other

    def take_over(self, other: "Database") -> None:
        """Add the entries that only the other has."""
        with _translated(), self._transaction():
            rows = other._connection.execute("SELECT kind, key, value, seal FROM entries")
            self._connection.executemany(
                "INSERT OR IGNORE INTO entries (kind, key, value, seal) VALUES (?, ?, ?, ?)",
                (row for row in rows if _is_sealed(row[:2], *row[2:])),
            )

    def _last_serial(self) -> int:
        return int(
            self._connection.execute("SELECT max(serial) FROM entries").fetchall()[0][0] or 0
        )

    def _prepare(self, first: Mapping[Key, bytes]) -> None:
        # A write-ahead log needs memory that all users of the file share, so one machine.
        is_local = mount_of(os.path.realpath(self._path), read_mounts()).is_local
        if not is_local:
            self._leave_log()
        if self._pragma("schema_version") == 0:
            if is_local:
                self._start_log()
            with self._transaction():
                if self._pragma("schema_version") == 0:  # No other process was quicker.
                    self._connection.execute(_TABLE)
                    self._pragma(f"application_id = {_APPLICATION}")
                    self._pragma(f"user_version = {VERSION}")
                    self._insert(first)
        self._check_format()
        if self._identity.st_size < _CHECKED_BYTES and self._pragma("quick_check(1)") != "ok":
            raise _damaged()
        if self._pragma("journal_mode") == "wal":
            # With a log this is safe against power loss, and no verdict waits for a disk.
            self._pragma("synchronous = NORMAL")
        self._pragma("wal_autocheckpoint = 64")
        self._pragma("journal_size_limit = 0")

    def _start_log(self) -> None:
        """SQLite does not wait for a lock here by itself, and two commands may start together."""
        deadline = time.monotonic() + _BUSY_SECONDS
        while True:
            try:
                self._pragma("journal_mode = WAL")
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.01)

    def _leave_log(self) -> None:
        """Move a file that has a write-ahead log to a plain journal, unless it is in use."""
        try:
            # With the file to itself, SQLite reads a log without shared memory.
            self._pragma("busy_timeout = 0")
            self._pragma("locking_mode = EXCLUSIVE")
            if self._pragma("journal_mode") == "wal":
                self._check_format()
                self._pragma("journal_mode = DELETE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
        finally:
            self._connection.close()
        self._connection = _connect(self._path)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._connection.execute("BEGIN IMMEDIATE")
        with self._connection:
            yield

    def _insert(self, entries: Mapping[Key, bytes]) -> None:
        self._connection.executemany(
            "INSERT OR REPLACE INTO entries (kind, key, value, seal) VALUES (?, ?, ?, ?)",
            ((*key, value, _seal(key, value)) for key, value in entries.items()),
        )
