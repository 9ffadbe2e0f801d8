"""A saved mail as an archive whose members are its attachments."""

import codecs
import re
from collections.abc import Iterator
from functools import partial

from dcpfs.formats.archive import Member
from dcpfs.problems import FlawError

_FIRST_LINE = re.compile(rb"(?:From |[A-Za-z][\w-]{1,60}:)")
_HEADER = re.compile(rb"^(?:from|received|message-id|mime-version|return-path):", re.I | re.M)
_ENCODING = "Content-Transfer-Encoding"


def is_mail(head: bytes) -> bool:
    head = _as_bytes(head)
    return bool(_FIRST_LINE.match(head) and _HEADER.search(head))


def attachments(data: bytes) -> Iterator[Member]:
    """Those of forwarded mails too. A key that was pasted as a mail's whole text counts."""
    import email

    try:
        message = email.message_from_bytes(data := _as_bytes(data))
        if message.defects:
            # Blanks on the line that ends the headers make it one more of them.
            message = email.message_from_bytes(re.sub(rb"(?m)^[ \t]+(?=\r?$)", b"", data))
        for part in message.walk():
            # With a blank after its name, the encoding would be taken for none.
            if encoding := part[_ENCODING]:
                part.replace_header(_ENCODING, str(encoding).strip())
        parts = [
            (_name(part.get_filename()) or f"part-{number}.xml", part.get_payload(decode=True))
            for number, part in enumerate(message.walk())
        ]
    except (RecursionError, ValueError, LookupError, TypeError):
        raise FlawError("bundle-broken", "is a mail that cannot be read") from None
    for name, content in parts:
        if isinstance(content, bytes):
            yield Member(name, len(content), "file", partial(_start, content))


def _as_bytes(data: bytes) -> bytes:
    """As it was before an editor saved it with a byte-order mark."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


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
