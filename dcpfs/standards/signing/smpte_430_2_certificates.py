"""X.509 certificates as tools write them: SHA-1, serial 0, strings of the wrong type, loose DER.

asn1crypto reads them, since cryptography refuses some that OpenSSL and cinema servers accept.
"""

import base64
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from asn1crypto import parser, x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.serialization import load_der_private_key, load_der_public_key

from dcpfs.problems import FlawError
from dcpfs.standards.signing.distinguished_names import Name

_PEM = re.compile(rb"-----BEGIN CERTIFICATE-----([^-]*)-----END CERTIFICATE-----")
# The version and content type that open a PKCS #12 key store.
_KEY_STORE = re.compile(rb"\x02\x01\x03\x30.{1,4}\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07", re.S)
# basicConstraints with cA set. One malformed extension would hide them all from a parser.
_AUTHORITY = re.compile(rb"\x06\x03\x55\x1d\x13(?:\x01\x01.)?\x04.\x30.\x01\x01[^\0]", re.DOTALL)
_WIDE_STRINGS = {28: "utf-32-be", 30: "utf-16-be"}
_HASHES: dict[str, hashes.HashAlgorithm] = {
    each.name: each
    for each in (hashes.SHA1(), hashes.SHA224(), hashes.SHA256(), hashes.SHA384(), hashes.SHA512())
}
_MALFORMED = ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError


@dataclass(frozen=True, slots=True)
class Certificate:
    """An X.509 certificate, as far as SMPTE 430-2 cares about it."""

    der: bytes
    subject: Name = field(compare=False)
    issuer: Name = field(compare=False)
    serial: int = field(compare=False)
    not_before: datetime = field(compare=False)
    not_after: datetime = field(compare=False)
    may_issue: bool = field(compare=False)
    # The part that its issuer signed, byte for byte.
    body: bytes = field(compare=False)

    @property
    def thumbprint(self) -> bytes:
        """What a KDM's ContentAuthenticator names it by."""
        return hashlib.sha1(self.body).digest()

    def issued(self, other: "Certificate") -> bool:
        return self.subject == other.issuer and _signed(self, other)


@lru_cache(maxsize=512)
def parse_certificate(der: bytes) -> Certificate | None:
    try:
        whole = x509.Certificate.load(der, strict=True)
        body, terms = whole.contents[: parser.peek(whole.contents)], whole["tbs_certificate"]
        subject, issuer = _name(terms["subject"]), _name(terms["issuer"])
        extensions = terms["extensions"].contents or b""
        return Certificate(
            der=der,
            subject=subject,
            issuer=issuer,
            serial=terms["serial_number"].native % 2**160,
            not_before=_time(terms["validity"]["not_before"]),
            not_after=_time(terms["validity"]["not_after"]),
            may_issue=subject == issuer or bool(_AUTHORITY.search(extensions)),
            body=body,
        )
    except _MALFORMED:
        return None


def parse_base64_certificate(text: str | bytes) -> Certificate | None:
    try:
        return parse_certificate(base64.b64decode(text))
    except ValueError:
        return None


def parse_certificate_file(data: bytes) -> list[Certificate]:
    """The certificates of a PEM or DER file."""
    if _is_private_key(data):
        raise FlawError("document-unsafe", "holds a private key, which dcpfs never takes")
    # Dropping NULs lets PEM through that was saved as UTF-16.
    blocks = _PEM.findall(data.replace(b"\0", b""))
    found = [parse_base64_certificate(block) for block in blocks] or [parse_certificate(data)]
    if None in found:
        raise FlawError("document-broken", "is not a certificate in PEM or DER form")
    return list(filter(None, found))


def leaves(certificates: Sequence[Certificate]) -> list[Certificate]:
    """Those that issued none of the others."""
    issuers = {each.issuer for each in certificates if each.issuer != each.subject}
    return [each for each in certificates if each.subject not in issuers]


def chain_from(leaf: Certificate, pool: Sequence[Certificate]) -> tuple[Certificate, ...]:
    """The leaf and its issuers, for as long as each link's signature holds."""
    chain = [leaf]
    while issuer := next((c for c in pool if c not in chain and c.issued(chain[-1])), None):
        chain.append(issuer)
    return tuple(chain)


def _name(name: Any) -> Name:
    return Name.spelled([[_attribute(each) for each in group] for group in name.chosen])


def _attribute(attribute: Any) -> tuple[str, str]:
    """A string is read by what it holds, not by the type that it claims."""
    contents = attribute.contents
    length = parser.peek(contents)
    oid = x509.NameType.load(contents[:length]).dotted
    _, _, tag, _, value, _ = parser.parse(contents[length:])
    try:
        return oid, value.decode(_WIDE_STRINGS.get(tag, "utf-8"))
    except UnicodeDecodeError:
        return oid, value.decode("latin-1")


def _time(value: Any) -> datetime:
    moment = value.native
    if not isinstance(moment, datetime):
        raise ValueError("the year 0")
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return min(max(moment, datetime(2, 1, 1, tzinfo=UTC)), datetime(9999, 12, 29, tzinfo=UTC))


@lru_cache(maxsize=512)
def _signed(issuer: Certificate, subject: Certificate) -> bool:
    try:
        signed = x509.Certificate.load(subject.der)
        info = x509.Certificate.load(issuer.der)["tbs_certificate"]["subject_public_key_info"]
        key, algorithm = load_der_public_key(info.dump()), _HASHES[signed.hash_algo]
        if not issuer.may_issue:
            return False
        if isinstance(key, rsa.RSAPublicKey):
            key.verify(signed.signature, subject.body, padding.PKCS1v15(), algorithm)
        elif isinstance(key, ec.EllipticCurvePublicKey):
            key.verify(signed.signature, subject.body, ec.ECDSA(algorithm))
        else:
            return False
    except (InvalidSignature, UnsupportedAlgorithm, *_MALFORMED):
        return False
    return True


def _is_private_key(data: bytes) -> bool:
    if b"PRIVATE KEY-----" in data.replace(b"\0", b"") or _KEY_STORE.search(data[:32]):
        return True
    try:
        load_der_private_key(data, password=None)
    except TypeError:  # It wants a password.
        return True
    except (ValueError, UnsupportedAlgorithm):
        return False
    return True
