"""The life of one mount, from its first scan to its unmounting."""

import contextlib
import gc
import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable

import trio

from dcpfs.catalog.keys.certificate_files import CertificateFiles
from dcpfs.catalog.scanner import Changes
from dcpfs.errors import DcpfsError
from dcpfs.ledger.ledger import Ledger
from dcpfs.library.scans import Library
from dcpfs.mount import control
from dcpfs.mount.background import Background
from dcpfs.mount.events import Events
from dcpfs.mount.followed_settings import SettingsFiles
from dcpfs.mount.fuse import session
from dcpfs.mount.fuse.operations import FileSystem
from dcpfs.mount.fuse.request_sizes import raise_read_ahead, raise_slots
from dcpfs.mount.fuse.waiting import in_thread
from dcpfs.mount.options import Options
from dcpfs.mount.problem_log import ProblemLog
from dcpfs.mount.query_server import QueryServer
from dcpfs.mount.rescans import PATIENCE_ASKED, Rescans
from dcpfs.mount.status_files import StatusFiles
from dcpfs.programme.bookings import Cinema
from dcpfs.reading.context import Listener
from dcpfs.reading.engine import Engine
from dcpfs.reading.hashing.idle import IdleChecks
from dcpfs.status.reporter import Reporter
from dcpfs.storage.mounts import read_mounts
from dcpfs.storage.sources import Sources
from dcpfs.views.nodes import Tree

log = logging.getLogger(__name__)

_SETTLE_SECONDS = 0.15


class Service(Listener):
    """Joins the parts of a mount, and passes on to them what reading meets."""

    def __init__(
        self, options: Options, sources: Sources, certificates: CertificateFiles, ledger: Ledger
    ) -> None:
        """Scans the sources. Starts threads, so any fork comes before this."""
        assert sources.mount_point is not None
        self._options, self._path = options, sources.mount_point
        self._events = Events(sources)
        engine = Engine(options.settings, ledger, self)
        self.library = library = Library(sources, engine, Cinema(), self._events.watch)
        reporter = Reporter(library)
        self._rescans = Rescans(library, self._events, options.poll)
        self._problem_log, self._background = ProblemLog(library, reporter), Background(library)
        self._queries = QueryServer(library, self._look_again)
        for folder in self._events.ancestors:
            self._events.watch(folder)
        self._settings = SettingsFiles(options, certificates, library)
        self._settings.take_within(PATIENCE_ASKED)
        library.refresh(Changes(), PATIENCE_ASKED)
        # A collection that went through a large catalogue would hold up every show.
        gc.freeze()
        status = StatusFiles(reporter, engine.revisions, self._await_status)
        self._file_system = FileSystem(
            library, options, status, self._scan_afresh, self._queries.address
        )

    def rescan(self, path: str, then: Callable[[], object]) -> None:
        self._rescans.look_at(path, then)

    def alert(self) -> None:
        self._problem_log.alert()

    def purge(self) -> None:
        self._file_system.purge()

    def run(self, on_ready: Callable[[], None]) -> None:
        """Mount, and serve until unmounted or told to stop. The process should then exit."""
        try:
            was_cut = trio.run(self._serve, on_ready)
        finally:
            self.library.engine.ledger.close()
        log.info("Unmounted %s.", self._path)
        if was_cut:
            raise DcpfsError(f"{self._path} was cut off by force while in use: mount it again.")

    def _scan_afresh(self) -> None:
        self._settings.catch_up()
        self._rescans.scan_now(Changes(afresh=True))

    def _look_again(self) -> None:
        self._settings.catch_up()
        self._rescans.scan_now(Changes(trees=set(self.library.sources.paths)))

    def _await_status(self) -> None:
        """A status must not be older than the tree, and is better with the inspections."""
        self.library.await_tree()
        self._background.await_inspections(_SETTLE_SECONDS)

    def _show(self, tree: Tree) -> None:
        self._background.inspect_soon()
        self._file_system.show(tree)

    async def _serve(self, on_ready: Callable[[], None]) -> bool:
        """Says whether the kernel cut the connection and left the mount point behind."""
        # nohup asks for SIGHUP to be ignored.
        hangup = () if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else (signal.SIGHUP,)
        with trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT, *hangup) as signals:
            session.attach(self._file_system, self._path, self._options)
            mount = read_mounts().get(self._path)
            try:
                async with trio.open_nursery() as nursery:

                    async def answer() -> None:
                        await session.answer()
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
                    session.detach()
            # libfuse leaves a mount alone whose connection is gone, as after `umount -f`.
            if was_cut := mount is not None and read_mounts().get(self._path) == mount:
                control.detach(self._path, lazy=True)
            return was_cut

    async def _start(self, on_ready: Callable[[], None]) -> None:
        device = (await in_thread(lambda: os.stat(self._path))).st_dev
        raise_read_ahead(device, self._options.read_ahead_kb)
        if slots := raise_slots(device):
            self._file_system.slots.resize(slots)
        self.library.on_new_tree = self._show
        on_ready()
        log.info("Mounted %s on %s.", ", ".join(self.library.sources.paths), self._path)
        _tell_systemd("READY=1")

        def rearrange() -> None:
            self._rescans.ask(Changes(), urgent=True)

        duties: dict[str, Callable[[], None]] = {
            "mounts": lambda: self._events.listen_to_mounts(self._rescans.ask),
            "folders": lambda: self._events.listen_to_folders(self._rescans.ask),
            "rescans": self._rescans.run,
            "inspect": lambda: self._background.inspect(rearrange),
            "ledger": lambda: self._background.follow_ledger(rearrange),
            "problems": lambda: self._problem_log.run(rearrange),
            "queries": self._queries.run,
            **self._settings.duties(rearrange),
        }
        if self._options.check_idle:
            library = self.library
            duties["idle"] = IdleChecks(
                library.engine, lambda: library.snapshot.copies.values(), lambda: library.due
            ).run
        for name, duty in duties.items():
            threading.Thread(target=_persist, args=[duty], name=name, daemon=True).start()


def _persist(duty: Callable[[], None]) -> None:
    """One fault must not leave the mount deaf for good."""
    while True:
        try:
            return duty()
        except Exception:
            log.exception("A background task failed, and starts again. This is a fault in dcpfs.")
            time.sleep(5)


def _tell_systemd(state: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with (
            contextlib.suppress(OSError),
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel,
        ):
            channel.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)
