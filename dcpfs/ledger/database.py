"""The ledger's SQLite file, in format version 1. docs/ledger.md describes it."""

import os
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import xxhash

from dcpfs.limits import MIB

NAME = "ledger.sqlite"
VERSION = 1
SUMS = "sums"
Key = tuple[str, str]

_APPLICATION = int.from_bytes(b"dcpf")
_BUSY_SECONDS = 2.0
# A larger file is not read whole at every start. Each row still has its seal.
_CHECKED_BYTES = 32 * MIB
_TABLE = """CREATE TABLE entries (
    serial INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL, key TEXT NOT NULL, value BLOB NOT NULL, seal BLOB NOT NULL,
    UNIQUE (kind, key))"""
_PASSING = {
    sqlite3.SQLITE_BUSY: "is locked by another program",
    sqlite3.SQLITE_LOCKED: "is locked by another program",
    sqlite3.SQLITE_PROTOCOL: "is locked by another program",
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


def _damaged() -> LedgerError:
    return LedgerError("is damaged (delete it to start a new one)", lasting=True)


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        predicate = _PASSING.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
        raise (LedgerError(predicate, lasting=False) if predicate else _damaged()) from None
    except OSError as error:
        raise LedgerError(f"cannot be opened ({error.strerror})", lasting=False) from None
    except (ValueError, TypeError, MemoryError):
        raise _damaged() from None


def _seal(key: Key, value: bytes) -> bytes:
    return xxhash.xxh3_64_digest(f"{key[0]}\0{key[1]}\0".encode() + value)


class Database:
    """Not for two threads at once. Every method may raise LedgerError."""

    def __init__(self, path: str, first: Mapping[Key, bytes]) -> None:
        """A file that does not exist is made, with the `first` entries."""
        self._path, self._serial = path, 0
        with _translated():
            os.makedirs(os.path.dirname(path), 0o700, exist_ok=True)
            if not os.path.lexists(path):
                os.close(os.open(path, os.O_CREAT | os.O_RDONLY, 0o600))
            self._identity = os.stat(path)
            self._connection = sqlite3.connect(
                path, _BUSY_SECONDS, isolation_level=None, check_same_thread=False
            )
            try:
                self._prepare(first)
            except BaseException:
                self._connection.close()
                raise

    @property
    def is_replaced(self) -> bool:
        try:
            return not os.path.samestat(self._identity, os.stat(self._path))
        except OSError:
            return True

    def news(self) -> dict[Key, bytes]:
        """What was written since the last call. Sums are large, so they come without a value."""
        query = """SELECT serial, kind, key, CASE kind WHEN ? THEN x'' ELSE value END, seal
            FROM entries WHERE serial > ? ORDER BY serial"""
        found = {}
        with _translated():
            rows = self._connection.execute(query, (SUMS, self._serial)).fetchall()
            for self._serial, kind, key, value, seal in rows:
                if kind != SUMS and seal != _seal((kind, key), value):
                    raise _damaged()
                found[kind, key] = value
        return found

    def read(self, key: Key) -> bytes | None:
        query = "SELECT value, seal FROM entries WHERE kind = ? AND key = ?"
        with _translated():
            rows = self._connection.execute(query, key).fetchall()
            if rows and rows[0][1] != _seal(key, rows[0][0]):
                raise _damaged()
            return bytes(rows[0][0]) if rows else None

    def write(self, entries: Mapping[Key, bytes]) -> None:
        """All of them or none."""
        with _translated(), self._transaction():
            self._insert(entries)

    def close(self) -> None:
        self._connection.close()

    def _pragma(self, text: str) -> object:
        rows = self._connection.execute(f"PRAGMA {text}").fetchall()
        return rows[0][0] if rows else None

    def _prepare(self, first: Mapping[Key, bytes]) -> None:
        if self._pragma("schema_version") == 0:
            self._start_log()
            with self._transaction():
                if self._pragma("schema_version") == 0:  # No other process was quicker.
                    self._connection.execute(_TABLE)
                    self._pragma(f"application_id = {_APPLICATION}")
                    self._pragma(f"user_version = {VERSION}")
                    self._insert(first)
        if self._pragma("application_id") != _APPLICATION:
            raise _damaged()
        if self._pragma("user_version") != VERSION:
            raise LedgerError("was written by a newer dcpfs", lasting=True)
        if self._identity.st_size < _CHECKED_BYTES and self._pragma("quick_check(1)") != "ok":
            raise _damaged()
        # With a write-ahead log this is safe against power loss, and no verdict waits for a disk.
        self._pragma("synchronous = NORMAL")
        self._pragma("wal_autocheckpoint = 64")
        self._pragma("journal_size_limit = 0")
        self._pragma("cache_size = 64")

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
