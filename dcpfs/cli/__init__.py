"""The `dcpfs` command. Each subcommand imports what it needs only when it runs."""

import gc
import io
import os
import signal
import sys
from typing import NoReturn

import click

from dcpfs.cli.commands import dcpfs
from dcpfs.cli.output import complain
from dcpfs.errors import DcpfsError

_INTERRUPTED = 130


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # As other commands do, end in silence when the reader of a pipe has gone.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    # A scan makes very many objects and few cycles, so collecting often only slows it down.
    gc.set_threshold(50_000)
    code = _run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except (OSError, AttributeError):
        code = code or 2
    # A thread may be stuck on a dead drive, and freeing a large catalogue takes seconds.
    os._exit(code)


def _run(arguments: list[str]) -> int:
    # mount(8) calls a FUSE program as `dcpfs SOURCE MOUNTPOINT -o OPTIONS`.
    if arguments and "/" in arguments[0] and "-o" in arguments:
        arguments = ["mount", *arguments]
    try:
        return int(dcpfs.main(arguments, "dcpfs", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "dcpfs"
        complain(f"{error.format_message().rstrip('.')} (see `{command} --help`).")
    except DcpfsError as error:
        complain(str(error))
    except OSError as error:
        complain(f"Cannot go on ({error}).")
    except (click.Abort, KeyboardInterrupt):
        resumable = arguments[:1] == ["copy"]
        then = "run it again to go on" if resumable else "there is no verdict"
        complain(f"Stopped before the end, so {then}.")
        return _INTERRUPTED
    return 2
