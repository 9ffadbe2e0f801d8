"""The attachments in Outlook's winmail.dat, whose format is called TNEF (MS-OXTNEF).

After its signature and a key, it is a row of attributes: a level, a tag, a length, the value and a
checksum. The one library for it has had no release since 2021, and this is all that is needed.
"""

import re
import struct
from collections.abc import Iterator

from dcpfs.problems import FlawError

SIGNATURE = b"\x78\x9f\x3e\x22"
_FIRST_ATTRIBUTE = 6
_HEADER = struct.Struct("<BII")
_STARTS_ATTACHMENT, _TITLE, _DATA, _PROPERTIES = 0x69002, 0x18010, 0x6800F, 0x69005
# Among an attachment's properties, each with one value: its full name, and its bytes. A forwarded
# mail is an object, which is 16 bytes of its type and then another TNEF.
_LONG_NAME = re.compile(rb"([\x1e\x1f])\0\x07\x37\x01\0\0\0(....)", re.DOTALL)
_CONTENT = re.compile(rb"(\x02\x01|\x0d\0)\x01\x37\x01\0\0\0(....)", re.DOTALL)
_OBJECT, _UNICODE = b"\x0d\0", b"\x1f"


def attachments(data: bytes) -> Iterator[tuple[str, bytes]]:
    """Each with its name. Raises FlawError where the file breaks off."""
    attachment: dict[int, bytes] = {}
    at, number = _FIRST_ATTRIBUTE, 0
    # Some gateways add a line end.
    while len(data) - at >= _HEADER.size:
        _, tag, length = _HEADER.unpack_from(data, at)
        start, at = at + _HEADER.size, at + _HEADER.size + length + 2
        if tag == _STARTS_ATTACHMENT or at > len(data):
            yield from _unpacked(attachment, number)
            attachment, number = {}, number + 1
        if at > len(data):
            raise FlawError("bundle-broken", "is a winmail.dat that is cut off")
        if tag in (_TITLE, _DATA, _PROPERTIES):
            attachment[tag] = data[start : start + length]
    yield from _unpacked(attachment, number)


def _unpacked(attachment: dict[int, bytes], number: int) -> Iterator[tuple[str, bytes]]:
    properties, content = attachment.get(_PROPERTIES, b""), attachment.get(_DATA)
    name = attachment.get(_TITLE, b"").decode("cp1252", "replace")
    if found := _CONTENT.search(properties):
        content = _value(found)[16 if found[1] == _OBJECT else 0 :]
        properties = properties[: found.start()] + properties[found.end() + len(content) :]
    if found := _LONG_NAME.search(properties):
        name = _value(found).decode("utf-16-le" if found[1] == _UNICODE else "cp1252", "replace")
    if content is not None:
        yield re.split(r"[/\\:]", name.strip("\0. "))[-1] or f"part-{number}.xml", content


def _value(found: re.Match[bytes]) -> bytes:
    return found.string[found.end() : found.end() + int.from_bytes(found[2], "little")]
