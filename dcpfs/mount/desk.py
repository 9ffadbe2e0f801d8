"""Where a mount runs `ls`, `verify` and `ready` for whoever may read it.

The mount does the checking itself, so nobody else can put a verdict into its ledger. Its root
has the desk's address and password as an attribute, which only its readers can get.
"""

import base64
import contextlib
import hmac
import json
import os
import secrets
import socket
import threading
from datetime import datetime
from functools import partial
from typing import Any

from dcpfs.catalog.keys import Credentials
from dcpfs.catalog.model import Key, KeyFile
from dcpfs.errands import Errand, Progress, run_errand
from dcpfs.errors import DcpfsError, NoMatchError, ReadError
from dcpfs.formats.bundle import BundleFile
from dcpfs.formats.kdm import parse_kdm
from dcpfs.library import Library
from dcpfs.limits import MIB
from dcpfs.mount.control import DESK_ATTRIBUTE
from dcpfs.problems import FlawError
from dcpfs.reading.workers import start_thread
from dcpfs.report.entries import Status
from dcpfs.report.status import Question

_MOST_VISITORS = 32
_LONGEST_ERRAND = 32 * MIB
_PATIENCE_SECONDS = 30


class Desk:
    def __init__(self, library: Library) -> None:
        self._library = library
        name, self._password = f"dcpfs/desk/{secrets.token_hex(8)}", secrets.token_hex(16)
        self.address = f"{name} {self._password}".encode()
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.bind("\0" + name)
        self._socket.listen()
        self._seats = threading.Semaphore(_MOST_VISITORS)

    def run(self) -> None:
        """Never returns."""
        while True:
            self._seats.acquire()
            try:
                start_thread(partial(self._serve, self._socket.accept()[0]), "desk")
            except (OSError, ReadError):
                self._seats.release()

    def _serve(self, visitor: socket.socket) -> None:
        def tell(**fields: object) -> None:
            visitor.sendall(json.dumps(fields).encode() + b"\n")

        try:
            with visitor, visitor.makefile("rb") as lines, contextlib.suppress(OSError):
                visitor.settimeout(2)
                if not hmac.compare_digest(lines.readline(64).strip(), self._password.encode()):
                    return
                visitor.settimeout(_PATIENCE_SECONDS)
                try:
                    errand = _decode(json.loads(lines.readline(_LONGEST_ERRAND)))
                    tell(status=run_errand(self._library, errand, lambda *n: tell(progress=n)))
                except DcpfsError as error:
                    tell(error=str(error), no_match=isinstance(error, NoMatchError))
                except (ValueError, LookupError, TypeError, AttributeError, FlawError):
                    tell(error="The mount does not understand this dcpfs: mount it again.")
        finally:
            self._seats.release()


def send_errand(mount_point: str, errand: Errand, progress: Progress) -> Status:
    try:
        name, password = os.getxattr(mount_point, DESK_ATTRIBUTE).split()
        with socket.socket(socket.AF_UNIX) as desk, desk.makefile("rb") as lines:
            desk.connect(b"\0" + name)
            request = json.dumps(_encode(errand)).encode()
            desk.sendall(b"%s\n%s\n" % (password, request), socket.MSG_NOSIGNAL)
            for answer in map(json.loads, lines):
                if "error" in answer:
                    raise (NoMatchError if answer.get("no_match") else DcpfsError)(answer["error"])
                if "status" in answer:
                    return dict(answer["status"])
                progress(*answer["progress"])
    except PermissionError:
        raise DcpfsError(f"{mount_point} is another user's: mount it with --allow-other.") from None
    except (OSError, ValueError):
        pass
    raise DcpfsError(f"The mount at {mount_point} does not answer: mount it again.")


def _encode(errand: Errand) -> dict[str, Any]:
    question = errand.question
    return {
        "command": errand.command,
        "only": errand.only,
        "jobs": errand.jobs,
        "at": question.at and question.at.isoformat(),
        "credentials": question.credentials and question.credentials.export(),
        "keys": [
            (key.found_in.path, base64.b64encode(key.file.packed.read(0, 2**40)).decode())
            for key in question.keys
        ],
    }


def _decode(fields: dict[str, Any]) -> Errand:
    keys = []
    for path, text in fields["keys"]:
        data = base64.b64decode(text)
        kdm = parse_kdm(data)
        file = BundleFile.of((os.path.basename(path),), data, kdm)
        keys.append(Key(kdm, file, KeyFile(path, 0, False, (file,))))
    at = fields["at"] and datetime.fromisoformat(fields["at"])
    credentials = fields["credentials"] and Credentials.restore(fields["credentials"])
    jobs = fields["jobs"] and min(max(int(fields["jobs"]), 1), 256)
    return Errand(fields["command"], fields["only"], jobs, Question(at, credentials, keys))
