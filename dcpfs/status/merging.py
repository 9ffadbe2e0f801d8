"""Finished status documents: joining several into one, and writing one as JSON."""

import json
from collections.abc import Sequence

from dcpfs.status.entries import Status
from dcpfs.status.show_entries import merge_shows

_IDENTITIES = {
    "volumes": ("path",),
    "packages": ("id", "sources"),
    "compositions": ("id", "package"),
    "kdms": ("id", "signature"),
    "unlisted_assets": ("id",),
    "problems": ("message",),
    "left_out": ("message",),
}


def merge(statuses: Sequence[Status]) -> Status:
    """One document for several libraries. What two of them show, it shows once."""
    merged = dict(statuses[0])
    if len(statuses) == 1:
        return merged
    for kind, keys in _IDENTITIES.items():
        earlier: list[Status] = []
        for status in statuses:
            seen = {repr([each[key] for key in keys]) for each in earlier}
            earlier += [e for e in status[kind] if repr([e[key] for key in keys]) not in seen]
        merged[kind] = earlier
    for kind in ("notices", "screens"):
        merged[kind] = list(dict.fromkeys(each for status in statuses for each in status[kind]))
    merged["screens_named"] = any(status["screens_named"] for status in statuses)
    scheduled = [status for status in statuses if status["schedule"]]
    merged |= {key: (scheduled or statuses)[0][key] for key in ("schedule", "unused_columns")}
    merged["aliases"] = next((each["aliases"] for each in statuses if each["aliases"]), None)
    # Of equal answers the first is taken, and one that can name an unopened delivery says more.
    scheduled.sort(key=lambda status: not status["left_out"])
    merged["shows"] = merge_shows([status["shows"] for status in scheduled])
    return merged


class JsonWriter:
    """Spells out again only the entries that are not the very ones it had last time."""

    def __init__(self) -> None:
        self._spelled: dict[int, tuple[object, bytes]] = {}

    def write(self, status: Status) -> bytes:
        earlier, self._spelled = self._spelled, {}
        pieces: list[bytes] = []
        for key, value in status.items():
            pieces.append(
                b',\n  "%s": ' % key.encode() if pieces else b'{\n  "%s": ' % key.encode()
            )
            if not (isinstance(value, list) and value):
                pieces.append(_spell(value))
                continue
            for number, entry in enumerate(value):
                found = self._spelled[id(entry)] = earlier.get(id(entry)) or (entry, _spell(entry))
                pieces += b",\n    " if number else b"[\n    ", found[1]
            pieces.append(b"\n  ]")
        return b"".join([*pieces, b"\n}\n"])


def _spell(value: object) -> bytes:
    # ASCII only, so that no title can steer the terminal that shows it.
    return json.dumps(value, indent=2).replace("\n", "\n    ").encode()


def render_json(status: Status) -> str:
    return JsonWriter().write(status).decode()
