"""The `shows` of the status document."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from dcpfs.programme.bookings import Booking
from dcpfs.programme.choices import MatchedBy
from dcpfs.programme.tables.aliases import alias_line
from dcpfs.readiness.doubts import several_fit
from dcpfs.readiness.show_answers import ShowAnswer, ShowFinding
from dcpfs.status.entries import Status
from dcpfs.text import spell_bytes

_SPLIT = "The films of a block must all be in one mount, or all outside it."


def show_entry(booking: Booking, answer: ShowAnswer) -> Status:
    row, choice, end = booking.row, booking.choice, booking.end
    ids = [each.playlist.id for each in booking.films]
    return {
        "start": row.start and row.start.isoformat(timespec="seconds"),
        "end": end and end.isoformat(timespec="seconds"),
        "screen": booking.screen and spell_bytes(booking.screen),
        "typed_screen": row.screen,
        "film": row.film,
        "marks": row.marks,
        "line": row.line,
        "composition": ids[0] if ids else None,
        "compositions": ids,
        "matched_by": choice.matched_by and choice.matched_by.value,
        "alias_line": choice.alias and choice.alias.line,
        "candidates": [
            {
                "id": each.film.playlist.id,
                "title": each.film.title,
                "kind": each.film.playlist.kind or None,
                "source": spell_bytes(each.film.home.package.origin),
                # Nobody should be led to book a trailer or a rating card in its film's place.
                "alias": None
                if each.is_companion
                else alias_line(row.title, each.film.playlist.id),
            }
            for each in choice.candidates
        ],
        "ready": answer.ready,
        "blockers": [each._asdict() for each in answer.blockers],
        "cautions": [each._asdict() for each in answer.cautions],
    }


def merge_shows(lists: Sequence[Sequence[Status]]) -> list[Status]:
    """Several libraries have each judged one schedule, by the films that they have."""
    by_row = defaultdict(list)
    for show in (show for each in lists for show in each):
        by_row[show["line"], show["start"], show["film"], show["typed_screen"]].append(show)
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
    """The surest match counts. Libraries that are equally sure must agree on the film."""
    surest = min(map(_sureness, answers))
    answers = [each for each in answers if _sureness(each) == surest]
    films = {film["id"]: film for each in answers for film in each["candidates"]}
    best = min(answers, key=_worth)
    if len(films) == len(best["candidates"]) or (best["alias_line"] and best["composition"]):
        return best
    if best["alias_line"]:
        first, *rest = best["blockers"]
        return best | {"blockers": [first | {"message": f"{first['message']} {_SPLIT}"}, *rest]}
    if surest > len(MatchedBy):
        return best | {"candidates": list(films.values())}
    found = several_fit(best["film"], [(film["title"], film["id"]) for film in films.values()])
    return best | {
        "composition": None,
        "compositions": [],
        "matched_by": None,
        "ready": "no",
        "candidates": list(films.values()),
        "blockers": [ShowFinding(*found)._asdict()],
        "cautions": [],
    }


def _sureness(show: Status) -> int:
    """0 is the surest. A show without a film comes after every way of matching."""
    codes = _codes(show)
    way = (
        "alias"
        if show["alias_line"]
        else "title"
        if "film-ambiguous" in codes
        else show["matched_by"]
    )
    if way:
        return list(MatchedBy).index(MatchedBy(way))
    return len(MatchedBy) + (1 if "version-differs" in codes else 2)


def _worth(show: Status) -> tuple[int, bool, int]:
    ready = ("yes", "unchecked", "no").index(show["ready"])
    return ready, not show["composition"], -len(show["candidates"])


def _codes(show: Status) -> set[str]:
    return {each["code"] for each in show["blockers"]}
