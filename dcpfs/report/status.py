"""The status document, which status.json and every `--json` are."""

import json
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Generic, TypeVar

from dcpfs.catalog.compositions import Composition
from dcpfs.catalog.keys import Credentials
from dcpfs.catalog.model import Asset, Key, Package
from dcpfs.library import Library, Snapshot
from dcpfs.problems import Problem
from dcpfs.readiness.answers import Answer, Booth, FileFindings
from dcpfs.readiness.show import Show
from dcpfs.report.entries import Entries, Status, problem_entry
from dcpfs.report.findings import find_problems
from dcpfs.report.left_out import left_out
from dcpfs.report.selection import Selection
from dcpfs.report.uses import Uses
from dcpfs.text import spell_bytes

SCHEMA = 1
T = TypeVar("T")
_NO_SCREENS = (
    "No KDM is matched to a screen, so a KDM for any server counts. Give --cert each server's "
    "certificate."
)


@dataclass(frozen=True, slots=True)
class Conditions:
    """What a status is judged by, where that is not the library's own certificates and now."""

    at: datetime | None = None
    credentials: Credentials | None = None
    keys: Sequence[Key] = ()


class _Kept(Generic[T]):
    """Values that are made again only when what they were made from has changed."""

    def __init__(self) -> None:
        self._values: dict[Hashable, tuple[object, T]] = {}

    def get(self, owner: Hashable, basis: object, make: Callable[[], T]) -> T:
        found = self._values.get(owner)
        if found is None or found[0] != basis:
            found = self._values[owner] = basis, make()
        return found[1]

    def keep_only(self, owners: Iterable[Hashable]) -> None:
        self._values = {owner: self._values[owner] for owner in owners if owner in self._values}


class Reporter:
    """Its documents share the entries that did not change, so nobody may change one."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._snapshot: Snapshot | None = None
        self._uses = Uses((), library.inspections)
        self._files: _Kept[FileFindings] = _Kept()
        self._entries: _Kept[Status] = _Kept()

    def problems(self) -> list[Problem]:
        with self._library.lock:
            return self._judge(Conditions(), datetime.now().astimezone())[2]

    def status(
        self,
        conditions: Conditions | None = None,
        only: Selection | None = None,
        unproven: Sequence[Problem] = (),
    ) -> Status:
        """`unproven` is what a query set out to check, and could not."""
        conditions = conditions or Conditions()
        with self._library.lock:
            status = self._document(conditions, conditions.at or datetime.now().astimezone(), only)
        for key in ("problems", "left_out"):
            status[key][:0] = map(problem_entry, unproven)
        return status

    def _marks(self, assets: Iterable[Asset]) -> list[object]:
        """Stays the same for as long as a status of these assets would."""
        copies = map(self._library.snapshot.copies.__getitem__, assets)
        return [(copy.status, self._library.inspections.of(copy)) for copy in copies]

    def _check(self, composition: Composition) -> FileFindings:
        return FileFindings.of(Show(composition, self._library.snapshot, self._library.inspections))

    def _judge(
        self, conditions: Conditions, moment: datetime
    ) -> tuple[list[Key], dict[Composition, list[Answer]], list[Problem]]:
        snapshot, library = self._library.snapshot, self._library
        if snapshot is not self._snapshot:
            self._snapshot = snapshot
            self._uses = Uses(snapshot.compositions, library.inspections)
            self._files.keep_only(snapshot.compositions)
            self._entries.keep_only(snapshot.compositions + snapshot.catalogue.packages)
        credentials = (conditions.credentials or Credentials()).over(library.credentials)
        keys = list({key.kdm: key for key in (*conditions.keys, *snapshot.catalogue.keys)}.values())
        booth = Booth(credentials.servers, (key.kdm for key in keys), moment)
        answers = {}
        for each in snapshot.compositions:
            elsewhere = snapshot.shared_reel_ids.get(each), snapshot.catalogue.unlisted_folders
            basis = self._marks(each.assets), elsewhere
            files = self._files.get(each, basis, partial(self._check, each))
            answers[each] = booth.answers(each, files)
        problems = find_problems(snapshot, credentials, keys, answers, self._uses)
        return keys, answers, problems + list(filter(None, [library.engine.ledger.problem]))

    def _document(self, conditions: Conditions, moment: datetime, only: Selection | None) -> Status:
        # A copy may turn bad meanwhile. Its problem must not come later than its state.
        for _ in range(3):
            revision = self._library.engine.revisions.alerts
            keys, answers, problems = self._judge(conditions, moment)
            document = self._write(conditions, moment, only, keys, answers, problems)
            if revision == self._library.engine.revisions.alerts:
                break
        return document

    def _write(
        self,
        conditions: Conditions,
        moment: datetime,
        only: Selection | None,
        keys: list[Key],
        answers: dict[Composition, list[Answer]],
        problems: list[Problem],
    ) -> Status:
        snapshot, credentials = self._library.snapshot, conditions.credentials
        catalogue, paths = snapshot.catalogue, snapshot.view.paths
        in_force = (credentials or Credentials()).over(self._library.credentials)
        entries = Entries(snapshot, in_force, self._uses)

        def package(each: Package) -> Status:
            marks = self._marks(each.assets), list(map(self._uses.track, each.assets))
            basis = credentials, paths[each], each.pkl.icon and catalogue, marks
            return self._entries.get(each, basis, partial(entries.package, each))

        def composition(each: Composition) -> Status:
            said = [(a.ready, a.blockers, a.cautions, a.screening.kdms) for a in answers[each]]
            keyed = each.playlist.key_ids and [answer.screening.keys for answer in answers[each]]
            basis = credentials, paths.get(each), said, keyed, answers[each][0].files
            return self._entries.get(each, basis, partial(entries.composition, each, answers[each]))

        packages, compositions = catalogue.packages, snapshot.compositions
        unlisted = [a for each in catalogue.deliveries for a in each.assets if a.listing is None]
        if only:
            only = only.within(snapshot)
            packages, compositions, unlisted = only.packages, only.compositions, []
            ids = {asset.playlist.id for asset in only.assets if asset.playlist}
            keys = [key for key in keys if key.kdm.cpl in ids]
            narrowed, key_ids = set(only.narrow(problems)), {key.kdm.id for key in keys}
            problems = [p for p in problems if p in narrowed or not key_ids.isdisjoint(p.about)]
        is_keyed = any(each.playlist.key_ids for each in compositions)
        return {
            "schema": SCHEMA,
            "at": moment.isoformat(timespec="seconds"),
            "verify": self._library.engine.settings.mode,
            "wait": self._library.engine.settings.wait,
            "volumes": [
                {
                    "path": spell_bytes(path),
                    "asset_map": each.asset_map.id if each.asset_map.entries else None,
                    "index": index,
                    "count": each.asset_map.volume_count,
                }
                for each in catalogue.deliveries
                for index, path in each.volumes.items()
            ],
            "packages": [package(each) for each in _grouped(packages)],
            "compositions": [
                composition(each) for each in sorted(compositions, key=lambda c: c.title.casefold())
            ],
            "kdms": [entries.kdm(key, moment) for key in keys],
            "unlisted_assets": [entries.asset(asset, paths[asset]) for asset in unlisted],
            "problems": list(map(problem_entry, problems)),
            "left_out": list(map(problem_entry, left_out(snapshot, problems))),
            "notices": [_NO_SCREENS] if is_keyed and not in_force.servers else [],
        }


class JsonWriter:
    """Spells out again only the entries that are not the very ones it had last time."""

    def __init__(self) -> None:
        self._spelled: dict[int, tuple[object, bytes]] = {}

    def write(self, status: Status) -> bytes:
        earlier, self._spelled = self._spelled, {}
        pieces: list[bytes] = []
        for key, value in status.items():
            pieces.append(
                b',\n  "%s": ' % key.encode() if pieces else b'{\n  "%s": ' % key.encode()
            )
            if not (isinstance(value, list) and value):
                pieces.append(_spell(value))
                continue
            for number, entry in enumerate(value):
                found = self._spelled[id(entry)] = earlier.get(id(entry)) or (entry, _spell(entry))
                pieces += b",\n    " if number else b"[\n    ", found[1]
            pieces.append(b"\n  ]")
        return b"".join([*pieces, b"\n}\n"])


def _spell(value: object) -> bytes:
    # ASCII only, so that no title can steer the terminal that shows it.
    return json.dumps(value, indent=2).replace("\n", "\n    ").encode()


def render_json(status: Status) -> str:
    return JsonWriter().write(status).decode()


def merge(statuses: Sequence[Status]) -> Status:
    """One document for several libraries. What two of them show, it shows once."""
    merged = dict(statuses[0])
    identities = {
        "volumes": ("path",),
        "packages": ("id", "sources"),
        "compositions": ("id", "package"),
        "kdms": ("id", "signature"),
        "unlisted_assets": ("id",),
        "problems": ("message",),
        "left_out": ("message",),
    }
    for kind, keys in identities.items() if len(statuses) > 1 else ():
        earlier: list[Status] = []
        for status in statuses:
            seen = {repr([each[key] for key in keys]) for each in earlier}
            earlier += [e for e in status[kind] if repr([e[key] for key in keys]) not in seen]
        merged[kind] = earlier
    merged["notices"] = list(dict.fromkeys(n for status in statuses for n in status["notices"]))
    return merged


def _grouped(packages: Iterable[Package]) -> list[Package]:
    """By title, with the packages of a group together where its first would stand."""
    ordered = sorted(packages, key=lambda package: package.title.casefold())
    places: dict[object, int] = {}
    for place, package in enumerate(ordered):
        places.setdefault(package.pkl.group or package, place)
    return sorted(ordered, key=lambda package: places[package.pkl.group or package])
