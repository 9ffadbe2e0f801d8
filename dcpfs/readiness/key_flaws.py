"""Why no KDM works, in words."""

from dcpfs.catalog.keys.key_verdicts import refusal
from dcpfs.problems import Flaw
from dcpfs.readiness.film import Screening
from dcpfs.text import clip, counted, quoted


def key_flaw(screening: Screening) -> Flaw | None:
    verdict, kdm = screening.keys
    playlist = screening.composition.playlist
    if verdict in ("ok", "not-needed"):
        return None
    if kdm is None:
        if other := screening.near_miss:
            return Flaw("key-other-version", f"has no KDM; there is one for {quoted(other.title)}")
        return Flaw("key-missing", "is encrypted and has no KDM")
    if refused := refusal(playlist, kdm) if verdict == "refused" else None:
        predicate = f"has a KDM that a server refuses: {refused.reason}"
        return Flaw("key-refused", predicate, refused.advice)
    lacking = (
        f"{counted(len(playlist.key_ids - kdm.key_ids), 'key')} of the {len(playlist.key_ids)}"
    )
    code, predicate = {
        "bad-signature": ("key-bad-signature", "whose signature does not hold"),
        "wrong-recipient": (
            "key-wrong-recipient",
            f"for another server ({clip(kdm.recipient.device)}), and none for this one",
        ),
        "missing-keys": ("key-incomplete", f"that lacks {lacking} it needs"),
        "not-yet-valid": ("key-not-yet-valid", f"that opens {screening.when(kdm.not_before)}"),
        "expired": (
            "key-expired",
            f"that {'ends before the show,' if screening.is_booked else 'expired'} "
            + screening.when(kdm.not_after),
        ),
    }[verdict]
    return Flaw(code, f"has a KDM {predicate}")
