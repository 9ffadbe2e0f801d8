"""The problems of this moment: the scan's, and those that depend on reading, time or trust."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

from dcpfs.catalog.keys.credentials import Credentials
from dcpfs.catalog.model import Delivery, Key
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.catalog.volumes.layout import VOLUME_ABSENT
from dcpfs.codes import CODES, RECOPY
from dcpfs.library.snapshot import Snapshot
from dcpfs.limits import GIB
from dcpfs.problems import Flaw, Problem
from dcpfs.readiness.answers import Answer, best
from dcpfs.readiness.damage import how_to_check_again
from dcpfs.readiness.key_flaws import key_flaw
from dcpfs.reading.copies.copy import Copy, Standing
from dcpfs.standards.signing.signature import Signature
from dcpfs.status.uses import Uses
from dcpfs.storage.files import STALLED
from dcpfs.text import byte_size, clip, counted, listed, quoted, when

_SOON = timedelta(hours=24)
_RANKS = {code: rank for rank, code in enumerate(CODES)}
_UUID = re.compile(r"[0-9a-fA-F]{8}-[0-9a-fA-F]{4}-")
# From these sizes on, a seek in a packed member may take a second or more.
_SLOW_SEEKS = {"deflate": 4 * GIB, "deflate64": GIB // 8}


def find_problems(
    snapshot: Snapshot,
    credentials: Credentials,
    keys: Sequence[Key],
    answers: Mapping[Composition, Sequence[Answer]],
    uses: Uses,
) -> list[Problem]:
    """The most pressing first."""
    catalogue = snapshot.catalogue
    problems = list(catalogue.problems)
    for delivery in catalogue.deliveries:
        copies = [snapshot.copies[asset] for asset in delivery.assets]
        problems += _volume_problems(delivery, copies)
        problems += (each for copy in copies for each in _reading_problems(copy, uses))
    problems += filter(None, map(_pulled, snapshot.departed))
    for package in catalogue.packages + catalogue.stand_ins:
        subject = f"The Packing List of {quoted(package.title)}"
        for flaw in _signature_flaws(package.pkl.signature, credentials):
            problems.append(flaw.problem(subject, package.source_path, package.origin, package.id))
        for asset in package.playlists:
            assert asset.playlist is not None
            for flaw in _signature_flaws(asset.playlist.signature, credentials):
                problems.append(
                    flaw.problem(asset.label, asset.source_path, asset.origin, asset.id)
                )
    for key in keys:
        path = key.found_in.path
        for flaw in _signature_flaws(key.kdm.signature, credentials):
            problems.append(flaw.problem(_key_label(key), path, path, key.kdm.id))
    problems += _composition_problems(answers)
    problems = _in_context(list(dict.fromkeys(problems)), snapshot, uses)
    return sorted(problems, key=lambda problem: (not problem.is_urgent, _RANKS[problem.code]))


def _in_context(problems: list[Problem], snapshot: Snapshot, uses: Uses) -> list[Problem]:
    """Say what a file with a UUID for a name is, and point to a better copy where there is one."""
    copies: dict[str, list[Copy]] = {p.about[0]: [] for p in problems if len(p.about) == 1}
    for asset, copy in snapshot.copies.items() if copies else ():
        if asset.id in copies:
            copies[asset.id].append(copy)
    told = []
    for problem in problems:
        found = copies[problem.about[0]] if len(problem.about) == 1 else []
        if own := next((copy for copy in found if copy.asset.origin == problem.origin), None):
            asset, fact = own.asset, problem.fact
            if _UUID.search(asset.name) and (track := uses.track(asset)):
                fact = fact.replace(asset.label, f"{asset.label} ({track.place})", 1)
            twins = [c for c in found if c.content_key == own.content_key and c is not own]
            instead = _use_instead(twins) if CODES[problem.code].advice == RECOPY else None
            advice = (problem.advice or RECOPY).replace(RECOPY, instead) if instead else None
            advice = advice or problem.advice
            problem = replace(problem, fact=fact, advice=advice, has_spare=instead is not None)
        told.append(problem)
    return told


def _use_instead(twins: list[Copy]) -> str | None:
    for state, advice in (
        ("verified", "Use the verified copy in {}."),
        ("unverified", "There is another copy in {}: check that with `dcpfs ready`."),
    ):
        if twin := next((copy for copy in twins if copy.state == state), None):
            return advice.format(twin.asset.origin)
    return None


def _composition_problems(answers: Mapping[Composition, Sequence[Answer]]) -> Iterator[Problem]:
    namesakes = Counter(each.title for each in answers)
    for each, found in answers.items():
        cpl, answer = each.home.asset, best(found)
        flaws = [*each.flaws, *filter(None, [_key_flaw(answer)])]
        subject = quoted(each.title) + (f" in {cpl.origin}" if namesakes[each.title] > 1 else "")
        for flaw in flaws:
            yield flaw.problem(subject, cpl.source_path, cpl.origin, each.playlist.id, cpl.id)


def _key_flaw(answer: Answer) -> Flaw | None:
    screening = answer.screening
    if not screening.composition.playlist.key_ids:
        return None
    (verdict, kdm), moment = screening.keys, screening.moment
    if kdm and verdict == "ok" and screening.keys_at(moment + _SOON)[0] != "ok":
        return Flaw("key-ends-soon", f"has a KDM that ends {when(kdm.not_after, moment)}")
    return key_flaw(screening)


def _volume_problems(delivery: Delivery, copies: list[Copy]) -> Iterator[Problem]:
    def volume(index: int) -> str:
        return f"volume {index} of {delivery.asset_map.volume_count}"

    if not delivery.missing_volumes:
        return
    name, origin = quoted(delivery.name), delivery.origin
    for copy in copies:
        if index := copy.status.activity.wanted_volume:
            fact = f"Connect {volume(index)} of {name} now: {copy.asset.name} is waiting for it."
            yield Problem("volume-wanted", origin, fact, origin, (copy.asset.id,))
    absent = [c for c in copies if any(p.found == VOLUME_ABSENT for p in c.asset.layout.parts)]
    # With one bay, a volume whose assets have all passed has done its part.
    if delivery.packages and all(copy.state == "verified" for copy in absent):
        return
    fact = f"Connect {listed([volume(index) for index in delivery.missing_volumes])} of {name}."
    yield Problem("volume-missing", origin, fact, origin, tuple(copy.asset.id for copy in absent))


def _reading_problems(copy: Copy, uses: Uses) -> Iterator[Problem]:
    asset, status = copy.asset, copy.status
    flaws = []
    covered = f"; {status.cover} covers for it" if status.cover else ""
    if copy.is_unfinished:
        flaws.append(Flaw("arriving", "is still arriving: it has a resume file, and is not whole"))
    elif status.has_failed:
        damage = uses.damage(copy)
        where = f" at {listed([byte_size(each.offset) for each in damage], 3)}" if damage else ""
        if places := [each.place for each in damage[:3] if each.place]:
            where += f" ({'; '.join(places)})"
        differs = f"is damaged{where}: its hash differs from the Packing List{covered}"
        again = how_to_check_again(copy)
        flaws.append(Flaw("hash-mismatch", differs, f"{again} {RECOPY}" if again else None))
    if status.misreads:
        times = counted(status.misreads, "block")
        flaws.append(Flaw("drive-misread", f"is on a drive that gave {times} wrong, then right"))
    if status.cover and status.activity.handles and status.state != "damaged":
        flaws.append(Flaw("spare-in-use", f"is being covered for by {status.cover}"))
    if any(
        file.member and file.size > _SLOW_SEEKS.get(file.member.place.method, file.size)
        for file in asset.layout.files
    ):
        flaws.append(Flaw("archive-slow", "is packed in its zip, so a seek in it is slow"))
    for flaw in flaws:
        files = listed([file.path for file in asset.layout.files], 3)
        subject = f"{asset.label} ({files})" if files else asset.label
        yield flaw.problem(subject, asset.source_path, asset.origin, asset.id)
    if fault := status.fault:
        subject = f"{asset.label} ({fault.file.path})"
        yield fault.flaw.problem(subject, fault.file.path, asset.origin, asset.id)
    if file := status.stalled_file:
        yield STALLED.problem(f"{asset.label} ({file.path})", file.path, asset.origin, asset.id)


def _pulled(copy: Copy) -> Problem | None:
    asset = copy.asset
    if not (copy.standing is Standing.CUT_OFF or copy.status.fault):
        return None
    fact = f"{asset.owner} in {asset.origin} went away while it was being read."
    return Problem("drive-pulled", asset.origin, fact, asset.origin)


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
