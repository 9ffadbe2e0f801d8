"""The commands, their flags and their help."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, TypeVar

import click

from dcpfs.errors import DcpfsError

F = TypeVar("F", bound=Callable[..., Any])

# Completes file names, but leaves the complaints about them to dcpfs.
_PATH = click.Path(readable=False)


def _examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in lines)


def _moment(
    _context: click.Context, _parameter: click.Parameter, value: str | None
) -> datetime | None:
    if value is None:
        return None
    try:
        moment = datetime.fromisoformat(value.strip())
        if 1900 < moment.year < 9000:
            return moment if moment.tzinfo else moment.astimezone()
    except ValueError:
        pass
    raise DcpfsError(f'--at cannot read {value}: write a time like "2026-12-26 20:00".')


def _credential_options(command: F) -> F:
    for flag, name, description in (
        ("--trust", "trusted", "A certificate whose signatures you trust. Repeatable."),
        ("--cert", "certificates", "Your cinema server's certificate, to match KDMs. Repeatable."),
    ):
        command = click.option(
            flag, name, multiple=True, type=_PATH, metavar="FILE", help=description
        )(command)
    return command


def _report_options(command: F) -> F:
    for option in (
        click.option(
            "--at", metavar="TIME", callback=_moment, help="Judge KDMs at this time, not now."
        ),
        _credential_options,
        click.option("--html", type=_PATH, metavar="FILE", help="Also write the status as a page."),
        click.option("--json", "as_json", is_flag=True, help="Print the status as JSON."),
        click.argument("sources", metavar="SOURCE...", nargs=-1, required=True, type=_PATH),
    ):
        command = option(command)
    return command


@click.group(
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=_examples(
        "dcpfs ls /media/usb",
        "dcpfs verify /media/usb",
        "dcpfs mount /media/A /media/B keys.tar /mnt/dcp",
    ),
)
@click.version_option(package_name="dcpfs", message="%(prog)s %(version)s")
def dcpfs() -> None:
    """Show digital cinema drives as plain folders, checked as they are read.

    A SOURCE is a drive, any folder with packages and KDMs below it, or one key file.
    """


@dcpfs.command(
    epilog=_examples(
        "dcpfs mount /media/A /media/B keys.tar /mnt/dcp",
        "dcpfs mount /media /mnt/dcp --wait 600 --cert server.pem",
    )
)
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True, type=_PATH)
@click.argument("mount_point", metavar="MOUNTPOINT", type=_PATH)
@click.option(
    "--verify",
    type=click.Choice(["lazy", "strict", "warn", "off"]),
    default="lazy",
    help="Check hashes while reading (lazy, the default), before it (strict), "
    "without ever refusing (warn), or not at all (off).",
)
@click.option("--wait", metavar="SECONDS", default="0", help="Let reads wait for an absent volume.")
@_credential_options
@click.option(
    "--allow-other", is_flag=True, help="Let other users, such as Samba's, read the mount."
)
@click.option("-f", "--foreground", is_flag=True, help="Stay in the terminal, and log to it.")
@click.option("--log", type=_PATH, metavar="FILE", help="Log to this file instead of syslog.")
@click.option("-o", "extra", multiple=True, metavar="OPTIONS", help="Options as in fstab.")
def mount(
    sources: tuple[str, ...],
    wait: str,
    certificates: tuple[str, ...],
    trusted: tuple[str, ...],
    extra: tuple[str, ...],
    **flags: Any,
) -> int:
    """Mount the sources on an empty folder."""
    from dcpfs.cli.mounting import run_mount
    from dcpfs.mount.options import Options, parse_amount

    options = Options(
        sources=list(sources),
        wait=parse_amount("--wait", wait),
        certificates=list(certificates),
        trusted=list(trusted),
        **flags,
    )
    return run_mount(options, ignored=options.apply(extra))


@dcpfs.command(epilog=_examples("dcpfs unmount /mnt/dcp"))
@click.argument("mount_point", metavar="MOUNTPOINT", type=_PATH)
@click.option("-z", "--lazy", is_flag=True, help="Detach a busy mount. Open files keep working.")
def unmount(mount_point: str, lazy: bool) -> None:
    """Unmount a dcpfs mount."""
    from dcpfs.mount import control

    control.unmount(mount_point, lazy=lazy)


@dcpfs.command(epilog=_examples("dcpfs rescan /mnt/dcp"))
@click.argument("mount_point", metavar="MOUNTPOINT", type=_PATH)
def rescan(mount_point: str) -> None:
    """Read the sources again, and give damaged files a new chance."""
    from dcpfs.mount import control

    control.rescan(mount_point)


@dcpfs.command(
    epilog=_examples(
        "dcpfs ls /media/usb", 'dcpfs ls /media keys.zip --cert server.pem --at "2026-12-26 20:00"'
    )
)
@_report_options
def ls(**flags: Any) -> int:
    """Show what has arrived. Quick: checks no track file."""
    from dcpfs.cli.reporting import Report

    return Report(**flags).list()


@dcpfs.command(
    epilog=_examples(
        "dcpfs verify /media/usb", "dcpfs verify /media --only Trailer --html report.html"
    )
)
@_report_options
@click.option("--only", metavar="TITLE|ID", help="Check just this package or composition.")
@click.option(
    "-j", "--jobs", type=click.IntRange(1, 256), metavar="N", help="Hash at most N files at once."
)
def verify(only: str | None, jobs: int | None, **flags: Any) -> int:
    """Check every hash and signature.

    Exits with 0 if all is well, 1 if something is wrong, and 2 if it could not run.
    """
    from dcpfs.cli.reporting import Report

    return Report(**flags).verify(only, jobs)
