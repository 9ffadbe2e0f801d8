"""The status as JSON."""

import json

from dcpfs.status.document import Status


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
