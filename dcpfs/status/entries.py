"""The entries of the status document: one package, asset, composition or KDM each."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from dcpfs.catalog.keys.credentials import Credentials
from dcpfs.catalog.keys.key_verdicts import window
from dcpfs.catalog.model import Asset, Key, Package
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.library.snapshot import Snapshot
from dcpfs.problems import Flaw, Problem
from dcpfs.readiness.answers import Answer, best
from dcpfs.readiness.damage import Damage
from dcpfs.readiness.findings import Finding
from dcpfs.reading.copies.copy import Copy
from dcpfs.standards.signing.signature import Signature
from dcpfs.status.document import (
    AnswerEntry,
    AssetEntry,
    BadRangeEntry,
    Card,
    Cause,
    CompositionEntry,
    FindingEntry,
    KdmEntry,
    PackageEntry,
    PartEntry,
    ProblemEntry,
    Signed,
    SignerEntry,
    Standing,
    WholeState,
)
from dcpfs.status.uses import Uses
from dcpfs.storage.files import FORBIDDEN, File
from dcpfs.text import spell_bytes

_WHOLE_STATES: dict[str, WholeState] = {
    "damaged": "damaged",
    "missing": "incomplete",
    "unverified": "unverified",
    "unverifiable": "unverifiable",
}


def overall_state(states: Iterable[str]) -> WholeState:
    """The state of a package or composition, from those of its assets."""
    present = set(states)
    return next((whole for part, whole in _WHOLE_STATES.items() if part in present), "verified")


def asset_states(film: Composition, snapshot: Snapshot) -> dict[str, str]:
    """By their Ids. A font that no list names has no hash, and that makes a film no less whole."""
    tracks = {track.id for track in film.playlist.tracks}
    states = {asset: snapshot.copies[asset].state for asset in film.assets}
    return {
        **{
            a.id: s for a, s in states.items() if a.listing or a.id in tracks or s != "unverifiable"
        },
        **dict.fromkeys(film.lacking, "missing"),
    }


def problem_entry(problem: Problem, uses: Uses) -> ProblemEntry:
    return {
        "severity": problem.severity,
        "code": problem.code,
        "path": spell_bytes(problem.path),
        "message": problem.message,
        "origin": spell_bytes(problem.origin),
        "urgent": problem.is_urgent,
        "compositions": uses.films_with(problem),
    }


class Entries:
    """Writes the entries of one status."""

    def __init__(self, snapshot: Snapshot, credentials: Credentials, uses: Uses) -> None:
        self._snapshot, self._credentials, self._uses = snapshot, credentials, uses
        self._paths, self._copies = snapshot.view.paths, snapshot.copies

    def package(self, package: Package) -> PackageEntry:
        paths = self._snapshot.view.package_paths
        assets = [self.asset(asset, paths[package, asset]) for asset in package.assets]
        return {
            "id": package.id,
            "title": package.title,
            "path": self._paths[package],
            "group": package.pkl.group,
            "icon": self._icon(package),
            "state": overall_state(asset["state"] for asset in assets),
            **_standing([self._copies[asset] for asset in package.assets]),
            **self._signature(package.pkl.signature),
            "size": sum(asset["size"] for asset in assets),
            "sources": [spell_bytes(folder) for folder in package.folders],
            "missing_volumes": list(package.missing_volumes),
            "assets": assets,
        }

    def asset(self, asset: Asset, path: str) -> AssetEntry:
        copy, track = self._copies[asset], self._uses.track(asset)
        status = copy.status
        damage = self._uses.damage(copy) if status.bad_ranges else []
        parts: list[PartEntry] = []
        for extent in asset.layout.extents:
            volume, present = extent.part.chunk.volume, isinstance(extent.part.found, File)
            if not parts or (parts[-1]["volume"], parts[-1]["present"]) != (volume, present):
                parts.append(
                    {"volume": volume, "offset": extent.start, "size": 0, "present": present}
                )
            parts[-1]["size"] += extent.end - extent.start
        return {
            "id": asset.id,
            "path": path,
            "size": asset.layout.size,
            "kind": track.kind if track else None,
            "reel": track.reel if track else None,
            "state": status.state,
            **_standing([copy]),
            "checked": status.checked_bytes,
            "bad_ranges": list(map(_bad_range, damage)),
            "covered_by": status.cover and spell_bytes(status.cover),
            "parts": parts,
        }

    def composition(
        self,
        composition: Composition,
        answers: Sequence[Answer],
        kept_for: list[list[str]],
        card: Card,
    ) -> CompositionEntry:
        """`kept_for` has, for each answer, the versions of it that have a KDM where it has none."""
        playlist, home, answer = composition.playlist, composition.home.package, best(answers)
        states = asset_states(composition, self._snapshot)
        standing = _standing([self._copies[a] for a in composition.assets if a.id in states])
        if composition.lacking:
            arriving = composition.home.asset.is_arriving
            standing = {"verified_at": None, "cause": "arriving" if arriving else None}
        return {
            "id": playlist.id,
            "title": composition.title,
            "path": self._paths.get(composition),
            **_answer(answer, sorted({version for each in kept_for for version in each})),
            "state": overall_state(states.values()),
            **standing,
            "package": home.id if home.has_pkl else None,
            "source": spell_bytes(home.origin),
            "borrows_from": list(
                dict.fromkeys(each.id for each in composition.packages[1:] if each.has_pkl)
            ),
            "kind": playlist.kind or None,
            "duration": playlist.seconds and round(playlist.seconds, 3),
            "frame_rate": playlist.frame_rate and round(playlist.frame_rate, 3),
            "stereoscopic": playlist.stereoscopic,
            "encrypted": bool(playlist.key_ids),
            **card,
            **self._signature(playlist.signature),
            "missing_assets": [t.id for t in playlist.tracks if states.get(t.id) == "missing"],
            "kdms": [each.id for each in answer.screening.kdms],
            "servers": [
                {
                    "name": server.certificate.subject.device,
                    "label": spell_bytes(server.label),
                    **_answer(each, kept_for[number] if kept_for else []),
                }
                for number, each in enumerate(answers)
                if (server := each.screening.server)
            ],
        }

    def kdm(self, key: Key, moment: datetime) -> KdmEntry:
        kdm = key.kdm
        return {
            "id": kdm.id,
            "cpl": kdm.cpl,
            "title": kdm.title,
            "path": self._paths.get(key),
            "source": spell_bytes(key.found_in.path),
            "recipient": kdm.recipient.text,
            "device": kdm.recipient.device,
            "for_us": self._credentials.receives(kdm),
            "screens": list(map(spell_bytes, self._credentials.screens_for(kdm))),
            "not_before": kdm.not_before.isoformat(),
            "not_after": kdm.not_after.isoformat(),
            "window": window(kdm, moment),
            "key_count": len(kdm.key_ids),
            **self._signature(kdm.signature),
        }

    def _icon(self, package: Package) -> str | None:
        if package.pkl.icon is None:
            return None
        for holder in (package, *self._snapshot.catalogue.packages):
            for asset in holder.assets:
                if asset.id == package.pkl.icon:
                    return self._snapshot.view.package_paths[holder, asset]
        mapped = (a for each in self._snapshot.catalogue.deliveries for a in each.assets)
        return next((self._paths.get(a) for a in mapped if a.id == package.pkl.icon), None)

    def _signature(self, signature: Signature) -> Signed:
        signer: SignerEntry | None = None
        if signature.chain:
            signer = {
                "name": signature.chain[0].subject.common_name,
                "subject": signature.chain[0].subject.text,
                "chain_links": signature.links_up,
                "in_date": signature.in_date,
            }
        trusted = self._credentials.trusts(signature)
        return {"signature": signature.state, "trusted": trusted, "signer": signer}


def _answer(answer: Answer, kept_for: list[str]) -> AnswerEntry:
    (verdict, kdm), end = answer.screening.keys, answer.screening.key_ends
    return {
        "ready": answer.ready,
        "blockers": list(map(finding_entry, answer.blockers)),
        "cautions": list(map(finding_entry, answer.cautions)),
        "keys": verdict,
        "best_kdm": kdm.id if kdm else None,
        "key_ends": end.isoformat() if end else None,
        "kept_for": kept_for,
    }


def finding_entry(finding: Finding) -> FindingEntry:
    return {"code": finding.code, "message": finding.message}


def _bad_range(damage: Damage) -> BadRangeEntry:
    return {
        "offset": damage.offset,
        "size": damage.size,
        "first_frame": damage.first_frame,
        "last_frame": damage.last_frame,
        "place": damage.place,
    }


def _standing(copies: Sequence[Copy]) -> Standing:
    """Since when they have all been verified, and why some are missing if it is no fault."""
    times = [at for c in copies if c.state == "verified" and (at := c.status.checked_at)]
    since = None
    if times and len(times) == len(copies):
        since = datetime.fromtimestamp(min(times), UTC).astimezone().isoformat()
    causes: set[Cause | None] = set()
    for copy in copies:
        if copy.state == "missing":
            flaws = [part.found for part in copy.asset.layout.parts if isinstance(part.found, Flaw)]
            flaws += [fault.flaw] if (fault := copy.status.fault) else []
            forbidden: Cause | None = "forbidden" if flaws[:1] == [FORBIDDEN] else None
            causes.add("arriving" if copy.asset.is_arriving or copy.is_unfinished else forbidden)
    if "arriving" in causes:
        return {"verified_at": since, "cause": "arriving"}
    return {"verified_at": since, "cause": causes.pop() if len(causes) == 1 else None}
