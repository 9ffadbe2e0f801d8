"""Asking a running mount to answer `ls`, `verify` or `ready`. `query_server` has the protocol."""

import base64
import contextlib
import json
import os
import socket
from collections.abc import Iterator

from dcpfs.catalog.model import Key
from dcpfs.errors import DcpfsError, NoMatchError
from dcpfs.limits import KIB
from dcpfs.mount.control import SOCKET_ATTRIBUTE
from dcpfs.queries import Progress, Query
from dcpfs.report.entries import Status

# KDMs up to this much go in the query's own line, where an older mount finds them too.
_INLINE_BYTES = 192 * KIB
_OLDER = {
    "code": "mount-outdated",
    "message": "This mount runs an older dcpfs, which does not look inside track files. "
    "Restart it between shows.",
}


def ask_mount(mount_point: str, query: Query, progress: Progress) -> Status:
    try:
        name, password = os.getxattr(mount_point, SOCKET_ATTRIBUTE).split()
        with socket.socket(socket.AF_UNIX) as channel, channel.makefile("rb") as lines:
            channel.connect(b"\0" + name)
            # A mount that refuses the query stops listening, and has said why.
            with contextlib.suppress(ConnectionError):
                for line in (password, *_lines(query)):
                    channel.sendall(line + b"\n", socket.MSG_NOSIGNAL)
            for answer in map(json.loads, lines):
                if "error" in answer:
                    raise (NoMatchError if answer.get("no_match") else DcpfsError)(answer["error"])
                if "status" in answer:
                    return _completed(answer["status"])
                progress(*answer["progress"])
    except PermissionError:
        raise DcpfsError(f"{mount_point} is another user's: mount it with --allow-other.") from None
    except (OSError, ValueError):
        pass
    raise DcpfsError(f"The mount at {mount_point} does not answer: mount it again.")


def _lines(query: Query) -> Iterator[bytes]:
    conditions, keys = query.conditions, list(query.conditions.keys)
    inline, room = [], _INLINE_BYTES
    while keys and (room := room - keys[0].file.packed.size) > 0:
        inline.append(_encoded(keys.pop(0)))
    fields = {
        "command": query.command,
        "only": query.only,
        "folders": query.folders,
        "jobs": query.jobs,
        "at": conditions.at and conditions.at.isoformat(),
        "credentials": conditions.credentials and conditions.credentials.export(),
        "keys": inline,
        "more_keys": len(keys),
    }
    yield json.dumps(fields).encode()
    yield from (json.dumps(_encoded(key)).encode() for key in keys)


def _encoded(key: Key) -> tuple[str, str]:
    packed = key.file.packed
    return key.found_in.path, base64.b64encode(packed.read(0, packed.size)).decode()


def _completed(status: Status) -> Status:
    """An upgrade leaves the service running. Its status lacks keys, and its yes checks."""
    if "left_out" in status:
        return status
    for film in status["compositions"]:
        film |= dict.fromkeys(("standard", "picture", "sound", "languages", "credits_at"))
        for answer in (film, *film["servers"]):
            answer["cautions"].append(_OLDER)
    for asset in (asset for package in status["packages"] for asset in package["assets"]):
        for each in asset["bad_ranges"]:
            each |= dict.fromkeys(("first_frame", "last_frame", "place"))
    return status | {"wait": 0, "notices": [], "left_out": []}
