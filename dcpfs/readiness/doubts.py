"""Why it is not clear what a show is, in words: its row, its film, its version or its screen."""

from collections.abc import Iterable, Iterator, Sequence

from dcpfs.problems import Problem
from dcpfs.programme.bookings import Booking
from dcpfs.programme.choices import Choice, Doubt, MatchedBy
from dcpfs.programme.titles.traits import Traits
from dcpfs.programme.titles.versions import Fit
from dcpfs.readiness.findings import Finding
from dcpfs.text import listed, plain, quoted

_MOST_NAMED = 12
_CHOOSE = "Add the line of the one that is meant to the aliases."
_IF_MEANT = "If a film here is meant, add its line to the aliases."
_CONFIRM = "If that is right, add its line to the aliases."


def row_blockers(
    booking: Booking, labels: Sequence[str], unopened: Sequence[Problem]
) -> Iterator[Finding]:
    """`unopened` are the deliveries that dcpfs could not look into."""
    row = booking.row
    if row.fault:
        message = f"Line {row.line} of the schedule {row.fault}. Correct that line."
        yield Finding("row-unreadable", plain(message))
    if booking.choice.doubt:
        code, message = film_doubt(row.title, booking.choice, may_be_in("The film", unopened))
        yield Finding(code, plain(message))
    if booking.screen is None and (labels or any(f.playlist.key_ids for f in booking.films)):
        code, message = _screen_doubt(booking, labels)
        yield Finding(code, plain(message))


def film_doubt(typed: str, choice: Choice, hint: str) -> Finding:
    """`hint` says where else the film may be, or is empty."""
    title, films = quoted(typed), choice.candidates
    if alias := choice.alias:
        said = f"Line {alias.line} of the aliases has {quoted(alias.film)} for {title}"
        if choice.doubt is Doubt.SEVERAL:
            return Finding("film-ambiguous", f"{said}, which is several films. Put an Id there.")
        advice = hint or "Connect its drive, or correct that line."
        return Finding("film-unknown", f"{said}, and no film here has that name or Id. {advice}")
    if choice.doubt is Doubt.SEVERAL:
        return several_fit(typed, _titles_and_ids(films))
    if choice.doubt is Doubt.OTHER_VERSION:
        facts = dict.fromkeys(
            f"{quoted(film.title)} {verdict.why}"
            for film, verdict in choice.verdicts
            if verdict.fit is Fit.DIFFERS
        )
        advice = f"Ask the distributor for that version. {_IF_MEANT}"
        told = listed(list(facts), _MOST_NAMED)
        return Finding("version-differs", f"{title} is another version: {told}. {advice}")
    message = f"No film here is called {title}."
    if near := [each for each in films if each.is_show]:
        message += f" Near to it: {_named(_titles_and_ids(near))}. {hint}".rstrip()
        return Finding("film-unknown", f"{message} {_IF_MEANT}")
    if films:
        kinds = listed([f"the {each.kind} {quoted(each.film.title)}" for each in films], 4)
        message += f" There is only {kinds}."
    advice = hint or "Connect its drive or, if it is here under another name, give it an alias."
    return Finding("film-unknown", f"{message} {advice}")


def several_fit(typed: str, films: Iterable[tuple[str, str]]) -> Finding:
    """`films` has the title and Id of each."""
    return Finding("film-ambiguous", plain(f"{quoted(typed)} fits {_named(films)}. {_CHOOSE}"))


def choice_cautions(typed: str, choice: Choice) -> Iterator[Finding]:
    """What dcpfs had to assume to take these films."""
    if choice.matched_by is MatchedBy.LIKELY:
        taken = f"{quoted(typed)} is taken to be {quoted(choice.films[0].title)}"
        yield Finding("title-assumed", plain(f"{taken}, whose title is shortened. {_CONFIRM}"))
    for film, verdict in choice.verdicts if choice.films else ():
        booked = f"{quoted(verdict.mark.text)} is asked for"
        told = f"{booked}, and {quoted(film.title)} {verdict.why}."
        if verdict.fit is Fit.DIFFERS:
            yield Finding("version-differs", plain(f"{told} Correct the schedule or the aliases."))
        elif verdict.fit is Fit.UNSURE:
            yield Finding("version-assumed", plain(f"{told} {_CONFIRM}"))


def may_be_in(subject: str, unopened: Sequence[Problem]) -> str:
    """Points to the deliveries that dcpfs could not look into. Empty if there is none."""
    if not unopened:
        return ""
    places = listed(list(dict.fromkeys(each.path for each in unopened)), _MOST_NAMED)
    return plain(f"{subject} may be in {places}. {unopened[0].message}")


def _screen_doubt(booking: Booking, labels: Sequence[str]) -> tuple[str, str]:
    typed = booking.row.screen
    if not labels:
        return "screen-unknown", "No screen is known. Give --cert each server's certificate."
    if booking.screens:
        subject = f"The screen {quoted(typed)}" if typed else "A show without a screen"
        fitting = listed(booking.screens, _MOST_NAMED)
        return "screen-ambiguous", f"{subject} fits {fitting}. Put one of them in the schedule."
    return (
        "screen-unknown",
        f"There is no screen {quoted(typed)}, only {listed(labels, 3 * _MOST_NAMED)}. Correct the "
        "schedule, or add that server's certificate.",
    )


def _titles_and_ids(films: Iterable[Traits]) -> list[tuple[str, str]]:
    return [(each.film.title, each.film.playlist.id) for each in films]


def _named(films: Iterable[tuple[str, str]]) -> str:
    return listed([f"{quoted(title)} ({its_id[:8]})" for title, its_id in films], _MOST_NAMED)
