"""The shows that one thing stops, or puts in doubt."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

from dcpfs.codes import Topic
from dcpfs.readiness.all_codes import code_named
from dcpfs.report import wording
from dcpfs.status.document import ProblemEntry, ShowEntry, ShowFindingEntry, Status
from dcpfs.text import fold


class ShowCause(NamedTuple):
    """Those shows, from the earliest, and what they say of it."""

    shows: list[ShowEntry]
    findings: list[ShowFindingEntry]

    def problems_among(self, problems: Iterable[ProblemEntry]) -> list[ProblemEntry]:
        """Those that say the same of the film's files."""
        code, film = self.findings[0]["code"], self.findings[0]["composition"]
        own = (each for each in problems if film in each["compositions"] and each["urgent"])
        return [each for each in own if code_named(each["code"]).blocker == code]


def of_blockers(status: Status) -> list[ShowCause]:
    return _causes(status, lambda show: show["blockers"])


def of_cautions(status: Status) -> list[ShowCause]:
    """Only those that depend on the show. The others are told once, under their film."""

    def own(show: ShowEntry) -> list[ShowFindingEntry]:
        found = show["cautions"]
        return [
            each for each in found if not each["composition"] or each["code"] == "key-ends-in-show"
        ]

    return _causes(status, own)


def _causes(status: Status, of: Callable[[ShowEntry], list[ShowFindingEntry]]) -> list[ShowCause]:
    causes: dict[Hashable, ShowCause] = defaultdict(lambda: ShowCause([], []))
    for show in status["shows"]:
        for found in of(show):
            cause = causes[wording.in_short(found["code"]), _subject(show, found)]
            if not cause.shows or cause.shows[-1] is not show:
                cause.shows.append(show)
            cause.findings.append(found)
    return list(causes.values())


def _subject(show: ShowEntry, found: ShowFindingEntry) -> Hashable:
    """What somebody has to see to. A KDM is for one film on one screen."""
    match code_named(found["code"]).topic:
        case Topic.ROW:
            return found["message"]
        case Topic.TITLE:
            return fold(wording.title(show))
        case Topic.KEY:
            return found["composition"], show["screen"]
    return found["composition"]
