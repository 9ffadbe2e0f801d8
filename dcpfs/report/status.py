"""The status document, which status.json, `ls --json` and `verify --json` all are."""

import json
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from dcpfs.catalog.compositions import Composition
from dcpfs.catalog.keys import Credentials, judge, window
from dcpfs.catalog.model import Asset, Key, Package
from dcpfs.formats.signature import Signature
from dcpfs.library import Library
from dcpfs.report.findings import find_problems, kdms_by_cpl
from dcpfs.report.selection import Selection
from dcpfs.storage.files import File
from dcpfs.text import spell_bytes

SCHEMA = 1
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


def build_status(
    library: Library, at: datetime | None = None, only: Selection | None = None
) -> Status:
    with library.lock:
        return _Writer(library, at or datetime.now().astimezone()).document(only)


def render_json(status: Status) -> str:
    # ASCII only, so that no title can steer the terminal that shows it.
    return json.dumps(status, indent=2) + "\n"


class _Writer:
    def __init__(self, library: Library, moment: datetime) -> None:
        self._snapshot = library.snapshot
        self._mode = library.policy.mode
        self._credentials = library.credentials
        self._moment = moment
        self._paths = self._snapshot.view.paths
        self._kdms = kdms_by_cpl(self._snapshot)

    def document(self, only: Selection | None) -> Status:
        catalogue = self._snapshot.catalogue
        shown = only or Selection(catalogue.packages, self._snapshot.compositions)
        keys = list(catalogue.keys)
        unlisted = [a for each in catalogue.deliveries for a in each.assets if a.listing is None]
        packages = [self._package(package) for package in _grouped(shown.packages)]
        compositions = sorted(shown.compositions, key=lambda each: each.title.casefold())
        # After the states: whatever they show to be wrong has its problem by now.
        problems = find_problems(self._snapshot, self._credentials, self._moment)
        if only:
            ids = {asset.playlist.id for asset in only.assets if asset.playlist}
            keys, unlisted = [key for key in keys if key.kdm.cpl in ids], []
            narrowed, key_ids = set(only.narrow(problems)), {key.kdm.id for key in keys}
            problems = [p for p in problems if p in narrowed or not key_ids.isdisjoint(p.about)]
        return {
            "schema": SCHEMA,
            "at": self._moment.isoformat(timespec="seconds"),
            "verify": self._mode,
            "volumes": [
                {
                    "path": spell_bytes(path),
                    "asset_map": each.asset_map.id,
                    "index": index,
                    "count": each.asset_map.volume_count,
                }
                for each in catalogue.deliveries
                for index, path in each.volumes.items()
            ],
            "packages": packages,
            "compositions": [self._composition(each) for each in compositions],
            "kdms": [self._kdm(key) for key in keys],
            "unlisted_assets": [self._asset(asset, self._paths[asset]) for asset in unlisted],
            "problems": [
                {
                    "severity": problem.severity,
                    "code": problem.code,
                    "path": spell_bytes(problem.path),
                    "message": problem.message,
                    "origin": spell_bytes(problem.origin),
                }
                for problem in problems
            ],
        }

    def _package(self, package: Package) -> Status:
        paths = self._snapshot.view.package_paths
        assets = [self._asset(asset, paths[package, asset]) for asset in package.assets]
        return {
            "id": package.id,
            "title": package.title,
            "path": self._paths[package],
            "group": package.pkl.group,
            "icon": self._icon(package),
            "state": overall_state(asset["state"] for asset in assets),
            **self._signature(package.pkl.signature),
            "size": sum(asset["size"] for asset in assets),
            "sources": [spell_bytes(folder) for folder in package.folders],
            "missing_volumes": list(package.missing_volumes),
            "assets": assets,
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

    def _asset(self, asset: Asset, path: str) -> Status:
        copy = self._snapshot.copies[asset]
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
            "state": copy.state,
            "checked": copy.checked,
            "parts": parts,
        }

    def _composition(self, composition: Composition) -> Status:
        playlist, copies = composition.playlist, self._snapshot.copies
        states = {asset.id: copies[asset].state for asset in composition.assets}
        states |= dict.fromkeys(composition.lacking, "missing")
        kdms = self._kdms.get(playlist.id, [])
        verdict, best = judge(playlist, kdms, self._credentials, self._moment)
        home = composition.home.package
        lenders = (each.package.id for each in composition.holdings if each.package is not home)
        return {
            "id": playlist.id,
            "title": composition.title,
            "path": self._paths.get(composition),
            "state": overall_state(states.values()),
            "package": home.id,
            "borrows_from": list(dict.fromkeys(lenders)),
            "kind": playlist.kind or None,
            "duration": playlist.seconds and round(playlist.seconds, 3),
            "frame_rate": playlist.frame_rate and round(playlist.frame_rate, 3),
            "stereoscopic": playlist.stereoscopic,
            "encrypted": bool(playlist.key_ids),
            **self._signature(playlist.signature),
            "missing_assets": [t.id for t in playlist.tracks if states.get(t.id) == "missing"],
            "kdms": [kdm.id for kdm in kdms],
            "keys": verdict,
            "best_kdm": best and best.id,
            "servers": [
                {
                    "name": server.subject.device,
                    "keys": judge(playlist, kdms, Credentials((server,)), self._moment)[0],
                }
                for server in self._credentials.servers
            ],
        }

    def _kdm(self, key: Key) -> Status:
        kdm = key.kdm
        return {
            "id": kdm.id,
            "cpl": kdm.cpl,
            "title": kdm.title,
            "path": self._paths[key],
            "source": spell_bytes(key.found_in.path),
            "recipient": kdm.recipient.text,
            "device": kdm.recipient.device,
            "for_us": self._credentials.receives(kdm),
            "not_before": kdm.not_before.isoformat(),
            "not_after": kdm.not_after.isoformat(),
            "window": window(kdm, self._moment),
            "key_count": len(kdm.key_ids),
            **self._signature(kdm.signature),
        }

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


def _grouped(packages: Iterable[Package]) -> list[Package]:
    """By title, with the packages of a group together where its first would stand."""
    ordered = sorted(packages, key=lambda package: package.title.casefold())
    places: dict[object, int] = {}
    for place, package in enumerate(ordered):
        places.setdefault(package.pkl.group or package, place)
    return sorted(ordered, key=lambda package: places[package.pkl.group or package])
