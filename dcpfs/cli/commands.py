"""The commands, their flags and their help."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, TypeVar

import click

from dcpfs import __version__
from dcpfs.errors import DcpfsError

F = TypeVar("F", bound=Callable[..., Any])

# Completes file names, but leaves the complaints about them to dcpfs.
_PATH = click.Path(readable=False)


def _examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in lines)


def _moment(
    _context: click.Context, _parameter: click.Parameter, value: str | None
) -> datetime | None:
    from dcpfs.programme.tables.moments import MomentError, parse_moment

    try:
        return None if value is None else parse_moment(value, datetime.now())
    except MomentError as error:
        advice = ': write a time like 20:00, "fri 8pm" or "2026-12-26 20:00"'
        raise DcpfsError(f"--at {value} {error}{'' if ':' in str(error) else advice}.") from None


def _split_last(paths: tuple[str, ...], metavar: str, what: str) -> tuple[list[str], str]:
    if len(paths) < 2:
        raise click.UsageError(f"{metavar} is missing: name {what} last")
    return list(paths[:-1]), paths[-1]


def _credential_options(command: F) -> F:
    for flag, name, description in (
        ("--trust", "trusted", "A certificate whose signatures you trust. Repeatable."),
        ("--cert", "certificates", "A server's certificate, or a folder of them. Repeatable."),
    ):
        command = click.option(
            flag, name, multiple=True, type=_PATH, metavar="FILE", help=description
        )(command)
    return command


def _ledger_options(command: F) -> F:
    for option in (
        click.option("--no-ledger", is_flag=True, help="Remember no verdict, and use none."),
        click.option("--ledger", type=_PATH, metavar="DIR", help="Keep the ledger in this folder."),
    ):
        command = option(command)
    return command


_only = click.option(
    "--only", multiple=True, metavar="TITLE|ID", help="Just this film or package. Repeatable."
)
_schedule = click.option(
    "--schedule", type=_PATH, metavar="FILE", help="A table of shows: date, time, screen and film."
)
_aliases = click.option(
    "--aliases", type=_PATH, metavar="FILE", help="A table that says which film a title means."
)
_long = click.option("-l", "--long", is_flag=True, help="Show every package, track and KDM.")
_jobs = click.option(
    "-j", "--jobs", type=click.IntRange(1, 256), metavar="N", help="Hash at most N files at once."
)


def _report_options(command: F) -> F:
    for option in (
        _ledger_options,
        click.option("--csv", type=_PATH, metavar="FILE", help="Also write a spreadsheet."),
        click.option("--html", type=_PATH, metavar="FILE", help="Also write the status as a page."),
        click.option("--json", "as_json", is_flag=True, help="Print the status as JSON."),
        _credential_options,
        click.option(
            "--at",
            metavar="TIME",
            callback=_moment,
            help='Judge at this time, such as 8pm or "fri 20:00", not now.',
        ),
        _aliases,
        _schedule,
        click.option(
            "--screen",
            "screens",
            multiple=True,
            metavar="LABEL",
            help="Answer for this screen. Repeatable.",
        ),
        _only,
        click.argument("sources", metavar="SOURCE...", nargs=-1, required=True, type=_PATH),
    ):
        command = option(command)
    return command


@click.group(
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=_examples(
        "dcpfs mount /media/A /media/B keys.tar /mnt/dcp",
        "dcpfs ls /media/usb",
        "dcpfs ready /media --cert screens --schedule week.csv",
        "dcpfs copy /media/usb /srv/library",
    ),
)
@click.version_option(__version__, message="%(prog)s %(version)s")
def dcpfs() -> None:
    """Show digital cinema drives as plain folders, checked as they are read.

    A SOURCE is a drive, any folder with packages and KDMs below it, a zip or tar, a key file or
    mail, or a dcpfs mount.
    """


@dcpfs.command(
    epilog=_examples(
        "dcpfs mount /media/A /media/B keys.tar /mnt/dcp",
        "dcpfs mount /media /mnt/dcp --wait 600 --cert server.pem",
    )
)
@click.argument("paths", metavar="SOURCE... MOUNTPOINT", nargs=-1, required=True, type=_PATH)
@click.option(
    "--verify",
    type=click.Choice(["lazy", "strict", "warn", "off"]),
    default="lazy",
    help="Check hashes while reading (lazy, the default), before it (strict), "
    "without ever refusing (warn), or not at all (off).",
)
@click.option("--wait", metavar="SECONDS", default="0", help="Let reads wait for an absent volume.")
@click.option("--check-idle", is_flag=True, help="Verify whenever a drive has nothing to do.")
@_schedule
@_aliases
@_credential_options
@_ledger_options
@click.option(
    "--allow-other", is_flag=True, help="Let other users, such as Samba's, read the mount."
)
@click.option("-f", "--foreground", is_flag=True, help="Stay in the terminal, and log to it.")
@click.option("--log", type=_PATH, metavar="FILE", help="Log to this file instead of syslog.")
@click.option("-o", "extra", multiple=True, metavar="OPTIONS", help="Options as in fstab.")
def mount(
    paths: tuple[str, ...],
    wait: str,
    certificates: tuple[str, ...],
    trusted: tuple[str, ...],
    extra: tuple[str, ...],
    **flags: Any,
) -> int:
    """Mount the sources on an empty folder."""
    from dcpfs.cli.mount_command import run_mount
    from dcpfs.mount.options import Options, parse_amount

    sources, mount_point = _split_last(paths, "MOUNTPOINT", "the mount point, an empty folder,")
    options = Options(
        sources=sources,
        mount_point=mount_point,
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
@_long
def ls(**flags: Any) -> int:
    """Show what has arrived. Quick: hashes no track file."""
    from dcpfs.cli.report_commands import Report

    return Report(**flags).list()


@dcpfs.command(
    epilog=_examples(
        "dcpfs verify /media/usb", "dcpfs verify /media --only Trailer --html report.html"
    )
)
@_report_options
@_long
@_jobs
def verify(**flags: Any) -> int:
    """Read every byte again, and check every hash and signature.

    Exits with 0 if all is well, 1 if something is wrong, and 2 if it could not run.
    """
    from dcpfs.cli.report_commands import Report

    return Report(**flags).verify()


@dcpfs.command(
    epilog=_examples(
        "dcpfs ready /media/usb",
        'dcpfs ready /mnt/dcp --only "The Harbour" --screen 2 --at "fri 8pm"',
        "dcpfs ready /media --cert screens --schedule week.csv --aliases titles.csv",
    )
)
@_report_options
@_jobs
@click.option("-q", "--quiet", is_flag=True, help="Print only what is not ready.")
def ready(**flags: Any) -> int:
    """Say whether each film, or each show, will play. Hashes only what was not verified before.

    Exits with 0 if all will play, 1 if one will not, and 2 if it could not run.
    """
    from dcpfs.cli.report_commands import Report

    return Report(**flags).ready()


@dcpfs.command(
    epilog=_examples(
        "dcpfs copy /media/usb /srv/library", "dcpfs copy /media /srv/library --wait 600"
    )
)
@click.argument("paths", metavar="SOURCE... DEST", nargs=-1, required=True, type=_PATH)
@_only
@click.option("--wait", metavar="SECONDS", default="0", help="Ask for each absent volume.")
@_ledger_options
def copy(
    paths: tuple[str, ...], only: tuple[str, ...], wait: str, ledger: str | None, no_ledger: bool
) -> int:
    """Copy each package to a plain folder, and check the copy. Run it again to go on.

    Exits with 0 if all is copied, 1 if something is damaged or missing, and 2 if it could not run.
    """
    from dcpfs.cli.copy_command import run_copy
    from dcpfs.cli.ledgers import open_ledger
    from dcpfs.mount.options import parse_amount

    sources, destination = _split_last(paths, "DEST", "the folder to copy to")
    seconds = parse_amount("--wait", wait)
    return run_copy(sources, destination, only, seconds, open_ledger(ledger, no_ledger))
