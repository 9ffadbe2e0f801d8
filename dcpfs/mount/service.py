"""The life of one mount, from its first scan to its unmounting."""

import contextlib
import logging
import os
import signal
import socket
import threading
from collections.abc import Callable
from pathlib import Path

import trio

from dcpfs.catalog.keys import Credentials
from dcpfs.catalog.scanner import Changes
from dcpfs.library import Library
from dcpfs.mount import fuse
from dcpfs.mount.events import Events
from dcpfs.mount.journal import Journal
from dcpfs.mount.options import Options
from dcpfs.mount.rescans import PATIENCE_ASKED, Rescans
from dcpfs.mount.waiting import in_thread
from dcpfs.reading.policy import Policy
from dcpfs.storage.mounts import read_mounts
from dcpfs.storage.sources import Sources

log = logging.getLogger(__name__)

_SLOTS = 64


class Service:
    def __init__(self, options: Options, sources: Sources, credentials: Credentials) -> None:
        """Scans the sources. Starts threads, so any fork comes before this."""
        assert sources.mount_point is not None
        self._options, self._path = options, sources.mount_point
        self._events = Events(sources)
        policy = Policy(options.verify, options.wait)
        self.library = Library(sources, policy, credentials, self._events.watch)
        self._rescans = Rescans(self.library, self._events, options.poll)
        self._journal = Journal(self.library)
        policy.recheck, policy.alert = self._rescans.recheck, self._journal.alert
        for folder in self._events.ancestors:
            self._events.watch(folder)
        self.library.refresh(Changes(), PATIENCE_ASKED)
        self._file_system = fuse.FileSystem(self.library, options, self._rescan)

    def run(self, on_ready: Callable[[], None]) -> None:
        """Mount, and serve until unmounted or told to stop. The process should then exit."""
        trio.run(self._serve, on_ready)
        log.info("Unmounted %s.", self._path)

    def _rescan(self) -> None:
        self._rescans.ask(Changes(afresh=True), urgent=True).wait()

    async def _serve(self, on_ready: Callable[[], None]) -> None:
        with trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT, signal.SIGHUP) as signals:
            fuse.attach(self._file_system, self._path, self._options)
            mount = read_mounts().get(self._path)
            try:
                async with trio.open_nursery() as nursery:

                    async def answer() -> None:
                        await fuse.answer()
                        nursery.cancel_scope.cancel()

                    nursery.start_soon(answer)
                    nursery.start_soon(self._start, on_ready)
                    await anext(signals)
                    nursery.cancel_scope.cancel()
            finally:
                self.library.on_new_tree = lambda _: None
                _tell_systemd("STOPPING=1")
                # After a lazy unmount, the path may be another mount's by now.
                if read_mounts().get(self._path) == mount:
                    fuse.detach()

    async def _start(self, on_ready: Callable[[], None]) -> None:
        device = (await in_thread(lambda: os.stat(self._path))).st_dev
        self._tune(device)
        self.library.on_new_tree = self._file_system.show
        on_ready()
        log.info("Mounted %s on %s.", ", ".join(self.library.sources.paths), self._path)
        _tell_systemd("READY=1")
        for name, work in (
            ("mounts", lambda: self._events.listen_to_mounts(self._rescans.ask)),
            ("folders", lambda: self._events.listen_to_folders(self._rescans.ask)),
            ("rescans", self._rescans.run),
            (
                "journal",
                lambda: self._journal.run(lambda: self._rescans.ask(Changes(), urgent=True)),
            ),
        ):
            threading.Thread(target=work, name=name, daemon=True).start()

    def _tune(self, device: int) -> None:
        """Larger requests, and more of them at once, where the kernel lets this user ask."""
        major, minor = os.major(device), os.minor(device)
        with contextlib.suppress(OSError):
            Path(f"/sys/class/bdi/{major}:{minor}/read_ahead_kb").write_text(
                str(self._options.read_ahead_kb)
            )
        with contextlib.suppress(OSError):
            connection = Path(f"/sys/fs/fuse/connections/{major << 20 | minor}")
            (connection / "max_background").write_text(str(_SLOTS))
            (connection / "congestion_threshold").write_text(str(_SLOTS * 3 // 4))
            self._file_system.waits.slots = int((connection / "max_background").read_text())


def _tell_systemd(state: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with (
            contextlib.suppress(OSError),
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel,
        ):
            channel.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)
