"""Why no KDM works, in words."""

from dcpfs.catalog.compositions import Composition
from dcpfs.catalog.keys import refusal
from dcpfs.formats.kdm import Kdm
from dcpfs.problems import Flaw
from dcpfs.readiness.show import Screening
from dcpfs.text import clip, counted, quoted, when


def key_flaw(screening: Screening) -> Flaw | None:
    (verdict, kdm), moment = screening.keys, screening.moment
    playlist = screening.composition.playlist
    if verdict in ("ok", "not-needed"):
        return None
    if kdm is None:
        others = (each for each in screening.all_kdms if _is_same_film(screening.composition, each))
        if other := next(others, None):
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
            f"for another server ({clip(kdm.recipient.device)})",
        ),
        "missing-keys": ("key-incomplete", f"that lacks {lacking} it needs"),
        "not-yet-valid": ("key-not-yet-valid", f"that opens {when(kdm.not_before, moment)}"),
        "expired": ("key-expired", f"that expired {when(kdm.not_after, moment)}"),
    }[verdict]
    return Flaw(code, f"has a KDM {predicate}")


def _is_same_film(composition: Composition, kdm: Kdm) -> bool:
    """Versions share track files, and by convention the first field of their titles."""
    film = composition.title.partition("_")[0].casefold()
    return film == kdm.title.partition("_")[0].casefold() or not kdm.key_ids.isdisjoint(
        composition.playlist.key_ids
    )
