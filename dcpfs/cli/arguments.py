"""The files that a command was given, and the slips that are easily made with them."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from dcpfs.catalog.keys.certificate_files import ENDINGS
from dcpfs.errors import DcpfsError
from dcpfs.limits import SCHEDULE_BYTES
from dcpfs.problems import FlawError
from dcpfs.programme.tables.aliases import is_aliases_header
from dcpfs.programme.tables.schedule import is_schedule_header
from dcpfs.programme.tables.table import has_header
from dcpfs.storage.settings_file import read_settings_file

_TABLE_ENDINGS = ".csv", ".tsv", ".txt", ".tab", ".xlsx", ".ods"
_SCHEDULE, _ALIASES = ("a schedule", "--schedule"), ("an aliases file", "--aliases")


def sort_out(
    sources: Iterable[str], certificates: Sequence[str], trusted: Sequence[str]
) -> tuple[list[str], list[str], list[str]]:
    """The same three lists. A shell gives `--cert screens/*.pem` only its first file.

    The others arrive as sources, and go to the flag that has a file of their folder.
    """
    rest: list[str] = []
    flags = {"--cert": list(certificates), "--trust": list(trusted)}
    for name in sources:
        is_certificate = name.lower().endswith(ENDINGS) and os.path.isfile(name)
        if not (is_certificate and (certificates or trusted)):
            rest.append(name)
            continue
        given = {flag: names for flag, names in flags.items() if names}
        fitting = [flag for flag, names in given.items() if _folder(name) in map(_folder, names)]
        if len(fitting or given) > 1:
            raise DcpfsError(f"{name} is a certificate: put --cert or --trust before it.")
        flags[(fitting or list(given))[0]].append(name)
    if not rest:
        raise DcpfsError("There is no SOURCE, only certificates: name a drive or a folder too.")
    return rest, flags["--cert"], flags["--trust"]


def tables_among(sources: Iterable[str]) -> Iterator[str]:
    """A sentence for each source that was probably meant for a flag."""
    for name in sources:
        if name.lower().endswith(_TABLE_ENDINGS) and (kind := table_kind(name)):
            yield f"{name} looks like {kind[0]}: put {kind[1]} before it."


def table_kind(path: str) -> tuple[str, str] | None:
    """If it is a schedule or an aliases file: what to call it, and its flag."""
    with suppress(FlawError):
        data = read_settings_file(path, SCHEDULE_BYTES) if os.path.isfile(path) else b""
        for kind, is_header in ((_SCHEDULE, is_schedule_header), (_ALIASES, is_aliases_header)):
            if has_header(data, is_header):
                return kind
    return None


def _folder(name: str) -> str:
    return os.path.dirname(os.path.abspath(name))
