"""Whether a KDM opens a composition, on these servers, at this moment."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from dcpfs.catalog.keys.credentials import Credentials
from dcpfs.standards.smpte_429_7_cpl import Playlist
from dcpfs.standards.smpte_430_1_kdm import Kdm
from dcpfs.text import clip

# From the best to the worst. A key that will open is better news than one that has closed.
VERDICTS = (
    *("not-needed", "ok", "not-yet-valid", "expired", "refused", "missing-keys"),
    *("wrong-recipient", "bad-signature", "no-kdm"),
)
# By SMPTE 430-2. SM is the media block's security manager. Software players often have CS.
PLAYING_ROLES = {"SM", "CS"}
_BOOTH_ROLES = {
    *("SMS", "TMS", "SPB", "PR", "LD", "LE"),
    *("MD", "MDI", "MDA", "MDS", "FM", "FMI", "FMA"),
}
_KEY_TYPES = {"picture": "MDIK", "sound": "MDAK", "subtitles": "MDSK"}
_KNOWN_KEY_TYPES = *_KEY_TYPES.values(), "MDEK", "FMIK", "FMAK"


class Refusal(NamedTuple):
    """Why a server would not take a KDM."""

    # Continues "A server refuses this KDM:".
    reason: str
    # In place of the usual advice, which is to ask for a new KDM.
    advice: str | None = None


def refusal(playlist: Playlist, kdm: Kdm) -> Refusal | None:
    """Why a server would not take a KDM that is otherwise right."""
    roles = kdm.recipient.roles
    if roles & _BOOTH_ROLES and not roles & PLAYING_ROLES:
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
