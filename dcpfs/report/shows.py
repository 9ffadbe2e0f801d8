"""The `shows` of the status document."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from dcpfs.catalog.titles import Titles
from dcpfs.problems import Problem
from dcpfs.programme.bookings import Booking
from dcpfs.readiness.answers import Answer
from dcpfs.readiness.shows import booking_blockers, film_doubt, may_be_in
from dcpfs.report.entries import Status
from dcpfs.text import spell_bytes


def show_entry(
    booking: Booking, labels: Sequence[str], answer: Answer | None, unopened: Sequence[Problem]
) -> Status:
    """`answer` is that of its film on its screen at its start, if all three are known.

    `unopened` are the deliveries that dcpfs could not look into.
    """
    row, film, end = booking.row, booking.composition, booking.end
    blockers = booking_blockers(booking, labels, unopened) + (answer.blockers if answer else [])
    if film and film.lacking and (hint := may_be_in("What it lacks", unopened)):
        blockers = [
            each._replace(message=f"{each.message} {hint}")
            if each.code == "asset-missing"
            else each
            for each in blockers
        ]
    return {
        "start": row.start and row.start.isoformat(timespec="seconds"),
        "end": end and end.isoformat(timespec="seconds"),
        "screen": booking.screen and spell_bytes(booking.screen),
        "typed_screen": row.screen,
        "film": row.film,
        "line": row.line,
        "composition": film and film.playlist.id,
        "candidates": [
            {"id": each.playlist.id, "title": each.title, "kind": each.playlist.kind or None}
            for each in booking.films.compositions
        ],
        "ready": answer.ready if answer and not blockers else "no",
        "blockers": [each._asdict() for each in blockers],
        "cautions": [each._asdict() for each in answer.cautions] if answer else [],
    }


def merge_shows(lists: Sequence[Sequence[Status]]) -> list[Status]:
    """Several libraries have each judged one schedule, by the films that they have."""
    by_row = defaultdict(list)
    for show in (show for each in lists for show in each):
        by_row[show["line"], show["start"], show["film"]].append(show)
    merged = [
        _best(answers)
        for answers in by_row.values()
        # A library that has left a show out knows from its film's length that it is over.
        if len(answers) >= len(lists) or any(each["composition"] for each in answers)
    ]
    return sorted(merged, key=start_order)


def start_order(show: Status) -> tuple[bool, float]:
    start = show["start"]
    return start is None, datetime.fromisoformat(start).timestamp() if start else 0


def _best(answers: Sequence[Status]) -> Status:
    films = {film["id"]: film for each in answers for film in each["candidates"]}
    kinds = {film["title"]: film["kind"] or "" for film in films.values()}
    titles, doubt = Titles(kinds).find(answers[0]["film"])
    fitting = [film for film in films.values() if film["title"] in titles or not titles]
    if len(fitting) > 1:
        named = [(film["title"], film["id"]) for film in fitting]
        blocker = film_doubt(answers[0]["film"], named, doubt)._asdict()
        in_doubt = {"composition": None, "candidates": fitting, "ready": "no", "cautions": []}
        return answers[0] | in_doubt | {"blockers": [blocker]}
    holders = [each for each in answers if fitting and fitting[0] in each["candidates"]]
    return min(holders or answers, key=lambda each: ("yes", "unchecked", "no").index(each["ready"]))
