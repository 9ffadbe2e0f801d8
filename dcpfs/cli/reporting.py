"""`dcpfs ls` and `dcpfs verify`."""

import sys
from dataclasses import dataclass
from datetime import datetime

from dcpfs.catalog.keys import Credentials
from dcpfs.cli.output import is_terminal, open_output, wants_colour
from dcpfs.cli.tuning import tune_for_streaming
from dcpfs.errors import DcpfsError
from dcpfs.library import Library
from dcpfs.reading.copy import Copy
from dcpfs.reading.verification import Verification
from dcpfs.report.selection import Selection, select
from dcpfs.report.status import Status, build_status, render_json
from dcpfs.report.terminal import render_text
from dcpfs.text import listed


@dataclass(frozen=True, slots=True)
class Report:
    sources: tuple[str, ...]
    as_json: bool
    html: str | None
    certificates: tuple[str, ...]
    trusted: tuple[str, ...]
    at: datetime | None

    def list(self) -> int:
        self._show(self._scan(), None)
        return 0

    def verify(self, only: str | None, jobs: int | None) -> int:
        library = self._scan()
        tune_for_streaming()

        def selection() -> Selection | None:
            return None if only is None else select(library.snapshot, only)

        # A composition turns to another copy when one proves damaged, and that needs checking too.
        tried: set[Copy] = set()
        while True:
            copies, chosen = library.snapshot.copies, selection()
            untried = {copies[a] for a in (chosen.assets if chosen else copies)} - tried
            if not untried:
                break
            tried |= untried
            _await(Verification(untried, jobs))
            library.recompose()

        status = self._show(library, chosen)
        wholes = status["packages"] + (status["compositions"] if chosen else [])
        sound = all(each["state"] == "verified" for each in wholes)
        return 0 if sound and all(p["severity"] != "error" for p in status["problems"]) else 1

    def _scan(self) -> Library:
        library = Library.open(
            self.sources, "lazy", Credentials.load(self.certificates, self.trusted)
        )
        catalogue = library.snapshot.catalogue
        if not (catalogue.deliveries or catalogue.key_files):
            if not catalogue.problems:
                raise DcpfsError(
                    f"There is no package or KDM in {listed(self.sources)}: check that the drive "
                    "is mounted."
                )
            if all(problem.severity != "error" for problem in catalogue.problems):
                raise DcpfsError(f"Nothing was found: {catalogue.problems[0].message}")
        if self.html:
            # Better to hear of a bad name now than after an hour of hashing.
            open_output(self.html, "a", library.sources, b"dcpfs status").close()
        return library

    def _show(self, library: Library, only: Selection | None) -> Status:
        status = build_status(library, self.at, only)
        if self.html:
            from dcpfs.report.page import render_html

            with open_output(self.html, "w", library.sources, b"dcpfs status") as page:
                page.write(render_html(status))
        colour = wants_colour(sys.stdout)
        sys.stdout.write(
            render_json(status) if self.as_json else render_text(status, colour=colour)
        )
        sys.stdout.flush()
        return status


def _await(verification: Verification) -> None:
    try:
        if is_terminal(sys.stderr):
            from dcpfs.cli.progress import show_progress

            show_progress(verification)
        verification.wait()
    finally:
        verification.cancel()
