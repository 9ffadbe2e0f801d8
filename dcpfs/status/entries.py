"""The entries of the status document: one package, asset, composition or KDM each."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

from dcpfs.catalog.keys.key_verdicts import Credentials, window
from dcpfs.catalog.model import Asset, Key, Package
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.library.scans import Snapshot
from dcpfs.problems import Flaw, Problem
from dcpfs.readiness.answers import Answer, best
from dcpfs.reading.copies.copy import Copy
from dcpfs.standards.signing.signature import Signature
from dcpfs.status.uses import Uses
from dcpfs.storage.files import FORBIDDEN, File
from dcpfs.text import spell_bytes

Status = dict[str, Any]

_PACKAGE_STATES = {
    "damaged": "damaged",
    "missing": "incomplete",
    "unverified": "unverified",
    "unverifiable": "unverifiable",
}


def overall_state(states: Iterable[str]) -> str:
    """The state of a package or composition, from those of its assets."""
    present = set(states)
    return next((whole for part, whole in _PACKAGE_STATES.items() if part in present), "verified")


def problem_entry(problem: Problem, uses: Uses) -> Status:
    return {
        "severity": problem.severity,
        "code": problem.code,
        "path": spell_bytes(problem.path),
        "message": problem.message,
        "origin": spell_bytes(problem.origin),
        "urgent": problem.is_urgent,
        "compositions": uses.films_with(problem.about),
    }


class Entries:
    """Writes the entries of one status."""

    def __init__(self, snapshot: Snapshot, credentials: Credentials, uses: Uses) -> None:
        self._snapshot, self._credentials, self._uses = snapshot, credentials, uses
        self._paths, self._copies = snapshot.view.paths, snapshot.copies

    def package(self, package: Package) -> Status:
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

    def asset(self, asset: Asset, path: str) -> Status:
        copy, track = self._copies[asset], self._uses.track(asset)
        status = copy.status
        damage = self._uses.damage(copy) if status.bad_ranges else []
        parts: list[Status] = []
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
            "bad_ranges": [each._asdict() for each in damage],
            "covered_by": status.cover and spell_bytes(status.cover),
            "parts": parts,
        }

    def composition(
        self, composition: Composition, answers: Sequence[Answer], kept_for: list[list[str]]
    ) -> Status:
        """`kept_for` has, for each answer, the versions of it that have a KDM where it has none."""
        playlist, home, answer = composition.playlist, composition.home.package, best(answers)
        tracks = {track.id for track in playlist.tracks}
        # A font that no list names has no hash, and that makes the film no less whole.
        copies = [self._copies[asset] for asset in composition.assets]
        copies = [
            c
            for c in copies
            if c.asset.listing or c.asset.id in tracks or c.state != "unverifiable"
        ]
        states = {copy.asset.id: copy.state for copy in copies}
        states |= dict.fromkeys(composition.lacking, "missing")
        standing = _standing(copies)
        if composition.lacking:
            arriving = composition.home.asset.is_arriving
            standing = {"verified_at": None, "cause": "arriving" if arriving else None}
        return {
            "id": playlist.id,
            "title": composition.title,
            "path": self._paths.get(composition),
            **_readiness(answer),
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
            **answer.files.card,
            **self._signature(playlist.signature),
            "missing_assets": [t.id for t in playlist.tracks if states.get(t.id) == "missing"],
            "kdms": [each.id for each in answer.screening.kdms],
            **_key_of(answer),
            "kept_for": sorted({version for each in kept_for for version in each}),
            "servers": [
                {
                    "name": server.certificate.subject.device,
                    "label": spell_bytes(server.label),
                    **_key_of(each),
                    "kept_for": kept_for[number] if kept_for else [],
                    **_readiness(each),
                }
                for number, each in enumerate(answers)
                if (server := each.screening.server)
            ],
        }

    def kdm(self, key: Key, moment: datetime) -> Status:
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
            "screens": [
                spell_bytes(label)
                for label in self._credentials.labels
                if self._credentials.of_screen(label).receives(kdm)
            ],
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

    def _signature(self, signature: Signature) -> Status:
        signer = None
        if signature.chain:
            signer = {
                "name": signature.chain[0].subject.common_name,
                "subject": signature.chain[0].subject.text,
                "chain_links": signature.links_up,
                "in_date": signature.in_date,
            }
        trusted = self._credentials.trusts(signature)
        return {"signature": signature.state, "trusted": trusted, "signer": signer}


def _key_of(answer: Answer) -> Status:
    (verdict, kdm), end = answer.screening.keys, answer.screening.key_ends
    return {"keys": verdict, "best_kdm": kdm and kdm.id, "key_ends": end and end.isoformat()}


def _readiness(answer: Answer) -> Status:
    return {
        "ready": answer.ready,
        "blockers": [each._asdict() for each in answer.blockers],
        "cautions": [each._asdict() for each in answer.cautions],
    }


def _standing(copies: Sequence[Copy]) -> Status:
    """Since when they have all been verified, and why some are missing if it is no fault."""
    times = [at for c in copies if c.state == "verified" and (at := c.status.checked_at)]
    since = None
    if times and len(times) == len(copies):
        since = datetime.fromtimestamp(min(times), UTC).astimezone().isoformat()
    causes = set()
    for copy in copies:
        if copy.state == "missing":
            flaws = [part.found for part in copy.asset.layout.parts if isinstance(part.found, Flaw)]
            flaws += [fault.flaw] if (fault := copy.status.fault) else []
            forbidden = "forbidden" if flaws[:1] == [FORBIDDEN] else None
            causes.add("arriving" if copy.asset.is_arriving or copy.is_unfinished else forbidden)
    cause = "arriving" if "arriving" in causes else causes.pop() if len(causes) == 1 else None
    return {"verified_at": since, "cause": cause}
