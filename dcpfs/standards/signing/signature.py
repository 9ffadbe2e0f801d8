"""What is known about a document's signature. Four questions, kept apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Literal

from dcpfs.standards import xml

if TYPE_CHECKING:
    from dcpfs.standards.signing.smpte_430_2_certificates import Certificate


@dataclass(frozen=True, slots=True)
class Signature:
    """The result of checking a document's XML signature."""

    state: Literal["valid", "invalid", "unsigned"]
    # Why it is invalid, or what is odd about its being unsigned. Continues "The file …".
    reason: str = ""
    # From the signer up, as far as each link holds.
    chain: tuple["Certificate", ...] = ()
    # Whether the whole chain was valid at the document's issue date. None if that is unknown.
    in_date: bool | None = None

    @property
    def links_up(self) -> bool:
        return bool(self.chain) and self.chain[-1].issued(self.chain[-1])

    def leads_to(self, anchors: Sequence["Certificate"]) -> bool:
        return any(
            each == anchor or anchor.issued(each) for each in self.chain for anchor in anchors
        )


def check_signature(
    root: xml.Element,
    covered: Sequence[xml.Element],
    signer: xml.Element | None,
    issued: datetime | None,
) -> Signature:
    """Check a document's signature, which must cover each of the elements in `covered`."""
    if next(root.iter("{*}SignedInfo", "{*}SignatureValue"), None) is None:
        return Signature("unsigned", "" if signer is None else "names a signer but is not signed")
    # Importing xmlsec and cryptography takes longer than listing an unsigned package.
    from dcpfs.standards.signing.xmldsig import verify

    reason, chain = verify(root, covered, signer)
    in_date = (
        all(c.not_before <= issued <= c.not_after for c in chain) if issued and chain else None
    )
    return Signature("invalid" if reason else "valid", reason, chain, in_date)
