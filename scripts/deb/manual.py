"""Print the manual page, which is made from the commands' own help and from the reference."""

import re
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import click

from dcpfs.cli.commands import dcpfs

_FILES = {
    "/etc/dcpfs/dcpfs.conf": "The settings of dcpfs.service, which is off until it is enabled.",
    "/etc/dcpfs/servers/": "The service's server certificates, one file for each screen.",
    "/var/lib/dcpfs/": "The service's ledger.",
    "~/.local/state/dcpfs/": "A user's ledger. Deleting a ledger costs only time.",
    "/usr/share/doc/dcpfs/": "The guide and the reference.",
}


def _roff(text: str) -> str:
    return "\\&" + " ".join(text.split()).replace("\\", "\\e").replace("-", "\\-")


def _paragraphs(text: str) -> Iterator[str]:
    for paragraph in text.split("\n\n"):
        yield from (".PP", _roff(paragraph))


def _command(name: str, command: click.Command) -> Iterator[str]:
    context = click.Context(command)
    yield f'.SS "dcpfs {name} {" ".join(command.collect_usage_pieces(context))}"'
    yield from _paragraphs(command.help or "")
    for parameter in command.params:
        if isinstance(parameter, click.Option) and (record := parameter.get_help_record(context)):
            yield from (".TP", f"\\fB{_roff(record[0])}\\fR", _roff(record[1]))
    yield from (
        ".PP",
        "Examples:",
        ".nf",
        *map(_roff, (command.epilog or "").split("\n")[2:]),
        ".fi",
    )


def lines() -> Iterator[str]:
    yield f'.TH DCPFS 1 "" "dcpfs {version("dcpfs")}"'
    yield from (".SH NAME", "dcpfs \\- a read-only file system for digital cinema")
    yield from (".SH DESCRIPTION", *_paragraphs(dcpfs.help or ""), ".SH COMMANDS")
    for name, command in sorted(dcpfs.commands.items()):
        yield from _command(name, command)
    yield ".SH MOUNT OPTIONS"
    reference = (Path(__file__).parents[2] / "docs/reference.md").read_text().replace("`", "")
    table = reference.partition("| Mount option |")[2].partition("\n\n")[0]
    for option, meaning in re.findall(r"^\| ([a-z].*?) \| (.*) \|$", table, re.MULTILINE):
        yield from (".TP", f"\\fB{_roff(option)}\\fR", _roff(meaning))
    yield ".SH FILES"
    for path, meaning in _FILES.items():
        yield from (".TP", f"\\fI{path}\\fR", meaning)


if __name__ == "__main__":
    print("\n".join(lines()))
