"""Whether one show of the programme will play: its films, on its screen, at its own start."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from dcpfs.catalog.packages.compositions import Composition
from dcpfs.problems import Problem
from dcpfs.programme.bookings import Booking
from dcpfs.programme.tables.nights import Night
from dcpfs.readiness.answers import Answer, Booth, FileFindings, Ready
from dcpfs.readiness.doubts import choice_cautions, finding, may_be_in, row_blockers
from dcpfs.readiness.findings import Finding
from dcpfs.text import plain, quoted, short_time


class ShowFinding(NamedTuple):
    """A blocker or a caution of a show."""

    code: str
    message: str
    # The Id of the film that it is about. None if it is about the row.
    composition: str | None = None


class ShowAnswer(NamedTuple):
    """Whether one show is ready, and why not."""

    ready: Ready
    blockers: list[ShowFinding]
    cautions: list[ShowFinding]


@dataclass(frozen=True, slots=True)
class ShowJudge:
    """All that shows are judged by."""

    booth: Booth
    labels: Sequence[str]
    files_of: Callable[[Composition], FileFindings]
    # The deliveries that dcpfs could not look into.
    unopened: Sequence[Problem]

    def answer(self, booking: Booking) -> ShowAnswer:
        blockers = [ShowFinding(*e) for e in row_blockers(booking, self.labels, self.unopened)]
        cautions = [ShowFinding(*e) for e in choice_cautions(booking.row.title, booking.choice)]
        has_place = booking.screen is not None or not (self.labels or blockers)
        answers = list(self._of_films(booking)) if has_place else []
        for each in answers:
            blockers += (self._about(each, found, booking) for found in each.blockers)
            cautions += (self._about(each, found, booking) for found in each.cautions)
        cautions += self._night_caution(booking, answers)
        is_checked = all(each.ready == "yes" for each in answers)
        ready: Ready = "no" if blockers else "yes" if is_checked else "unchecked"
        return ShowAnswer(ready, list(dict.fromkeys(blockers)), list(dict.fromkeys(cautions)))

    def _of_films(self, booking: Booking) -> Iterator[Answer]:
        """A server checks all keys of a block at its start, and each again when its film starts."""
        order = list(booking.running_order())
        block_end = booking.end if len(order) > 1 else None
        for film, start in order:
            moments = dict.fromkeys([order[0][1], start])
            files = self.files_of(film)
            yield self.booth.answer_for_show(film, files, booking.screen, moments, block_end)

    def _about(self, answer: Answer, found: Finding, booking: Booking) -> ShowFinding:
        film, message = answer.screening.composition, found.message
        if found.code == "asset-missing" and film.lacking:
            message = f"{message} {may_be_in('What it lacks', self.unopened)}".rstrip()
        if len(booking.films) > 1:
            message = plain(f"{quoted(film.title)}: {message}")
        return ShowFinding(found.code, message, film.playlist.id)

    def _night_caution(self, booking: Booking, answers: Sequence[Answer]) -> Iterator[ShowFinding]:
        start, night = booking.row.start, booking.row.night
        if start is None or night not in (Night.UNTOLD, Night.LIKELY_AS_WRITTEN):
            return
        later = start + timedelta(1)
        is_locked = any(_is_locked_at(each, later) for each in answers)
        if night is Night.UNTOLD or is_locked:
            then = ", when no KDM works" if is_locked else ""
            taken = f"It is taken to start on {short_time(start)}."
            other = f"If its date is its evening's, it starts on {short_time(later)}{then}."
            yield ShowFinding(*finding("start-assumed", f"{taken} {other}"))


def _is_locked_at(answer: Answer, moment: datetime) -> bool:
    return answer.screening.keys_at(moment)[0] not in ("ok", "not-needed")
