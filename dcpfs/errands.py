"""What `ls`, `verify` and `ready` do with a library: their own, or a mount's on their behalf."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from dcpfs.library import Library
from dcpfs.readiness.show import Show
from dcpfs.reading.copy import Copy
from dcpfs.reading.headers import read_headers
from dcpfs.reading.settings import STALL_SECONDS
from dcpfs.reading.verification import Verification
from dcpfs.report.entries import Status
from dcpfs.report.selection import Selection, select
from dcpfs.report.status import Question, Reporter

Command = Literal["ls", "verify", "ready"]
# Hears how many bytes are checked, and of how many. It may raise, to stop the errand.
Progress = Callable[[int, int], None]

_PROGRESS_SECONDS = 0.2


@dataclass(frozen=True, slots=True)
class Errand:
    command: Command
    only: str | None = None
    jobs: int | None = None
    question: Question = field(default_factory=Question)


def run_errand(library: Library, errand: Errand, progress: Progress) -> Status:
    def choose() -> Selection | None:
        catalogue = library.snapshot.catalogue
        # Where there is nothing at all, the status says more than a refusal would.
        if errand.only is None or not (catalogue.deliveries or catalogue.keys):
            return None
        chosen = select(library.snapshot, errand.only)
        return chosen.as_shows(library.snapshot) if errand.command == "ready" else chosen

    # A composition turns to another copy when one proves damaged, and that needs checking too.
    tried: set[Copy] = set()
    afresh = errand.command == "verify"
    while errand.command != "ls" and (untried := _needed(library, errand, choose()) - tried):
        tried |= untried
        verification = Verification(untried, errand.jobs, afresh=afresh)
        try:
            while not verification.wait(_PROGRESS_SECONDS):
                progress(verification.checked, verification.total)
        finally:
            verification.cancel()
        library.recompose()
    chosen = choose()
    read_headers(track_files(library, chosen), library.engine, STALL_SECONDS, afresh=afresh)
    return Reporter(library).status(errand.question, chosen)


def track_files(library: Library, chosen: Selection | None = None) -> list[Copy]:
    snapshot = library.snapshot
    compositions = chosen.within(snapshot).compositions if chosen else snapshot.compositions
    shows = (Show(each, snapshot.copies) for each in compositions)
    return list(dict.fromkeys(copy for show in shows for copy in show.track_files))


def _needed(library: Library, errand: Errand, chosen: Selection | None) -> set[Copy]:
    snapshot = library.snapshot
    chosen = chosen and chosen.within(snapshot)
    if errand.command == "ready":
        chosen = Selection((), chosen.compositions if chosen else snapshot.compositions)
    return {snapshot.copies[asset] for asset in (chosen.assets if chosen else snapshot.copies)}
