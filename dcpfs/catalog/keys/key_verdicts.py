"""Whether a KDM opens a composition, on these servers, at this moment."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from dcpfs.standards.signing.signature import Signature
from dcpfs.standards.smpte_429_7_cpl import Playlist
from dcpfs.standards.smpte_430_1_kdm import Kdm
from dcpfs.text import clip

if TYPE_CHECKING:
    from dcpfs.standards.signing.smpte_430_2_certificates import Certificate

# From the best to the worst. A key that will open is better news than one that has closed.
VERDICTS = (
    *("not-needed", "ok", "not-yet-valid", "expired", "refused", "missing-keys"),
    *("wrong-recipient", "bad-signature", "no-kdm"),
)
# By SMPTE 430-2. SM is the media block's security manager. Software players often have CS.
_PLAYING_ROLES = {"SM", "CS"}
_BOOTH_ROLES = {
    *("SMS", "TMS", "SPB", "PR", "LD", "LE"),
    *("MD", "MDI", "MDA", "MDS", "FM", "FMI", "FMA"),
}
_KEY_TYPES = {"picture": "MDIK", "sound": "MDAK", "subtitles": "MDSK"}
_KNOWN_KEY_TYPES = *_KEY_TYPES.values(), "MDEK", "FMIK", "FMAK"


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


class Refusal(NamedTuple):
    """Why a server would not take a KDM."""

    # Continues "A server refuses this KDM:".
    reason: str
    # In place of the usual advice, which is to ask for a new KDM.
    advice: str | None = None


def refusal(playlist: Playlist, kdm: Kdm) -> Refusal | None:
    """Why a server would not take a KDM that is otherwise right."""
    roles = kdm.recipient.roles
    if roles & _BOOTH_ROLES and not roles & _PLAYING_ROLES:
        return Refusal(
            f"it is for the certificate {clip(kdm.recipient.common_name)}, which is not the media "
            "block's",
            "Send the distributor the certificate with SM among the first words of its name, and "
            "ask for a new KDM.",
        )
    if not kdm.signature.links_up:
        return Refusal("its signer's certificates do not link up to a root")
    for each in kdm.signature.chain:
        if kdm.not_before < each.not_before or kdm.not_after > each.not_after:
            return Refusal("its window reaches outside the dates of its signer's certificates")
    signers = {each.thumbprint for each in playlist.signature.chain}
    if kdm.authenticator and kdm.authenticator.value not in signers:
        return Refusal("it names another signer than the CPL has")
    # Makers add types of their own, and one that dcpfs does not know contradicts nothing.
    typed = {key_id for key_id, key_type in kdm.key_types if key_type in _KNOWN_KEY_TYPES}
    for track in playlist.tracks:
        wanted = _KEY_TYPES.get(track.kind)
        if (
            wanted
            and track.key_id in typed - {None}
            and (track.key_id, wanted) not in kdm.key_types
        ):
            return Refusal(f"its key for the {track.place}, is not of the type {wanted}")
    return None


def window(kdm: Kdm, moment: datetime) -> str:
    if moment > kdm.not_after:
        return "expired"
    return "future" if moment < kdm.not_before else "open"


def judge(
    playlist: Playlist, kdms: Sequence[Kdm], credentials: Credentials, moment: datetime
) -> tuple[str, Kdm | None]:
    """The `keys` verdict, and the best of the KDMs that were made for this CPL."""
    if not playlist.key_ids:
        return "not-needed", None

    def verdict(kdm: Kdm) -> str:
        if kdm.signature.state != "valid":
            return "bad-signature"
        if credentials.receives(kdm) is False:
            return "wrong-recipient"
        if not playlist.key_ids <= kdm.key_ids:
            return "missing-keys"
        if refusal(playlist, kdm):
            return "refused"
        return {"open": "ok", "future": "not-yet-valid", "expired": "expired"}[window(kdm, moment)]

    def rank(kdm: Kdm) -> tuple[int, float]:
        soonest = kdm.not_before > moment
        edge = kdm.not_before.timestamp() if soonest else -kdm.not_after.timestamp()
        return VERDICTS.index(verdict(kdm)), edge

    best = min(kdms, key=rank, default=None)
    return verdict(best) if best else "no-kdm", best
