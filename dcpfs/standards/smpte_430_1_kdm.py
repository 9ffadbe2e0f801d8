"""The public part of a Key Delivery Message (SMPTE 430-1, and Interop)."""

from dataclasses import dataclass, field
from datetime import datetime

from dcpfs import limits
from dcpfs.problems import Flaw, FlawError
from dcpfs.standards import xml
from dcpfs.standards.signing.distinguished_names import Name, parse_serial
from dcpfs.standards.signing.signature import Signature, check_signature
from dcpfs.standards.values import Digest, Id, parse_time

ROOT = "DCinemaSecurityMessage"


@dataclass(frozen=True, slots=True)
class Kdm:
    """Two KDMs are equal when they say the same and are signed alike."""

    id: Id
    cpl: Id
    title: str
    recipient: Name
    recipient_issuer: Name
    recipient_serial: int | None
    # The thumbprint of a certificate that must have signed the CPL.
    authenticator: Digest | None
    not_before: datetime
    not_after: datetime
    key_ids: frozenset[Id]
    # Each key's Id with its type, such as MDIK. Interop gives no types.
    key_types: frozenset[tuple[Id | None, str]]
    # Whether this is an SMPTE KDM that names no device, not even "any device".
    lacks_devices: bool
    signature: Signature
    flaws: tuple[Flaw, ...] = field(compare=False)


def check_kdm_size(size: int) -> None:
    xml.check_size(size, limits.KDM_BYTES, "KDM")


def parse_kdm(data: bytes) -> Kdm:
    check_kdm_size(len(data))
    document = xml.load(data, ROOT)
    root = document.root
    public = xml.child(root, "AuthenticatedPublic")
    extensions = xml.child(public, "RequiredExtensions")
    # Interop has no KDMRequiredExtensions wrapper.
    terms = next(xml.children(extensions, "KDMRequiredExtensions"), extensions)
    if public is None or terms is None:
        raise FlawError("document-broken", f"has no KDM terms {xml.place(root)}")

    key_list = xml.child(terms, "KeyIdList")
    typed = list(xml.children(key_list, "TypedKeyId"))
    holders = [key_list, *typed]
    devices = xml.child(terms, "AuthorizedDeviceInfo", "DeviceList")
    is_interop = "digicine.com" in xml.namespace(root)
    key_ids = (xml.optional_id(key) for holder in holders for key in xml.children(holder, "KeyId"))
    recipient = xml.child(terms, "Recipient")
    signed = [
        *xml.children(root, "AuthenticatedPublic"),
        *xml.children(root, "AuthenticatedPrivate"),
    ]
    issued = parse_time(xml.text(public, "IssueDate"))
    return Kdm(
        id=xml.required_id(public, "MessageId"),
        cpl=xml.required_id(terms, "CompositionPlaylistId"),
        title=xml.text(terms, "ContentTitleText"),
        recipient=Name.parse(xml.text(recipient, "X509SubjectName")),
        recipient_issuer=Name.parse(xml.text(recipient, "X509IssuerSerial", "X509IssuerName")),
        recipient_serial=parse_serial(xml.text(recipient, "X509IssuerSerial", "X509SerialNumber")),
        authenticator=Digest.parse(xml.text(terms, "ContentAuthenticator")),
        not_before=_time(terms, "ContentKeysNotValidBefore"),
        not_after=_time(terms, "ContentKeysNotValidAfter"),
        key_ids=frozenset(filter(None, key_ids)),
        key_types=frozenset(
            (xml.optional_id(each, "KeyId"), xml.text(each, "KeyType").upper()) for each in typed
        ),
        lacks_devices=not (is_interop or any(map(xml.text, xml.children(devices)))),
        signature=check_signature(root, signed, xml.child(public, "Signer"), issued),
        flaws=document.flaws,
    )


def _time(terms: xml.Element, name: str) -> datetime:
    moment = parse_time(xml.text(terms, name))
    if moment is None:
        raise FlawError("document-broken", f"has no readable {name} {xml.place(terms)}")
    return moment
