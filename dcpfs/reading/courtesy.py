"""Letting a check in one process give way to a show in another, whoever runs either.

While readers wait for a drive, their process holds a socket name for it. Such a name needs no
file, and goes with its process.
"""

import socket


class Claim:
    def __init__(self, drive: str) -> None:
        self._name = f"\0dcpfs/readers/{drive}"[:100]
        self._socket: socket.socket | None = None

    def hold(self) -> None:
        if self._socket is None:
            self._socket = self._try("bind")

    def drop(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def is_held_elsewhere(self) -> bool:
        probe = self._try("connect")
        if probe:
            probe.close()
        return probe is not None

    def _try(self, action: str) -> socket.socket | None:
        channel = None
        try:
            channel = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            getattr(channel, action)(self._name)
        except OSError:
            if channel:
                channel.close()
            return None
        return channel
