"""X.509 certificates as digital cinema really uses them: SHA-1, serial 0, odd extensions."""

import base64
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.serialization import load_der_private_key

from dcpfs.formats.names import Name
from dcpfs.problems import FlawError

_PEM = re.compile(rb"-----BEGIN CERTIFICATE-----([^-]*)-----END CERTIFICATE-----")
_DN_QUALIFIER = {x509.NameOID.DN_QUALIFIER: "dnQualifier"}
# The version and content type that open a PKCS #12 key store.
_KEY_STORE = re.compile(rb"\x02\x01\x03\x30.{1,4}\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07", re.S)


@dataclass(frozen=True, slots=True)
class Certificate:
    der: bytes
    subject: Name = field(compare=False)
    issuer: Name = field(compare=False)
    serial: int = field(compare=False)
    not_before: datetime = field(compare=False)
    not_after: datetime = field(compare=False)
    may_issue: bool = field(compare=False)
    parsed: x509.Certificate = field(compare=False)

    def issued(self, other: "Certificate") -> bool:
        return self.subject == other.issuer and _signed(self, other)


@lru_cache(maxsize=512)
def parse_certificate(der: bytes) -> Certificate | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = x509.load_der_x509_certificate(der)
            subject, issuer = _name(parsed.subject), _name(parsed.issuer)
            return Certificate(
                der=der,
                subject=subject,
                issuer=issuer,
                serial=parsed.serial_number,
                not_before=parsed.not_valid_before_utc,
                not_after=parsed.not_valid_after_utc,
                may_issue=subject == issuer or _is_authority(parsed),
                parsed=parsed,
            )
    except (ValueError, TypeError, KeyError, x509.InvalidVersion):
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


def _name(name: x509.Name) -> Name:
    attributes = ((each.oid.dotted_string, str(each.value)) for each in name)
    return Name.of(name.rfc4514_string(_DN_QUALIFIER), attributes)


def _is_authority(certificate: x509.Certificate) -> bool:
    try:
        return certificate.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    except x509.ExtensionNotFound:
        return False
    except (ValueError, x509.DuplicateExtension, x509.UnsupportedGeneralNameType):
        # One malformed extension hides them all. Look for basicConstraints with cA set.
        pattern = rb"\x06\x03\x55\x1d\x13(?:\x01\x01.)?\x04.\x30.\x01\x01[^\0]"
        return bool(re.search(pattern, certificate.tbs_certificate_bytes, re.DOTALL))


@lru_cache(maxsize=512)
def _signed(issuer: Certificate, subject: Certificate) -> bool:
    # cryptography's own verify_directly_issued_by refuses SHA-1, which real chains use.
    signature, body = subject.parsed.signature, subject.parsed.tbs_certificate_bytes
    try:
        key, algorithm = issuer.parsed.public_key(), subject.parsed.signature_hash_algorithm
        if not issuer.may_issue or algorithm is None:
            return False
        if isinstance(key, rsa.RSAPublicKey):
            key.verify(signature, body, padding.PKCS1v15(), algorithm)
        elif isinstance(key, ec.EllipticCurvePublicKey):
            key.verify(signature, body, ec.ECDSA(algorithm))
        else:
            return False
    except (InvalidSignature, UnsupportedAlgorithm, ValueError):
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
