"""Whether one show of the programme will play: its film, on its screen, at its own start."""

from collections.abc import Iterator, Sequence

from dcpfs.problems import Problem
from dcpfs.programme.bookings import Booking
from dcpfs.readiness.findings import Finding
from dcpfs.text import listed, plain, quoted

_MOST_CANDIDATES = 12
_CONNECT = "Connect its drive, or put its title or Id from `dcpfs ls` in the schedule."


def booking_blockers(
    booking: Booking, labels: Sequence[str], unopened: Sequence[Problem]
) -> list[Finding]:
    """Why it is not even clear what the show is. `unopened` are deliveries that show no film."""
    return [Finding(code, plain(message)) for code, message in _doubts(booking, labels, unopened)]


def may_be_in(subject: str, unopened: Sequence[Problem]) -> str:
    """Points to the deliveries that dcpfs could not look into. Empty if there is none."""
    if not unopened:
        return ""
    places = listed(list(dict.fromkeys(each.path for each in unopened)), _MOST_CANDIDATES)
    return plain(f"{subject} may be in {places}. {unopened[0].message}")


def _doubts(
    booking: Booking, labels: Sequence[str], unopened: Sequence[Problem]
) -> Iterator[tuple[str, str]]:
    row = booking.row
    if row.fault:
        yield "row-unreadable", f"Line {row.line} of the schedule {row.fault}. Correct that line."
    if row.film and booking.composition is None:
        films = [(each.title, each.playlist.id) for each in booking.films.compositions]
        yield film_doubt(row.film, films, booking.films.doubt, may_be_in("The film", unopened))
    if booking.screen is not None:
        return
    if not labels:
        yield "screen-unknown", "No screen is known. Give --cert each server's certificate."
    elif booking.screens:
        subject = f"The screen {quoted(row.screen)}" if row.screen else "A show without a screen"
        fitting = listed(booking.screens, _MOST_CANDIDATES)
        yield "screen-ambiguous", f"{subject} fits {fitting}. Put one of them in the schedule."
    else:
        known = listed(labels, 3 * _MOST_CANDIDATES)
        yield (
            "screen-unknown",
            f"There is no screen {quoted(row.screen)}, only {known}. Correct the schedule, or "
            "add that server's certificate.",
        )


def film_doubt(typed: str, films: Sequence[tuple[str, str]], doubt: str, hint: str = "") -> Finding:
    """`films` has the title and Id of each candidate. `hint` says where else the film may be."""
    if not films:
        advice = hint or _CONNECT
        return Finding("film-unknown", plain(f"No film here is called {quoted(typed)}. {advice}"))
    names = listed([f"{quoted(title)} ({its_id[:8]})" for title, its_id in films], _MOST_CANDIDATES)
    if doubt:
        advice = "Connect the film's drive or, if that is meant, put its title in the schedule."
        advice = f"{advice} {hint}".rstrip()
        return Finding("film-unknown", plain(f"{quoted(typed)} {doubt}: {names}. {advice}"))
    advice = "Put the title or Id of the one that is meant in the schedule."
    return Finding("film-ambiguous", plain(f"{quoted(typed)} fits {names}. {advice}"))
