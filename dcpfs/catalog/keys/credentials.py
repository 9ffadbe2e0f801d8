"""The servers of a cinema and the signers that it trusts, each known by a certificate."""

import base64
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from dcpfs.standards.signing.signature import Signature
from dcpfs.standards.smpte_430_1_kdm import Kdm

if TYPE_CHECKING:
    from dcpfs.standards.signing.smpte_430_2_certificates import Certificate


@dataclass(frozen=True, slots=True)
class Server:
    """A screen's media block, known by its certificate."""

    # What people call the screen.
    label: str
    certificate: "Certificate"


@dataclass(frozen=True, slots=True)
class Credentials:
    """The certificates given with --cert and --trust."""

    servers: tuple[Server, ...] = ()
    anchors: tuple["Certificate", ...] = ()

    def export(self) -> dict[str, Any]:
        return {
            "servers": [
                (s.label, base64.b64encode(s.certificate.der).decode()) for s in self.servers
            ],
            "anchors": [base64.b64encode(each.der).decode() for each in self.anchors],
        }

    @classmethod
    def restore(cls, fields: dict[str, Any]) -> Self:
        from dcpfs.standards.signing.smpte_430_2_certificates import (
            parse_base64_certificate as parse,
        )

        servers = (Server(str(label), c) for label, text in fields["servers"] if (c := parse(text)))
        return cls(tuple(servers), tuple(filter(None, map(parse, fields["anchors"]))))

    @property
    def labels(self) -> list[str]:
        """The screens. One may have several certificates."""
        return list(dict.fromkeys(each.label for each in self.servers))

    def of_screen(self, label: str) -> "Credentials":
        return Credentials(tuple(each for each in self.servers if each.label == label))

    def screens_for(self, kdm: Kdm) -> list[str]:
        return [label for label in self.labels if self.of_screen(label).receives(kdm)]

    def over(self, other: "Credentials") -> "Credentials":
        """These, and the other's where no flag was given."""
        return Credentials(self.servers or other.servers, self.anchors or other.anchors)

    def trusts(self, signature: Signature) -> bool | None:
        return signature.leads_to(self.anchors) if self.anchors else None

    def receives(self, kdm: Kdm) -> bool | None:
        return (
            any(_is_for(each.certificate, kdm) for each in self.servers) if self.servers else None
        )


def _is_for(server: "Certificate", kdm: Kdm) -> bool:
    # The subject's dnQualifier is a thumbprint of the key, so a renewed certificate still fits.
    if kdm.recipient.attributes and kdm.recipient == server.subject:
        return True
    # Makers have given one serial number to two certificates, but never one key.
    keys = {name.qualifier for name in (kdm.recipient, server.subject) if name.qualifier}
    same_serial = kdm.recipient_serial == server.serial
    return len(keys) < 2 and same_serial and kdm.recipient_issuer.resembles(server.issuer)
