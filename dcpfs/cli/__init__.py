"""The `dcpfs` command. Each subcommand imports what it needs only when it runs."""

import gc
import io
import os
import signal
import sys

_INTERRUPTED = 130


def main() -> None:
    """Never returns. Its imports take a while, so they come where Ctrl-C is already handled."""
    try:
        code = _run(sys.argv[1:])
    except KeyboardInterrupt:
        code = _stopped(sys.argv[1:])
    try:
        sys.stdout.flush()
    except (OSError, AttributeError):
        code = code or 2
    # A thread may be stuck on a dead drive, and freeing a large catalogue takes seconds.
    os._exit(code)


def _run(arguments: list[str]) -> int:
    import click

    from dcpfs.cli.commands import dcpfs
    from dcpfs.cli.output import complain
    from dcpfs.errors import DcpfsError

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # As other commands do, end in silence when the reader of a pipe has gone.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    # A scan makes very many objects and few cycles, so collecting often only slows it down.
    gc.set_threshold(50_000)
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
    except click.Abort:
        return _stopped(arguments)
    return 2


def _stopped(arguments: list[str]) -> int:
    then = "run it again to go on" if arguments[:1] == ["copy"] else "there is no verdict"
    print(f"dcpfs: Stopped before the end, so {then}.", file=sys.stderr, flush=True)
    return _INTERRUPTED
