"""Asking a running mount to answer `ls`, `verify` or `ready`. `query_server` has the protocol."""

import base64
import contextlib
import itertools
import json
import os
import socket
from collections.abc import Iterator
from datetime import datetime

from dcpfs.catalog.model import Key
from dcpfs.errors import DcpfsError, NoMatchError
from dcpfs.limits import KIB
from dcpfs.mount.control import SOCKET_ATTRIBUTE, SOCKET_PREFIX
from dcpfs.queries import Progress, Query
from dcpfs.status.document import Status
from dcpfs.status.older_releases import completed, knows_schedules

# KDMs up to this much go in the query's own line, where an older mount finds them too.
_INLINE_BYTES = 192 * KIB
# An older mount refuses a row with more fields than this.
_OLDER_FIELDS = 5


def ask_mount(mount_point: str, query: Query, progress: Progress) -> Status:
    try:
        name, password = os.getxattr(mount_point, SOCKET_ATTRIBUTE).split()
        is_older = not name.startswith(SOCKET_PREFIX.encode())
        if is_older and query.conditions.cinema.aliases:
            raise DcpfsError(
                f"The mount at {mount_point} runs an older dcpfs, which knows no --aliases: "
                "restart it between shows."
            )
        with socket.socket(socket.AF_UNIX) as channel, channel.makefile("rb") as lines:
            channel.connect(b"\0" + name)
            # A mount that refuses the query stops listening, and has said why.
            with contextlib.suppress(ConnectionError):
                # Lines are made one by one, since the mount does not wait long for the password.
                for line in itertools.chain([password], _lines(query, is_older)):
                    channel.sendall(line + b"\n", socket.MSG_NOSIGNAL)
            for answer in map(json.loads, lines):
                if "error" in answer:
                    raise (NoMatchError if answer.get("no_match") else DcpfsError)(answer["error"])
                if "status" in answer:
                    status: Status = answer["status"]
                    return _of_older_mount(status, query, mount_point) if is_older else status
                progress(*answer["progress"])
    except PermissionError:
        raise DcpfsError(f"{mount_point} is another user's: mount it with --allow-other.") from None
    except (OSError, ValueError):
        pass
    raise DcpfsError(f"The mount at {mount_point} does not answer: mount it again.")


def _lines(query: Query, is_older: bool) -> Iterator[bytes]:
    conditions, keys = query.conditions, list(query.conditions.keys)
    schedule, aliases = conditions.cinema.schedule, conditions.cinema.aliases
    inline, room = [], _INLINE_BYTES
    while keys and (room := room - keys[0].file.packed.size) > 0:
        inline.append(_encoded(keys.pop(0)))
    fields = {
        "command": query.command,
        "only": query.only[-1] if query.only else None,
        "titles": query.only,
        "screens": conditions.screens,
        "schedule": schedule and schedule.path,
        "rows": len(schedule.rows) if schedule else 0,
        "unused_columns": schedule.unused_columns if schedule else (),
        "aliases": aliases and aliases.path,
        "alias_rows": len(aliases.rows) if aliases else 0,
        "folders": query.folders,
        "jobs": query.jobs,
        "at": conditions.at and conditions.at.isoformat(),
        "credentials": conditions.cinema.credentials.export(),
        "keys": inline,
        "more_keys": len(keys),
    }
    yield json.dumps(fields).encode()
    yield from (json.dumps(_encoded(key)).encode() for key in keys)
    # Rows go as they were read here, since the mount may run in another time zone.
    for row in schedule.rows if schedule else ():
        yield json.dumps(
            row[:_OLDER_FIELDS] if is_older else row, default=datetime.isoformat
        ).encode()
    yield from (json.dumps(each).encode() for each in (aliases.rows if aliases else ()))


def _encoded(key: Key) -> tuple[str, str]:
    packed = key.file.packed
    return key.found_in.path, base64.b64encode(packed.read(0, packed.size)).decode()


def _of_older_mount(status: Status, query: Query, mount_point: str) -> Status:
    is_newer = query.conditions.cinema.schedule or query.conditions.screens or len(query.only) > 1
    if is_newer and not knows_schedules(status):
        raise DcpfsError(
            f"The mount at {mount_point} runs an older dcpfs, which knows no --schedule, --screen "
            "or second --only: restart it between shows."
        )
    return completed(status)
