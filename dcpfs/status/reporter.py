"""Judging a library at one moment, and writing that down as a status document."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import date, datetime
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from dcpfs.catalog.keys.credentials import Credentials
from dcpfs.catalog.model import Asset, Key, Package
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.library.scans import Library
from dcpfs.library.snapshot import Snapshot
from dcpfs.problems import Flaw, Problem
from dcpfs.programme.bookings import Booking, Cinema
from dcpfs.readiness.answers import Answer, Booth, FileFindings
from dcpfs.readiness.film import Film
from dcpfs.readiness.originals import keyed_versions
from dcpfs.readiness.show_answers import ShowAnswer, ShowJudge
from dcpfs.status.card import film_card
from dcpfs.status.conditions import Conditions
from dcpfs.status.current_problems import find_problems
from dcpfs.status.document import (
    Card,
    CompositionEntry,
    PackageEntry,
    ShowEntry,
    Status,
    VolumeEntry,
)
from dcpfs.status.entries import Entries, problem_entry
from dcpfs.status.left_out import left_out
from dcpfs.status.selection import Selection
from dcpfs.status.show_entries import show_entry
from dcpfs.status.uses import Uses
from dcpfs.text import spell_bytes

SCHEMA = 1
T = TypeVar("T")
_NO_SCREENS = (
    "No KDM is matched to a screen, so a KDM for any server counts. Give --cert each server's "
    "certificate."
)


class _Judged(NamedTuple):
    """All that was found at one moment, before it is written down."""

    credentials: Credentials
    keys: list[Key]
    booth: Booth
    answers: dict[Composition, list[Answer]]
    cards: dict[Composition, Card]
    bookings: list[Booking]
    problems: list[Problem]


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
        self._cinema = library.cinema
        self._uses = Uses((), library.inspections)
        self._volumes: list[VolumeEntry] = []
        self._files: _Kept[tuple[FileFindings, Card]] = _Kept()
        self._package_entries: _Kept[PackageEntry] = _Kept()
        self._film_entries: _Kept[CompositionEntry] = _Kept()
        self._show_entries: _Kept[ShowEntry] = _Kept()

    def problems(self) -> list[Problem]:
        with self._library.lock:
            return self._judge(Conditions(), datetime.now().astimezone()).problems

    def status(
        self,
        conditions: Conditions | None = None,
        only: Selection | None = None,
        unproven: Sequence[Problem] = (),
    ) -> Status:
        """`unproven` is what a query set out to check, and could not."""
        conditions = conditions or Conditions()
        with self._library.lock:
            status = self._document(conditions, conditions.moment, only)
        for problems in (status["problems"], status["left_out"]):
            problems[:0] = (problem_entry(each, self._uses) for each in unproven)
        return status

    def answers(self, film: Composition, conditions: Conditions) -> list[Answer]:
        """Those of one film, on the screens that are asked about. It judges no other film."""
        library = self._library
        with library.lock:
            servers, labels = (
                conditions.cinema_in(library).credentials.servers,
                conditions.labels_in(library),
            )
            kdms = (each.kdm for each in conditions.keys_in(library))
            booth = Booth([each for each in servers if each.label in labels], kdms)
            return booth.answers(film, self._checked(film)[0], conditions.moment)

    def card(self, film: Composition) -> Card:
        with self._library.lock:
            return self._checked(film)[1]

    def shows(self, conditions: Conditions) -> list[tuple[Booking, ShowAnswer]]:
        with self._library.lock:
            judged = self._judge(conditions, conditions.moment)
            judge = self._show_judge(judged)
            return [(each, judge.answer(each)) for each in judged.bookings]

    def _marks(self, assets: Iterable[Asset]) -> list[object]:
        """Stays the same for as long as a status of these assets would."""
        copies = map(self._library.snapshot.copies.__getitem__, assets)
        return [(copy.status, self._library.inspections.of(copy)) for copy in copies]

    def _checked(self, composition: Composition) -> tuple[FileFindings, Card]:
        snapshot = self._library.snapshot

        def check() -> tuple[FileFindings, Card]:
            film = Film(composition, snapshot, self._library.inspections)
            return FileFindings.of(film), film_card(film)

        elsewhere = snapshot.shared_reel_ids.get(composition), snapshot.catalogue.unlisted_folders
        basis = self._marks(composition.assets), elsewhere, date.today()
        return self._files.get(composition, basis, check)

    def _judge(self, conditions: Conditions, moment: datetime) -> _Judged:
        snapshot, library = self._library.snapshot, self._library
        if snapshot is not self._snapshot:
            self._snapshot = snapshot
            self._uses = Uses(snapshot.compositions, library.inspections)
            self._volumes = _volume_entries(snapshot)
            self._files.keep_only(snapshot.compositions)
            self._film_entries.keep_only(snapshot.compositions)
            self._package_entries.keep_only(snapshot.catalogue.packages)
        if library.cinema is not self._cinema:
            # The certificates may be others, and the entries tell times in the former time zone.
            self._cinema = library.cinema
            for kept in (
                self._files,
                self._package_entries,
                self._film_entries,
                self._show_entries,
            ):
                kept.keep_only(())
        credentials, keys = conditions.cinema_in(library).credentials, conditions.keys_in(library)
        booth = Booth(credentials.servers, (key.kdm for key in keys))
        checked = {each: self._checked(each) for each in snapshot.compositions}
        answers = {each: booth.answers(each, files, moment) for each, (files, _) in checked.items()}
        cards = {each: card for each, (_, card) in checked.items()}
        problems = find_problems(snapshot, credentials, keys, answers, self._uses)
        coming = conditions.coming_in(library, moment)
        bookings = conditions.on_its_screens(library, coming)
        own = _settings_problems(library, conditions.cinema, coming)
        problems = list(filter(None, [*own, *problems, library.engine.ledger.problem]))
        return _Judged(credentials, keys, booth, answers, cards, bookings, problems)

    def _document(self, conditions: Conditions, moment: datetime, only: Selection | None) -> Status:
        # A copy may turn bad meanwhile. Its problem must not come later than its state.
        for _ in range(3):
            revision = self._library.engine.revisions.alerts
            document = self._write(conditions, moment, only, self._judge(conditions, moment))
            if revision == self._library.engine.revisions.alerts:
                break
        return document

    def _show_judge(self, judged: _Judged) -> ShowJudge:
        unopened = left_out(self._library.snapshot, judged.problems) if judged.bookings else []
        labels, answers = judged.credentials.labels, judged.answers
        return ShowJudge(judged.booth, labels, lambda film: answers[film][0].files, unopened)

    def _shows(self, judged: _Judged, only: Selection | None) -> list[ShowEntry]:
        judge = self._show_judge(judged)

        def entry(booking: Booking) -> ShowEntry:
            return show_entry(booking, judge.answer(booking))

        shows = []
        for each in only.shows_among(judged.bookings) if only else judged.bookings:
            keys = [(judge.files_of(film), judged.booth.keys_of(film)) for film in each.films]
            basis = judged.credentials, each, keys, judge.unopened
            shows.append(self._show_entries.get(each.row, basis, partial(entry, each)))
        self._show_entries.keep_only(each.row for each in judged.bookings)
        return shows

    def _write(
        self, conditions: Conditions, moment: datetime, only: Selection | None, judged: _Judged
    ) -> Status:
        keys, answers, problems = judged.keys, judged.answers, judged.problems
        snapshot, credentials = self._library.snapshot, conditions.cinema.credentials
        catalogue, paths = snapshot.catalogue, snapshot.view.paths
        in_force, kept_for = judged.credentials, keyed_versions(answers)
        cinema = conditions.cinema_in(self._library)
        schedule, aliases = cinema.schedule, cinema.aliases
        entries = Entries(snapshot, in_force, self._uses)

        def package(each: Package) -> PackageEntry:
            marks = self._marks(each.assets), list(map(self._uses.track, each.assets))
            basis = credentials, paths[each], each.pkl.icon and catalogue, marks
            return self._package_entries.get(each, basis, partial(entries.package, each))

        def composition(each: Composition) -> CompositionEntry:
            said = [(a.ready, a.blockers, a.cautions, a.screening.kdms) for a in answers[each]]
            keyed = each.playlist.key_ids and [answer.screening.keys for answer in answers[each]]
            versions = kept_for.get(each, [])
            basis = credentials, paths.get(each), said, keyed, answers[each][0].files, versions
            make = partial(entries.composition, each, answers[each], versions, judged.cards[each])
            return self._film_entries.get(each, basis, make)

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
        notices = [_NO_SCREENS] if is_keyed and not in_force.servers else []
        return {
            "schema": SCHEMA,
            "at": moment.isoformat(timespec="seconds"),
            "verify": self._library.engine.settings.mode,
            "wait": self._library.engine.settings.wait,
            "screens": list(map(spell_bytes, conditions.labels_in(self._library))),
            "screens_named": bool(conditions.screens),
            "schedule": spell_bytes(schedule.path) if schedule else None,
            "unused_columns": list(schedule.unused_columns) if schedule else [],
            "aliases": spell_bytes(aliases.path) if aliases else None,
            "shows": self._shows(judged, only),
            "volumes": list(self._volumes),
            "packages": [package(each) for each in _grouped(packages)],
            "compositions": [
                composition(each) for each in sorted(compositions, key=lambda c: c.title.casefold())
            ],
            "kdms": [entries.kdm(key, moment) for key in keys],
            "unlisted_assets": [entries.asset(asset, paths[asset]) for asset in unlisted],
            "problems": [problem_entry(each, self._uses) for each in problems],
            "left_out": [problem_entry(p, self._uses) for p in left_out(snapshot, problems)],
            "notices": notices + list(only.assumptions if only else ()),
        }


def _volume_entries(snapshot: Snapshot) -> list[VolumeEntry]:
    return [
        {
            "path": spell_bytes(path),
            "asset_map": each.asset_map.id if each.asset_map.entries else None,
            "index": index,
            "count": each.asset_map.volume_count,
        }
        for each in snapshot.catalogue.deliveries
        for index, path in each.volumes.items()
    ]


def _settings_problems(library: Library, own: Cinema, bookings: list[Booking]) -> list[Problem]:
    """Those of a mount's files, unless the query has brought its `own` in their place."""
    replaced = {"schedule": own.schedule, "aliases": own.aliases, "cert": own.credentials.servers}
    by_flag, schedule = library.settings_problems, library.cinema.schedule
    problems = [each for flag in by_flag if not replaced.get(flag) for each in by_flag[flag]]
    has_ended = not any(each.row.start for each in bookings)
    if schedule and has_ended and not (own.schedule or by_flag.get("schedule")):
        path, so = schedule.path, "so each screen's folder has all its films"
        ended = Flaw("schedule-ended", f"has no show to come, {so}")
        problems.append(ended.problem(f"The schedule {path}", path, path))
    return problems


def _grouped(packages: Iterable[Package]) -> list[Package]:
    """By title, with the packages of a group together where its first would stand."""
    ordered = sorted(packages, key=lambda package: package.title.casefold())
    places: dict[object, int] = {}
    for place, package in enumerate(ordered):
        places.setdefault(package.pkl.group or package, place)
    return sorted(ordered, key=lambda package: places[package.pkl.group or package])
