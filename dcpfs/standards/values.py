"""The small values that documents share: Ids, numbers, times and hashes."""

import base64
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Self

from dcpfs import limits

_UUID = re.compile(
    r"\{?([0-9a-f]{8})-?([0-9a-f]{4})-?([0-9a-f]{4})-?([0-9a-f]{4})-?([0-9a-f]{12})\}?"
)
_USUAL_ID = re.compile(r"urn:uuid:[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}")
_NUMBER = re.compile(r"\+?0*([0-9]{1,16})(?:\.0*)?")
_DIGEST_BYTES = {"sha1": 20, "sha224": 28, "sha256": 32, "sha384": 48, "sha512": 64}


class Id(str):
    """An Id as dcpfs compares and reports it: lower case, without `urn:uuid:`.

    Real documents carry Ids that are no UUID. Those still match each other as text.
    """

    __slots__ = ()

    @classmethod
    def parse(cls, text: str) -> Self | None:
        if not text:
            return None
        if _USUAL_ID.fullmatch(text):
            return cls(text[9:])
        bare = "".join(text.split()).lower().removeprefix("urn:").removeprefix("uuid:")
        if match := _UUID.fullmatch(bare):
            return cls("-".join(match.groups()))
        return cls(bare[:200]) if bare else None


def parse_number(text: str) -> int | None:
    """A whole number from 0 up to the limit, else None."""
    if len(text) < 16 and text.isdigit() and text.isascii():
        return int(text)
    match = _NUMBER.fullmatch(text) if 0 < len(text) < 64 else None
    return number if match and (number := int(match[1])) <= limits.NUMBER else None


@lru_cache(maxsize=64)
def parse_rate(text: str) -> float | None:
    """Frames a second, from "24 1", "24/1" or "24"."""
    terms = [parse_number(term) for term in text.replace("/", " ").split()]
    numerator, denominator, *_ = [*terms, 1] if terms else [None, None]
    return numerator / denominator if numerator and denominator else None


def parse_time(text: str) -> datetime | None:
    """An xs:dateTime. One without a zone is taken as UTC."""
    try:
        moment = datetime.fromisoformat(text.upper().replace("T24:00:00", "T00:00:00"))
        if "T24:00:00" in text:
            moment += timedelta(days=1)
    except (ValueError, OverflowError):
        return None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    # "Never" is written as year 1 or 9999, where a change of zone would overflow.
    return min(max(moment, datetime(2, 1, 1, tzinfo=UTC)), datetime(9999, 12, 29, tzinfo=UTC))


@dataclass(frozen=True, slots=True)
class Digest:
    """A hash value, with the name that hashlib has for its algorithm."""

    algorithm: str
    value: bytes

    @classmethod
    def parse(cls, text: str, algorithm_uri: str = "") -> Self | None:
        """A hash in base64 or hex, or None if it is no digest of that algorithm."""
        algorithm = algorithm_uri.rpartition("#")[2].strip().lower() or "sha1"
        if not text or (size := _DIGEST_BYTES.get(algorithm)) is None:
            return None
        bare = "".join(text.split())
        try:
            if len(bare) == 2 * size:
                value = bytes.fromhex(bare)
            else:
                bare = bare.rstrip("=")
                value = base64.b64decode(bare + "=" * (-len(bare) % 4), validate=True)
        except ValueError:
            return None
        return cls(algorithm, value) if len(value) == size else None

    def __str__(self) -> str:
        return base64.b64encode(self.value).decode()
