"""Distinguished names, parsed so that two spellings of one name compare equal."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Self

from dcpfs.text import guess_bytes

_OIDS = {
    "2.5.4.3": "cn",
    "2.5.4.5": "serialnumber",
    "2.5.4.6": "c",
    "2.5.4.7": "l",
    "2.5.4.8": "st",
    "2.5.4.10": "o",
    "2.5.4.11": "ou",
    "2.5.4.46": "dnqualifier",
    "1.2.840.113549.1.9.1": "emailaddress",
    "dnq": "dnqualifier",
    "e": "emailaddress",
    "s": "st",
}
# Tools forget to escape the "+" and "/" of a base64 dnQualifier, so those two separate
# attributes only before a key that is known.
_KEY = r"(?:OID\.)?[0-9]+(?:\.[0-9]+)+|dnQualifier|DNQ|CN|OU|O|C|L|ST|serialNumber|emailAddress"
_ATTRIBUTE = re.compile(
    rf"""[\s,;/+]*+([\w.]++)\s*+=\s*+("[^"]*"|(?:\\.|(?![+/](?:{_KEY})=[^,;/])[^,;])*+)""",
    re.IGNORECASE | re.DOTALL,
)
_ESCAPE = re.compile(rb"\\(?:x?([0-9a-fA-F]{2})|(.))", re.DOTALL)
_LONGEST = 4096
_SPELLINGS = {
    **{oid: key.upper() for oid, key in _OIDS.items() if len(key) <= 2},
    "2.5.4.9": "STREET",
    "2.5.4.46": "dnQualifier",
    "0.9.2342.19200300.100.1.1": "UID",
    "0.9.2342.19200300.100.1.25": "DC",
}
_SPECIAL = re.compile(r'[\\"+,;<>]|^[# ]| $')


@dataclass(frozen=True, slots=True)
class Name:
    """A certificate's subject or issuer. Two are equal whatever their order and spelling."""

    attributes: frozenset[tuple[str, str]]
    text: str = field(compare=False)
    common_name: str = field(compare=False)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read RFC 4514, its older spellings, or OpenSSL's /O=…/CN=… form."""
        text = text[:_LONGEST]
        return cls.of(text, ((key, _unescape(value)) for key, value in _ATTRIBUTE.findall(text)))

    @classmethod
    def of(cls, text: str, attributes: Iterable[tuple[str, str]]) -> Self:
        pairs = [(_key(key), " ".join(value.split())) for key, value in attributes]
        common_name = next((value for key, value in pairs if key == "cn"), text)
        return cls(frozenset((key, value.casefold()) for key, value in pairs), text, common_name)

    @classmethod
    def spelled(cls, groups: Sequence[Sequence[tuple[str, str]]]) -> Self:
        """From a certificate's OIDs and values, written out as RFC 4514 has it."""

        def write(oid: str, value: str) -> str:
            escaped = _SPECIAL.sub(r"\\\g<0>", value).replace("\0", "\\00")
            return f"{_SPELLINGS.get(oid, oid)}={escaped}"

        text = ",".join("+".join(write(*each) for each in group) for group in reversed(groups))
        return cls.of(text, (each for group in groups for each in group))

    def resembles(self, other: "Name") -> bool:
        """Equal, but for letters beyond ASCII, which tools mangle in every possible way."""

        def skeleton(name: Name) -> set[tuple[str, str]]:
            return {(key, re.sub(r"[^ -~]|\?", "", value)) for key, value in name.attributes}

        return skeleton(self) == skeleton(other)

    @property
    def qualifier(self) -> str:
        """The letters and digits of its dnQualifier, which is a thumbprint of the key."""
        written = "".join(value for key, value in self.attributes if key == "dnqualifier")
        return re.sub("[^a-z0-9]", "", written)

    @property
    def roles(self) -> frozenset[str]:
        """What the holder is, by SMPTE 430-2: the words of the common name before its first dot."""
        roles, dot, _ = self.common_name.partition(".")
        return frozenset(roles.split() if dot else ())

    @property
    def device(self) -> str:
        """The common name without the roles that SMPTE 430-2 puts before its first dot."""
        roles, _, rest = self.common_name.partition(".")
        return rest if rest and re.fullmatch(r"(?:[A-Z]{2,}+ ?)*+", roles) else self.common_name


def parse_serial(text: str) -> int | None:
    """Some tools write a serial number with its top bit set as a negative one."""
    return int(text) % 2**160 if re.fullmatch(r"[+-]?[0-9]{1,60}", text) else None


def _key(key: str) -> str:
    key = key.lower().removeprefix("oid.")
    return _OIDS.get(key, key)


def _unescape(value: str) -> str:
    value = value.strip()
    if re.fullmatch(r"#(?:[0-9a-fA-F]{2}){2,129}", value):
        # A DER string: tag, length, text.
        return bytes.fromhex(value[5:]).decode(errors="replace")
    if len(value) > 1 and value[0] == value[-1] == '"':
        value = value[1:-1]
    raw = _ESCAPE.sub(lambda m: m[2] or bytes([int(m[1], 16)]), value.encode(errors="replace"))
    return guess_bytes(raw.decode(errors="surrogateescape"))
