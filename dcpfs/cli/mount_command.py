"""`dcpfs mount`: the checks before it, going to the background, and the log."""

import contextlib
import logging
import os
import signal
import sys
import syslog
from itertools import chain
from typing import TextIO

from dcpfs.catalog.keys.certificate_files import CertificateFiles
from dcpfs.cli.arguments import sort_out, tables_among
from dcpfs.cli.ledgers import ledger_folder
from dcpfs.cli.output import complain, open_output
from dcpfs.cli.process_settings import return_memory_when_idle, tune_for_streaming
from dcpfs.errors import DcpfsError
from dcpfs.ledger.ledger import Ledger
from dcpfs.mount import control
from dcpfs.mount.options import Options
from dcpfs.storage.sources import Sources
from dcpfs.text import listed, plain


def run_mount(options: Options, ignored: list[str]) -> int:
    paths, *named = sort_out(options.source_paths, options.certificates, options.trusted)
    certificates = CertificateFiles(*([os.path.abspath(name) for name in each] for each in named))
    _, warnings = certificates.load(may_be_empty=True)
    sources = Sources.named(paths, os.path.realpath(options.mount_point))
    folder = ledger_folder(options.ledger, options.no_ledger)
    folder = folder and os.path.abspath(folder)
    options.schedule = options.schedule and os.path.abspath(options.schedule)
    options.aliases = options.aliases and os.path.abspath(options.aliases)
    control.require_fuse()
    try:
        from dcpfs.mount.service import Service
    except ImportError as error:
        raise DcpfsError(
            f"FUSE support is not installed ({error}): install fuse3, and dcpfs with its "
            "[mount] extra."
        ) from None
    control.prepare(options.mount_point)
    log_file = open_output(options.log, "a", sources, b" dcpfs: ") if options.log else None
    for warning in (*warnings, *tables_among(paths)):
        complain(f"Warning: {warning}")
    for option in ignored:
        complain(f"Warning: the option {option} is unknown, and ignored.")

    report_to = None
    if not options.foreground:
        listen, report_to = os.pipe()
        if child := os.fork():
            os.close(report_to)
            return _await_child(child, listen)
        os.close(listen)
        os.setsid()
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    os.chdir("/")  # The folder it was started in may be on a drive that has to come out.
    _start_log(log_file or (sys.stderr if options.foreground else None))
    for warning in () if options.foreground else warnings:
        logging.warning("%s", warning)
    tune_for_streaming()
    return_memory_when_idle()
    service = Service(options, sources, certificates, Ledger(folder))

    def on_ready() -> None:
        library, catalogue = service.library, service.library.snapshot.catalogue
        if not (catalogue.deliveries or catalogue.key_files):
            complain(f"Warning: there is no package or KDM in {listed(options.sources)} yet.")
        tables = (library.settings_problems.get(flag, []) for flag in ("schedule", "aliases"))
        for problem in filter(None, [library.engine.ledger.problem, *chain(*tables)]):
            complain(f"Warning: {problem.message}")
        if report_to is not None:
            _leave_terminal(report_to)

    service.run(on_ready)
    return 0


def _await_child(child: int, listen: int) -> int:
    """0 once the mount answers. A child that fails has said why itself."""
    try:
        if os.read(listen, 1):
            return 0
    except KeyboardInterrupt:
        os.kill(child, signal.SIGTERM)
        raise
    if os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) != 2:
        raise DcpfsError("The mount ended before it was ready: try again with --foreground.")
    return 2


def _leave_terminal(report_to: int) -> None:
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):
        os.dup2(nowhere, descriptor)
    os.close(nowhere)
    with contextlib.suppress(OSError), open(report_to, "wb") as pipe:
        pipe.write(b"!")


class _PlainFormatter(logging.Formatter):
    """Keeps a title's control characters out of the log."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return plain(super().formatMessage(record))


class _Syslog(logging.Handler):
    """Unlike the library's SysLogHandler, this does not mind a machine without a syslog."""

    def emit(self, record: logging.LogRecord) -> None:
        levels = {logging.INFO: syslog.LOG_INFO, logging.WARNING: syslog.LOG_WARNING}
        syslog.syslog(levels.get(record.levelno, syslog.LOG_ERR), self.format(record))


def _start_log(stream: TextIO | None) -> None:
    handler: logging.Handler
    if stream is None:
        syslog.openlog("dcpfs", syslog.LOG_PID, syslog.LOG_DAEMON)
        handler = _Syslog()
        handler.setFormatter(_PlainFormatter())
    else:
        handler = logging.StreamHandler(stream)
        handler.setFormatter(_PlainFormatter("%(asctime)s dcpfs: %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.basicConfig(level=logging.INFO, handlers=[handler])
