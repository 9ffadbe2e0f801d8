"""Whether a KDM opens a composition, on these servers, at this moment."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Self

from dcpfs import limits
from dcpfs.errors import DcpfsError
from dcpfs.formats.cpl import Playlist
from dcpfs.formats.kdm import Kdm
from dcpfs.formats.signature import Signature
from dcpfs.problems import FlawError

if TYPE_CHECKING:
    from dcpfs.formats.certificates import Certificate

# From the best to the worst. A key that will open is better news than one that has closed.
_VERDICTS = ("ok", "not-yet-valid", "expired", "missing-keys", "wrong-recipient", "bad-signature")


@dataclass(frozen=True, slots=True)
class Credentials:
    """The certificates given with --cert and --trust."""

    servers: tuple["Certificate", ...] = ()
    anchors: tuple["Certificate", ...] = ()

    @classmethod
    def load(cls, servers: Iterable[str], anchors: Iterable[str]) -> Self:
        return cls(
            tuple(each for path in servers for each in _read(path, leaves_only=True)),
            tuple(each for path in anchors for each in _read(path, leaves_only=False)),
        )

    def trusts(self, signature: Signature) -> bool | None:
        return signature.leads_to(self.anchors) if self.anchors else None

    def receives(self, kdm: Kdm) -> bool | None:
        return any(_is_recipient(each, kdm) for each in self.servers) if self.servers else None


def _read(path: str, *, leaves_only: bool) -> list["Certificate"]:
    from dcpfs.formats.certificates import leaves, parse_certificate_file

    try:
        with Path(path).open("rb") as file:
            certificates = parse_certificate_file(file.read(4 * limits.MIB))
    except OSError as error:
        raise DcpfsError(
            f"The certificate {path} cannot be read ({error.strerror}): check its name."
        ) from None
    except FlawError as error:
        raise DcpfsError(f"{path} {error}: give the public certificate instead.") from None
    return leaves(certificates) if leaves_only else certificates


def _is_recipient(server: "Certificate", kdm: Kdm) -> bool:
    # The subject's dnQualifier is a thumbprint of the key, so a renewed certificate still fits.
    if kdm.recipient.attributes:
        return kdm.recipient == server.subject
    return (kdm.recipient_issuer, kdm.recipient_serial) == (server.issuer, str(server.serial))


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
        return {"open": "ok", "future": "not-yet-valid", "expired": "expired"}[window(kdm, moment)]

    def rank(kdm: Kdm) -> tuple[int, float]:
        soonest = kdm.not_before > moment
        edge = kdm.not_before.timestamp() if soonest else -kdm.not_after.timestamp()
        return _VERDICTS.index(verdict(kdm)), edge

    best = min(kdms, key=rank, default=None)
    return verdict(best) if best else "no-kdm", best
