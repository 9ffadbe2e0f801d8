"""A saved mail as an archive whose members are its attachments."""

import re
from collections.abc import Iterator
from functools import partial

from dcpfs.formats.archive import Member
from dcpfs.problems import FlawError

_FIRST_LINE = re.compile(rb"(?:\xef\xbb\xbf)?(?:From |[A-Za-z][\w-]{1,60}:)")
_HEADER = re.compile(rb"^(?:from|received|message-id|mime-version|return-path):", re.I | re.M)


def is_mail(head: bytes) -> bool:
    return bool(_FIRST_LINE.match(head) and _HEADER.search(head))


def attachments(data: bytes) -> Iterator[Member]:
    """Those of forwarded mails too. A key that was pasted as a mail's whole text counts."""
    import email

    try:
        parts = [
            (_name(part.get_filename()) or f"part-{number}.xml", part.get_payload(decode=True))
            for number, part in enumerate(
                email.message_from_bytes(data.removeprefix(b"\xef\xbb\xbf")).walk()
            )
        ]
    except (RecursionError, ValueError, LookupError, TypeError):
        raise FlawError("bundle-broken", "is a mail that cannot be read") from None
    for name, content in parts:
        if isinstance(content, bytes):
            yield Member(name, len(content), "file", partial(_start, content))


def _name(written: str | None) -> str:
    from email.errors import HeaderParseError
    from email.header import decode_header, make_header

    try:
        name = str(make_header(decode_header(written or "")))
    except (HeaderParseError, ValueError, LookupError):
        name = ""
    return re.split(r"[/\\:]", name)[-1].strip(". ")


def _start(content: bytes, most: int) -> bytes:
    return content[:most]
