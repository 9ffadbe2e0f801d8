"""Saved mail as an archive whose members are its attachments.

That is one mail, several in an mbox, Apple Mail's .emlx, or Outlook's winmail.dat.
"""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, pairwise

from dcpfs.containers import tnef
from dcpfs.containers.archive import Member
from dcpfs.problems import FlawError

_FIRST_LINE = re.compile(rb"(?:>?From\s|[A-Za-z][\w-]{1,60}:)")
_HEADER = re.compile(rb"^(?:from|received|message-id|mime-version|return-path):", re.I | re.M)
# An .emlx starts with the length of its mail, after which comes a property list.
_LENGTH = re.compile(rb"\d{1,10} *\r?\n")
# In an mbox, each mail starts with a From line. That has a sender and a date, or from Thunderbird
# nothing. An export may keep the From lines of earlier mboxes after it. Then comes a header.
_FROM_LINE = rb"From(?: \S[^\n]{0,200}\d:\d\d[^\n]{0,40}|[ \t\r-]{0,9})\n"
_OLD_FROM_LINES = rb"(?:>{1,9}From(?: [^\n]{0,250}|\r)?\n){0,9}"
_NEXT_MAIL = re.compile(rb"\n(?=%s%s[A-Za-z][\w-]{1,60}:)" % (_FROM_LINE, _OLD_FROM_LINES))
_BEFORE_HEADERS = re.compile(rb"(?:From(?: [^\n]*|\r)?\n)?" + _OLD_FROM_LINES)
_ENCODING = "Content-Transfer-Encoding"


def is_mail(head: bytes) -> bool:
    head = _as_bytes(head)
    return head.startswith(tnef.SIGNATURE) or bool(_FIRST_LINE.match(head) and _HEADER.search(head))


def attachments(data: bytes) -> Iterator[Member]:
    """Those of forwarded mails too. A key that was pasted as a mail's whole text counts."""
    found = tnef.attachments(data) if data.startswith(tnef.SIGNATURE) else _of_each_mail(data)
    for name, content in found:
        yield Member(name, len(content), "file", partial(_start, content))


def _of_each_mail(data: bytes) -> Iterator[tuple[str, bytes]]:
    """In an mbox each mail gets a folder, since their attachments may have the same names."""
    data = _as_bytes(data)
    is_mbox = re.match(rb">?From\s", data) and _NEXT_MAIL.search(data)
    cuts = (each.end() for each in _NEXT_MAIL.finditer(data)) if is_mbox else ()
    for number, (start, end) in enumerate(pairwise(chain([0], cuts, [len(data)])), 1):
        for name, content in _of_one_mail(data[start:end]):
            yield f"mail-{number}/{name}" if is_mbox else name, content


def _of_one_mail(data: bytes) -> list[tuple[str, bytes]]:
    import email.message

    class Part(email.message.Message):
        """A forwarded mail in base64 is an attachment like any other, to be opened in its turn."""

        def get_content_type(self) -> str:
            kind, encoding = super().get_content_type(), str(self[_ENCODING]).strip().lower()
            is_wrapped = kind.startswith("message/") and encoding in ("base64", "quoted-printable")
            return "application/octet-stream" if is_wrapped else kind

    # Python's parser would take a ">From" line for the end of the headers.
    data = _BEFORE_HEADERS.sub(b"", data, count=1)
    try:
        message = email.message_from_bytes(data, Part)
        if message.defects:
            # Blanks on the line that ends the headers make it one more of them.
            message = email.message_from_bytes(re.sub(rb"(?m)^[ \t]+(?=\r?$)", b"", data), Part)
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
    return [(name, content) for name, content in parts if isinstance(content, bytes)]


def _as_bytes(data: bytes) -> bytes:
    """Without an .emlx's wrapping, or the byte-order mark that an editor has saved it with."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\n" not in data:
        data = data.replace(b"\r", b"\n")  # An old Mac's line ends.
    # Its length is not trusted, since changing the line ends makes it wrong.
    if length := _LENGTH.match(data):
        return re.sub(rb"<\?xml[^>]{0,99}>\s{0,9}<!DOCTYPE plist(?s:.*)", b"", data[length.end() :])
    return data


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
