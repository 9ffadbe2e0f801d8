"""What `ls`, `verify` and `ready` do with a library: their own, or a mount's on their behalf.

A query first notes what it sets out to check. Whatever has no proof at the end is named in the
status, so that nothing passes by going away.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

from dcpfs.catalog.packages.compositions import Composition
from dcpfs.errors import DcpfsError
from dcpfs.library.scans import Library, copies_in_order
from dcpfs.library.snapshot import Snapshot
from dcpfs.problems import Flaw, Problem
from dcpfs.programme.bookings import Booking, urgency
from dcpfs.programme.choices import KeyRing
from dcpfs.readiness.film import assets_to_inspect
from dcpfs.reading.copies.copy import Copy
from dcpfs.reading.hashing.verification import Verification
from dcpfs.status.conditions import Conditions
from dcpfs.status.document import Status
from dcpfs.status.only import Finder
from dcpfs.status.reporter import Reporter
from dcpfs.status.selection import Selection, Shows, select_folders
from dcpfs.storage.caches import cache_warning, keeps_a_cache
from dcpfs.text import quoted

Command = Literal["ls", "verify", "ready"]
# Hears how many bytes are checked, and of how many. It may raise, to stop the query.
Progress = Callable[[int, int], None]

_SCREEN = re.compile(r"screens/[^/]+(/packages)?")
_GONE = Flaw("check-unfinished", "went away before its check had ended")
_NOT_READ = Flaw("check-unfinished", "could not be read to its end this time")


@dataclass(frozen=True, slots=True)
class Query:
    """One run of `ls`, `verify` or `ready`."""

    command: Command
    only: tuple[str, ...] = ()
    jobs: int | None = None
    conditions: Conditions = field(default_factory=Conditions)
    # For a mount: just these folders of its tree, as paths from its root.
    folders: tuple[str, ...] = ()


def answer_query(
    library: Library, query: Query, progress: Progress, look_again: Callable[[], object]
) -> Status:
    """The library must just have been scanned. `look_again` scans it once more."""
    start, afresh = library.snapshot, query.command == "verify"
    query = _for_the_screens_named(start, query)
    now = query.conditions.moment
    _inspect_namesakes(library, query)
    bookings = query.conditions.bookings_in(library, now)
    due = urgency(bookings, now)
    is_keyed = any(each.playlist.key_ids for each in due)
    if query.conditions.cinema.schedule and is_keyed and not query.conditions.labels_in(library):
        raise DcpfsError(
            "A schedule with an encrypted film needs the screens: give --cert each server's "
            "certificate."
        )
    chosen = _choose(library, query, bookings)
    # A composition turns to another copy when one proves damaged, and that needs checking too.
    tried: set[Copy] = set()
    hashed: set[Copy] = set()
    while untried := _to_hash(library.snapshot, query, chosen) - tried:
        tried |= untried
        order = copies_in_order(start.copies, due)
        verification = Verification(library.engine, untried, query.jobs, afresh=afresh, order=order)
        verification.run(progress)
        hashed |= verification.finished
        if verification.total:
            look_again()  # Hashing may take hours, and the answer is about the files as they are.
    copies = copies_to_inspect(library.snapshot, chosen)
    library.inspections.inspect(copies, library.engine.settings.patience, afresh=afresh)

    unproven = list(_gone(start, library.snapshot, query, chosen))
    if afresh:
        unproven += _not_read(_to_hash(library.snapshot, query, chosen) - hashed)
    status = Reporter(library).status(query.conditions, chosen, unproven)
    drives = {file.medium.mount for copy in hashed for file in copy.asset.layout.files}
    cached = sorted(filter(keeps_a_cache, drives), key=lambda each: each.path) if afresh else []
    return status | {"notices": status["notices"] + list(map(cache_warning, cached))}


def copies_to_inspect(snapshot: Snapshot, chosen: Selection | None = None) -> list[Copy]:
    films = chosen.within(snapshot).compositions if chosen else snapshot.compositions
    return inspected_copies_of(snapshot, films)


def inspected_copies_of(snapshot: Snapshot, films: Iterable[Composition]) -> list[Copy]:
    """The copies that dcpfs looks into, for films of this very snapshot."""
    assets = (asset for each in films for asset in assets_to_inspect(each))
    return list(dict.fromkeys(snapshot.copies[asset] for asset in assets))


def _for_the_screens_named(snapshot: Snapshot, query: Query) -> Query:
    """A screen's folder is asked about for that screen."""
    tops = ["/".join(folder.split("/")[:2]) for folder in query.folders]
    has_own = query.conditions.cinema.credentials.servers
    if query.conditions.screens or has_own or not snapshot.view.screens.keys() >= set(tops):
        return query
    labels = tuple(snapshot.view.screens[top][0] for top in tops)
    return replace(query, conditions=replace(query.conditions, screens=labels))


def _inspect_namesakes(library: Library, query: Query) -> None:
    """Only a film's track files may tell its language, by which a row chooses its version."""
    snapshot, schedule = library.snapshot, query.conditions.cinema_in(library).schedule
    rows = {(each.film, each.marks) for each in schedule.rows} if schedule else set()
    films = (
        f
        for row in (*rows, *((t, "") for t in query.only))
        for f in snapshot.matcher.namesakes(*row)
    )
    copies = inspected_copies_of(snapshot, films)
    library.inspections.inspect(copies, library.engine.settings.patience)


def _choose(library: Library, query: Query, bookings: list[Booking]) -> Selection | None:
    """None stands for everything."""
    snapshot, conditions = library.snapshot, query.conditions
    chosen = select_folders(snapshot, query.folders)
    # Where there is nothing at all, the status says more than a refusal would.
    if query.only and (snapshot.catalogue.deliveries or snapshot.catalogue.keys):
        cinema = conditions.cinema_in(library)
        keys = KeyRing(cinema.credentials, (each.kdm for each in conditions.keys_in(library)))
        is_ready = query.command == "ready"
        finder = Finder(snapshot, chosen, aliases=cinema.aliases, keys=keys, needs_a_show=is_ready)
        chosen = finder.select(query.only, conditions.at)
    if query.command != "ready":
        return chosen
    chosen = chosen and chosen.with_compositions(snapshot)
    # A screen's folder lacks each film without a KDM, and the shows of those matter most.
    is_screen = query.folders and not query.only and all(map(_SCREEN.fullmatch, query.folders))
    if is_screen:
        chosen = chosen and replace(chosen, shows=Shows.ALL)
    if conditions.cinema.schedule is None:
        return chosen if is_screen else chosen and replace(chosen, shows=Shows.OWN)
    # A block needs all of its films checked, even if only one of them was asked about.
    shows = chosen.shows_among(bookings) if chosen else bookings
    films = tuple({film: None for each in shows for film in each.films})
    packages = tuple({each: None for film in films for each in film.packages if each.has_pkl})
    return Selection(packages, films, chosen.shows if chosen else Shows.ALL)


def _to_hash(snapshot: Snapshot, query: Query, chosen: Selection | None) -> set[Copy]:
    if query.command == "ls":
        return set()
    chosen = chosen and chosen.within(snapshot)
    if query.command == "ready":
        chosen = Selection((), chosen.compositions if chosen else snapshot.compositions)
    return {snapshot.copies[asset] for asset in (chosen.assets if chosen else snapshot.copies)}


def _gone(
    start: Snapshot, end: Snapshot, query: Query, chosen: Selection | None
) -> Iterator[Problem]:
    """What was there to be checked, and no longer is."""
    if start is end:
        return
    planned = chosen or Selection(start.catalogue.packages, start.compositions)
    left = {each.key for each in end.catalogue.packages + end.compositions}
    places = [(c.title, c.home.asset.origin) for c in planned.compositions if c.key not in left]
    if query.command == "verify":
        places += [(p.title, p.origin) for p in planned.packages if p.key not in left]
    for title, origin in dict.fromkeys(places):
        yield _GONE.problem(f"{quoted(title)} in {origin}", origin, origin)


def _not_read(copies: Iterable[Copy]) -> Iterator[Problem]:
    """Those that would pass on an earlier verdict. Any other state speaks for itself."""
    for asset in sorted((c.asset for c in copies if c.state == "verified"), key=lambda a: a.label):
        yield _NOT_READ.problem(asset.label, asset.source_path, asset.origin, asset.id)
