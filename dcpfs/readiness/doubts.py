"""Why it is not clear what a show is, in words: its row, its film, its version or its screen."""

from collections.abc import Iterable, Iterator, Sequence

from dcpfs.codes import Code, Topic, Weight
from dcpfs.problems import Problem
from dcpfs.programme.bookings import Booking
from dcpfs.programme.choices import Choice, Doubt, MatchedBy
from dcpfs.programme.titles.traits import Traits
from dcpfs.programme.titles.versions import Fit
from dcpfs.readiness.findings import Finding
from dcpfs.text import listed, plain, quoted

_MOST_NAMED = 12
_CONFIRM = "If that is right, add its line to the aliases."
_IF_MEANT = "If a film here is meant, add its line to the aliases."
BLOCKER, CAUTION, ROW, TITLE = Weight.BLOCKER, Weight.CAUTION, Topic.ROW, Topic.TITLE

# The codes that a show has beside those of its films. docs/programme.md lists them.
SHOW_CODES = {
    "row-unreadable": Code(BLOCKER, "row unreadable", "Correct that line.", ROW),
    "screen-unknown": Code(
        BLOCKER, "screen unknown", "Correct the schedule, or add that server's certificate.", ROW
    ),
    "screen-ambiguous": Code(
        BLOCKER, "several screens fit", "Put one of them in the schedule.", ROW
    ),
    "film-unknown": Code(
        BLOCKER,
        "film not found",
        "Connect its drive or, if it is here under another name, give it an alias.",
        TITLE,
    ),
    "film-ambiguous": Code(
        BLOCKER, "several films fit", "Add the line of the one that is meant to the aliases.", TITLE
    ),
    "version-differs": Code(
        BLOCKER,
        "another version is here",
        f"Ask the distributor for that version. {_IF_MEANT}",
        TITLE,
    ),
    "title-assumed": Code(CAUTION, "title assumed", _CONFIRM, TITLE),
    "version-assumed": Code(CAUTION, "version assumed", _CONFIRM, TITLE),
    "start-assumed": Code(
        CAUTION, "day assumed", "Write such a start like 24:15 under its evening's date.", ROW
    ),
    "mount-outdated": Code(CAUTION, "mount outdated", "Restart it between shows.", ROW),
}


def finding(code: str, fact: str, advice: str = "") -> Finding:
    """`advice` takes the place of its code's."""
    return Finding(code, plain(f"{fact} {advice or SHOW_CODES[code].advice}"))


def row_blockers(
    booking: Booking, labels: Sequence[str], unopened: Sequence[Problem]
) -> Iterator[Finding]:
    """`unopened` are the deliveries that dcpfs could not look into."""
    row = booking.row
    if row.fault:
        yield finding("row-unreadable", f"Line {row.line} of the schedule {row.fault}.")
    if booking.choice.doubt:
        yield _film_doubt(row.title, booking.choice, may_be_in("The film", unopened))
    if booking.screen is None and (labels or any(f.playlist.key_ids for f in booking.films)):
        yield _screen_doubt(booking, labels)


def several_fit(typed: str, films: Iterable[tuple[str, str]]) -> Finding:
    """`films` has the title and Id of each."""
    return finding("film-ambiguous", f"{quoted(typed)} fits {_named(films)}.")


def choice_cautions(typed: str, choice: Choice) -> Iterator[Finding]:
    return (finding(*each) for each in assumptions(typed, choice))


def assumptions(typed: str, choice: Choice) -> Iterator[tuple[str, str, str]]:
    """What dcpfs had to assume to take these films: a code, the fact, and any special advice."""
    if choice.matched_by is MatchedBy.LIKELY:
        taken = f"{quoted(typed)} is taken to be {quoted(choice.films[0].title)}"
        yield "title-assumed", f"{taken}, whose title is shortened.", ""
    for film, verdict in choice.verdicts if choice.films else ():
        fact = f"{quoted(verdict.mark.text)} is asked for, and {quoted(film.title)} {verdict.why}."
        if verdict.fit is Fit.DIFFERS:
            yield "version-differs", fact, "Correct the schedule or the aliases."
        elif verdict.fit is Fit.UNSURE:
            yield "version-assumed", fact, ""


def may_be_in(subject: str, unopened: Sequence[Problem]) -> str:
    """Points to the deliveries that dcpfs could not look into. Empty if there is none."""
    if not unopened:
        return ""
    places = listed(list(dict.fromkeys(each.path for each in unopened)), _MOST_NAMED)
    return plain(f"{subject} may be in {places}. {unopened[0].message}")


def _film_doubt(typed: str, choice: Choice, hint: str) -> Finding:
    """`hint` says where else the film may be, or is empty."""
    title, films = quoted(typed), choice.candidates
    if alias := choice.alias:
        said = f"Line {alias.line} of the aliases has {quoted(alias.film)} for {title}"
        if choice.doubt is Doubt.SEVERAL:
            return finding("film-ambiguous", f"{said}, which is several films.", "Put an Id there.")
        advice = hint or "Connect its drive, or correct that line."
        return finding("film-unknown", f"{said}, and no film here has that name or Id.", advice)
    if choice.doubt is Doubt.SEVERAL:
        return several_fit(typed, _titles_and_ids(films))
    if choice.doubt is Doubt.OTHER_VERSION:
        facts = dict.fromkeys(f"{quoted(film.title)} {each.why}" for film, each in choice.verdicts)
        told = listed(list(facts), _MOST_NAMED)
        return finding("version-differs", f"{title} is another version: {told}.")
    fact = f"No film here is called {title}."
    if near := [each for each in films if each.is_show]:
        fact += f" Near to it: {_named(_titles_and_ids(near))}. {hint}".rstrip()
        return finding("film-unknown", fact, _IF_MEANT)
    if films:
        kinds = listed([f"the {each.kind} {quoted(each.film.title)}" for each in films], 4)
        fact += f" There is only {kinds}."
    return finding("film-unknown", fact, hint)


def _screen_doubt(booking: Booking, labels: Sequence[str]) -> Finding:
    typed = booking.row.screen
    if not labels:
        advice = "Give --cert each server's certificate."
        return finding("screen-unknown", "No screen is known.", advice)
    if booking.screens:
        subject = f"The screen {quoted(typed)}" if typed else "A show without a screen"
        fitting = listed(booking.screens, _MOST_NAMED)
        return finding("screen-ambiguous", f"{subject} fits {fitting}.")
    known = listed(labels, 3 * _MOST_NAMED)
    return finding("screen-unknown", f"There is no screen {quoted(typed)}, only {known}.")


def _titles_and_ids(films: Iterable[Traits]) -> list[tuple[str, str]]:
    return [(each.film.title, each.film.playlist.id) for each in films]


def _named(films: Iterable[tuple[str, str]]) -> str:
    return listed([f"{quoted(title)} ({its_id[:8]})" for title, its_id in films], _MOST_NAMED)
