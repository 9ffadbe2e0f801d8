"""Writing to the terminal, and to the files that a user names."""

import os
import shutil
import sys
from typing import TYPE_CHECKING, Literal, TextIO

from dcpfs.errors import DcpfsError
from dcpfs.text import plain

if TYPE_CHECKING:
    from dcpfs.storage.sources import Sources


def complain(message: str) -> None:
    print(f"dcpfs: {plain(message)}", file=sys.stderr, flush=True)


def is_terminal(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") != "dumb"


def terminal_width() -> int:
    """COLUMNS, or the terminal's own, or 80 for a pipe or a file."""
    return shutil.get_terminal_size().columns


def wants_colour(stream: TextIO) -> bool:
    return is_terminal(stream) and not os.environ.get("NO_COLOR")


def open_output(name: str, mode: Literal["w", "a"], sources: "Sources", mark: bytes) -> TextIO:
    """Open a report or log. A source or a schedule is never written over, unless it has `mark`."""
    from dcpfs.cli.arguments import table_kind

    try:
        head = b""
        is_source = sources.contain(os.path.realpath(name))
        if os.path.isfile(name) and (is_source or os.access(name, os.R_OK)):
            with open(name, "rb") as existing:
                head = existing.read(1024)
        if head and mark not in head and (kind := table_kind(name)):
            raise DcpfsError(
                f"{name} is {kind[0]}, which dcpfs never writes over: put {kind[1]} before it to "
                "use it, or choose another name for the report."
            )
        if head and mark not in head and is_source:
            raise DcpfsError(
                f"{name} belongs to a source, which dcpfs never changes: choose another name."
            )
        return open(name, mode, encoding="utf-8", newline="")
    except OSError as error:
        raise DcpfsError(
            f"{name} cannot be written ({error.strerror}): choose another place."
        ) from None
