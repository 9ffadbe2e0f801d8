"""One status document for several libraries, such as a mount and a drive beside it."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import datetime
from typing import TypeVar

from dcpfs.programme.choices import MatchedBy
from dcpfs.readiness.doubts import several_fit
from dcpfs.readiness.show_answers import ShowFinding
from dcpfs.status.document import ShowEntry, Status
from dcpfs.status.show_entries import show_finding

T = TypeVar("T")

_SPLIT = "The films of a block must all be in one mount, or all outside it."


def merge(statuses: Sequence[Status]) -> Status:
    """What two of them show, it shows once."""
    if len(statuses) == 1:
        return statuses[0]

    def joined(of: Callable[[Status], list[T]], identity: Callable[[T], Hashable]) -> list[T]:
        found: list[T] = []
        for entries in map(of, statuses):
            seen = set(map(identity, found))
            found += [each for each in entries if identity(each) not in seen]
        return found

    scheduled = [each for each in statuses if each["schedule"]]
    first = (scheduled or statuses)[0]
    # Of equal answers the first is taken, and one that can name an unopened delivery says more.
    scheduled.sort(key=lambda each: not each["left_out"])
    return statuses[0] | {
        "screens": joined(lambda s: s["screens"], str),
        "screens_named": any(each["screens_named"] for each in statuses),
        "schedule": first["schedule"],
        "unused_columns": first["unused_columns"],
        "aliases": next((each["aliases"] for each in statuses if each["aliases"]), None),
        "shows": _merge_shows([each["shows"] for each in scheduled]),
        "volumes": joined(lambda s: s["volumes"], lambda each: each["path"]),
        "packages": joined(lambda s: s["packages"], lambda each: (each["id"], *each["sources"])),
        "compositions": joined(lambda s: s["compositions"], lambda c: (c["id"], c["package"])),
        "kdms": joined(lambda s: s["kdms"], lambda each: (each["id"], each["signature"])),
        "unlisted_assets": joined(lambda s: s["unlisted_assets"], lambda each: each["id"]),
        "problems": joined(lambda s: s["problems"], lambda each: each["message"]),
        "left_out": joined(lambda s: s["left_out"], lambda each: each["message"]),
        "notices": joined(lambda s: s["notices"], str),
    }


def in_order_of_time(shows: Iterable[ShowEntry]) -> list[ShowEntry]:
    """Those without a start come last."""

    def place(show: ShowEntry) -> tuple[bool, float]:
        start = show["start"]
        return start is None, datetime.fromisoformat(start).timestamp() if start else 0

    return sorted(shows, key=place)


def _merge_shows(lists: Sequence[Sequence[ShowEntry]]) -> list[ShowEntry]:
    """Several libraries have each judged one schedule, by the films that they have."""
    by_row = defaultdict(list)
    for show in (show for each in lists for show in each):
        by_row[show["line"], show["start"], show["film"], show["typed_screen"]].append(show)
    return in_order_of_time(
        _best(answers)
        for answers in by_row.values()
        # A library that has left a show out knows from its film's length that it is over.
        if len(answers) >= len(lists) or any(each["composition"] for each in answers)
    )


def _best(answers: Sequence[ShowEntry]) -> ShowEntry:
    """The surest match counts. Libraries that are equally sure must agree on the film."""
    surest = min(map(_sureness, answers))
    answers = [each for each in answers if _sureness(each) == surest]
    films = list({film["id"]: film for each in answers for film in each["candidates"]}.values())
    best = min(answers, key=_worth)
    if len(films) == len(best["candidates"]) or (best["alias_line"] and best["composition"]):
        return best
    if best["alias_line"]:
        first, *rest = best["blockers"]
        return best | {"blockers": [first | {"message": f"{first['message']} {_SPLIT}"}, *rest]}
    if surest > len(MatchedBy):
        return best | {"candidates": films}
    found = several_fit(best["film"], [(film["title"], film["id"]) for film in films])
    return best | {
        "composition": None,
        "compositions": [],
        "matched_by": None,
        "candidates": films,
        "ready": "no",
        "blockers": [show_finding(ShowFinding(*found))],
        "cautions": [],
    }


def _sureness(show: ShowEntry) -> int:
    """0 is the surest. A show without a film comes after every way of matching."""
    ways, codes = list(MatchedBy), {each["code"] for each in show["blockers"]}
    if show["alias_line"]:
        return ways.index(MatchedBy.ALIAS)
    if "film-ambiguous" in codes:
        return ways.index(MatchedBy.TITLE)
    if show["matched_by"]:
        return ways.index(MatchedBy(show["matched_by"]))
    return len(ways) + (1 if "version-differs" in codes else 2)


def _worth(show: ShowEntry) -> tuple[int, bool, int]:
    ready = ("yes", "unchecked", "no").index(show["ready"])
    return ready, not show["composition"], -len(show["candidates"])
