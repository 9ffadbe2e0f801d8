"""The socket on which a mount answers `ls`, `verify` and `ready` for whoever may read it.

The mount does the checking itself, so nobody else can put a verdict into its ledger. The socket's
name and password are in an attribute of the mount's folders, which only its readers can get.

A client sends the password, a line of JSON with its query, and a line for each further KDM, each
row of a schedule and each alias. It gets lines of JSON with the progress, then one with the status
or an error. The socket's name tells the client which version of this protocol the mount speaks.
"""

import base64
import contextlib
import hmac
import json
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from dcpfs.catalog.keys.credentials import Credentials
from dcpfs.catalog.model import Key, KeyFile
from dcpfs.containers.packed import NOTHING
from dcpfs.errors import DcpfsError, NoMatchError, ReadError
from dcpfs.library.scans import Library
from dcpfs.limits import KIB, MIB, SCHEDULE_ROWS
from dcpfs.mount.control import SOCKET_PREFIX
from dcpfs.problems import FlawError
from dcpfs.programme.bookings import Cinema
from dcpfs.programme.tables.aliases import Alias, Aliases
from dcpfs.programme.tables.nights import Night
from dcpfs.programme.tables.schedule import Schedule, ShowRow
from dcpfs.queries import Query, answer_query
from dcpfs.standards.smpte_430_1_kdm import parse_kdm
from dcpfs.standards.smpte_430_9_bundle import BundleFile
from dcpfs.status.conditions import Conditions
from dcpfs.workers import start_thread

_MOST_CLIENTS = 32
# Each client may use this much memory, which is enough for any usual query. Beyond it, all clients
# share one allowance, so that no user can make the mount run out of memory in a show.
_OWN_BYTES, _SHARED_BYTES = 512 * KIB, 64 * MIB
_LONGEST_LINE, _LONGEST_ROW = 32 * MIB, 32 * KIB
# A short line of JSON can stand for very many objects.
_MOST_VALUES = 50_000
# About what a parsed KDM takes, each of its keys, and a show with its answer.
_KDM_BYTES, _KEY_BYTES, _SHOW_BYTES = 4 * KIB, 400, 2 * KIB
_PASSWORD_SECONDS, _LINE_SECONDS = 2, 30
_TOO_MUCH = "The mount has no room for so many KDMs or shows now: put the KDMs in a source."


class _Allowance:
    """The memory that all clients share."""

    def __init__(self) -> None:
        self._left = _SHARED_BYTES
        self._lock = threading.Lock()
        # Parsing takes many times the size of its input, so only one client does it at a time.
        self.parsing = threading.Lock()

    def take(self, size: int) -> None:
        """A negative size gives memory back."""
        with self._lock:
            if size > self._left:
                raise DcpfsError(_TOO_MUCH)
            self._left -= size


class _Client:
    """One connection, and the memory that its query holds."""

    def __init__(self, connection: socket.socket, allowance: _Allowance) -> None:
        self._connection, self._allowance = connection, allowance
        self._buffer = bytearray()
        self._held = 0

    def hold(self, size: int) -> None:
        beyond = max(0, self._held + size - _OWN_BYTES) - max(0, self._held - _OWN_BYTES)
        self._allowance.take(beyond)
        self._held += size

    def close(self) -> None:
        self.hold(-self._held)
        self._connection.close()

    def tell(self, **fields: object) -> None:
        self._connection.settimeout(_LINE_SECONDS)
        self._connection.sendall(json.dumps(fields).encode() + b"\n")

    def line(self, seconds: float, longest: int) -> bytearray:
        """It stays charged to this client until `hold` gives it back."""
        deadline, searched = time.monotonic() + seconds, 0
        while (end := self._buffer.find(b"\n", searched)) < 0:
            searched = len(self._buffer)
            if searched > longest:
                raise ValueError("the line is too long")
            self._connection.settimeout(max(deadline - time.monotonic(), 0.001))
            if not (more := self._connection.recv(64 * KIB)):
                raise ConnectionResetError
            self.hold(len(more))
            self._buffer += more
        line, self._buffer = self._buffer, self._buffer[end + 1 :]
        del line[end:]
        return line

    def query(self) -> Query:
        line = self.line(_LINE_SECONDS, _LONGEST_LINE)
        with self._allowance.parsing:
            fields = _parse(line)
            del line
            keys = [self._key(*each) for each in fields.pop("keys")]
            credentials = fields["credentials"] and Credentials.restore(fields["credentials"])
        for _ in range(fields.get("more_keys", 0)):
            line = self.line(_LINE_SECONDS, _LONGEST_LINE)
            with self._allowance.parsing:
                keys.append(self._key(*_parse(line)))
            self.hold(-len(line))
        at = fields["at"] and datetime.fromisoformat(fields["at"])
        jobs = fields["jobs"] and min(max(int(fields["jobs"]), 1), 256)
        # An older client sends one title, and none of the keys that may be absent here.
        fields.setdefault("titles", [] if fields["only"] is None else [fields["only"]])
        only, folders, screens = (
            tuple(map(str, fields.get(name, ()))) for name in ("titles", "folders", "screens")
        )
        schedule = None
        if fields.get("schedule"):
            rows = range(min(fields["rows"], SCHEDULE_ROWS))
            unused = tuple(map(str, fields.get("unused_columns", ())))
            schedule = Schedule(str(fields["schedule"]), tuple(self._row() for _ in rows), unused)
        aliases = None
        if fields.get("aliases"):
            rows = range(min(fields["alias_rows"], SCHEDULE_ROWS))
            aliases = Aliases(str(fields["aliases"]), tuple(self._alias() for _ in rows))
        cinema = Cinema(credentials or Credentials(), schedule, aliases)
        conditions = Conditions(at, cinema, keys, screens)
        return Query(fields["command"], only, jobs, conditions, folders)

    def _row(self) -> ShowRow:
        line, start, screen, film, fault, *more = json.loads(self.line(_LINE_SECONDS, _LONGEST_ROW))
        self.hold(_SHOW_BYTES)
        moment = datetime.fromisoformat(start) if start else None
        if moment and moment.tzinfo is None:
            raise ValueError("a start has no offset")
        marks, night, is_only_venue = more or ("", Night.AS_WRITTEN, False)
        texts = str(screen), str(film), str(fault), str(marks)
        return ShowRow(int(line), moment, *texts, Night(night), bool(is_only_venue))

    def _alias(self) -> Alias:
        line, title, film = json.loads(self.line(_LINE_SECONDS, _LONGEST_ROW))
        self.hold(_SHOW_BYTES)
        return Alias(int(line), str(title), str(film))

    def _key(self, path: str, text: str) -> Key:
        """Only what the KDM says is kept. Its file is not in the mount's tree."""
        kdm = parse_kdm(base64.b64decode(text))
        self.hold(_KDM_BYTES + _KEY_BYTES * len(kdm.key_ids) + len(path) + len(kdm.title))
        file = BundleFile((os.path.basename(path),), NOTHING, kdm)
        return Key(kdm, file, KeyFile(path, 0, False, (file,)))


def _parse(line: bytearray) -> Any:
    if line.count(b",") + line.count(b"[") > _MOST_VALUES:
        raise DcpfsError(_TOO_MUCH)
    return json.loads(line)


class QueryServer:
    """Answers each client on a thread of its own."""

    def __init__(self, library: Library, look_again: Callable[[], object]) -> None:
        """`look_again` returns when a scan has listed every folder anew."""
        self._library, self._look_again = library, look_again
        name, self._password = f"{SOCKET_PREFIX}{secrets.token_hex(8)}", secrets.token_hex(16)
        self.address = f"{name} {self._password}".encode()
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.bind("\0" + name)
        self._socket.listen()
        self._places = threading.Semaphore(_MOST_CLIENTS)
        self._allowance = _Allowance()

    def run(self) -> None:
        """Never returns."""
        while True:
            self._places.acquire()
            try:
                start_thread(partial(self._serve, self._socket.accept()[0]), "query")
            except (OSError, ReadError):
                self._places.release()

    def _serve(self, connection: socket.socket) -> None:
        client = _Client(connection, self._allowance)
        try:
            with contextlib.suppress(OSError, ValueError, DcpfsError):
                password = client.line(_PASSWORD_SECONDS, 64).strip()
                if hmac.compare_digest(password, self._password.encode()):
                    self._answer(client)
        finally:
            client.close()
            self._places.release()

    def _answer(self, client: _Client) -> None:
        def progress(done: int, total: int) -> None:
            client.tell(progress=(done, total))

        try:
            query = _understood(client)
            # A polled source may have changed since the last scan.
            self._look_again()
            client.tell(status=answer_query(self._library, query, progress, self._look_again))
        except DcpfsError as error:
            client.tell(error=str(error), no_match=isinstance(error, NoMatchError))


def _understood(client: _Client) -> Query:
    try:
        return client.query()
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, FlawError):
        raise DcpfsError("The mount does not understand this dcpfs: mount it again.") from None
