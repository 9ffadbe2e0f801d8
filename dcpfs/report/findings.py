"""The problems of this moment: the scan's, and those that depend on reading, time or trust."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta

from dcpfs.catalog.compositions import Composition
from dcpfs.catalog.keys import Credentials, judge
from dcpfs.catalog.layout import VOLUME_ABSENT
from dcpfs.catalog.model import Delivery, Key
from dcpfs.formats.kdm import Kdm
from dcpfs.formats.signature import Signature
from dcpfs.library import Snapshot
from dcpfs.problems import CODES, Flaw, Problem
from dcpfs.reading.copy import Copy
from dcpfs.storage.files import STALLED
from dcpfs.text import clip, counted, listed, quoted, when

_SOON = timedelta(hours=24)
_MISMATCH = Flaw("hash-mismatch", "is damaged: its hash differs from the Packing List")
_RANKS = {code: rank for rank, code in enumerate(CODES)}


def kdms_by_cpl(snapshot: Snapshot) -> dict[str, list[Kdm]]:
    kdms = defaultdict(list)
    for key in snapshot.catalogue.keys:
        kdms[str(key.kdm.cpl)].append(key.kdm)
    return kdms


def find_problems(snapshot: Snapshot, credentials: Credentials, moment: datetime) -> list[Problem]:
    """The most pressing first."""
    catalogue = snapshot.catalogue
    problems = list(catalogue.problems)
    for delivery in catalogue.deliveries:
        copies = [snapshot.copies[asset] for asset in delivery.assets]
        problems += _volume_problems(delivery, copies)
        problems += (problem for copy in copies for problem in _reading_problems(copy))
    for package in catalogue.packages:
        subject = f"The Packing List of {quoted(package.title)}"
        for flaw in _signature_flaws(package.pkl.signature, credentials):
            problems.append(flaw.problem(subject, package.source_path, package.origin, package.id))
        for asset in package.playlists:
            assert asset.playlist is not None
            for flaw in _signature_flaws(asset.playlist.signature, credentials):
                problems.append(
                    flaw.problem(asset.label, asset.source_path, asset.origin, asset.id)
                )
    for key in catalogue.keys:
        path = key.found_in.path
        for flaw in _signature_flaws(key.kdm.signature, credentials):
            problems.append(flaw.problem(_key_label(key), path, path, key.kdm.id))
    problems += _composition_problems(snapshot, credentials, moment)
    return sorted(dict.fromkeys(problems), key=lambda problem: _RANKS[problem.code])


def _composition_problems(
    snapshot: Snapshot, credentials: Credentials, moment: datetime
) -> Iterator[Problem]:
    kdms = kdms_by_cpl(snapshot)
    namesakes = Counter(each.title for each in snapshot.compositions)
    for each in snapshot.compositions:
        cpl = each.home.asset
        subject = quoted(each.title) + (f" in {cpl.origin}" if namesakes[each.title] > 1 else "")
        for flaw in filter(None, [*each.flaws(), _key_flaw(each, kdms, credentials, moment)]):
            yield flaw.problem(subject, cpl.source_path, cpl.origin, each.playlist.id)


def _volume_problems(delivery: Delivery, copies: list[Copy]) -> Iterator[Problem]:
    def volume(index: int) -> str:
        return f"volume {index} of {delivery.asset_map.volume_count}"

    name, origin = quoted(delivery.name), delivery.origin
    for copy in copies:
        if index := copy.chunks.wanted_volume:
            fact = f"Connect {volume(index)} of {name} now: {copy.asset.name} is waiting for it."
            yield Problem("volume-wanted", origin, fact, origin, (copy.asset.id,))
    if not delivery.missing_volumes:
        return
    absent = [c for c in copies if any(p.found == VOLUME_ABSENT for p in c.asset.layout.parts)]
    # With one bay, a volume whose assets have all passed has done its part.
    if delivery.packages and all(copy.state == "verified" for copy in absent):
        return
    fact = f"Connect {listed([volume(index) for index in delivery.missing_volumes])} of {name}."
    yield Problem("volume-missing", origin, fact, origin, tuple(copy.asset.id for copy in absent))


def _reading_problems(copy: Copy) -> Iterator[Problem]:
    asset = copy.asset
    if copy.verdict is False:
        files = listed([file.path for file in asset.layout.files], 3)
        subject = f"{asset.label} ({files})" if files else asset.label
        yield _MISMATCH.problem(subject, asset.source_path, asset.origin, asset.id)
    if fault := copy.chunks.fault:
        subject = f"{asset.label} ({fault.file.path})"
        yield fault.flaw.problem(subject, fault.file.path, asset.origin, asset.id)
    if path := copy.chunks.stalled_file():
        yield STALLED.problem(f"{asset.label} ({path})", path, asset.origin, asset.id)


def _signature_flaws(signature: Signature, credentials: Credentials) -> Iterator[Flaw]:
    if signature.state == "invalid":
        yield Flaw("signature-invalid", f"{signature.reason}, so its signature is invalid")
    elif signature.state == "unsigned":
        if signature.reason:
            yield Flaw("signature-removed", signature.reason)
    else:
        trusted = credentials.trusts(signature)
        if not signature.links_up and not trusted:
            yield Flaw("certificate-chain-broken", "has certificates that do not link up to a root")
        if signature.in_date is False:
            yield Flaw("certificate-out-of-date", "was signed outside its certificates' dates")
        if trusted is False:
            signer = clip(signature.chain[0].subject.common_name)
            yield Flaw(
                "signer-untrusted", f"was signed by {signer}, whom no --trust file vouches for"
            )


def _key_label(key: Key) -> str:
    inner = f"{clip(key.file.path[-1])} in " if key.found_in.is_archive else ""
    return f"The KDM {inner}{key.found_in.path}"


def _key_flaw(
    composition: Composition, kdms: dict[str, list[Kdm]], credentials: Credentials, moment: datetime
) -> Flaw | None:
    playlist = composition.playlist
    own = kdms.get(playlist.id, [])
    verdict, kdm = judge(playlist, own, credentials, moment)
    if verdict == "not-needed":
        return None
    if kdm is None:
        others = (each for group in kdms.values() for each in group)
        if other := next((each for each in others if _is_same_film(composition, each)), None):
            return Flaw("key-other-version", f"has no KDM; there is one for {quoted(other.title)}")
        return Flaw("key-missing", "is encrypted and has no KDM")
    if verdict == "ok":
        renewed = judge(playlist, own, credentials, moment + _SOON)[0] == "ok"
        return (
            None
            if renewed
            else Flaw("key-ends-soon", f"has a KDM that ends {when(kdm.not_after, moment)}")
        )
    lacking = counted(len(playlist.key_ids - kdm.key_ids), "key")
    code, predicate = {
        "bad-signature": ("key-bad-signature", "whose signature does not hold"),
        "wrong-recipient": (
            "key-wrong-recipient",
            f"for another server ({clip(kdm.recipient.device)})",
        ),
        "missing-keys": (
            "key-incomplete",
            f"that lacks {lacking} of the {len(playlist.key_ids)} it needs",
        ),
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
