"""`dcpfs ls`, `dcpfs verify` and `dcpfs ready`."""

import sys
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

from dcpfs.catalog.keys import Credentials
from dcpfs.catalog.model import Key
from dcpfs.cli.ledgers import open_ledger
from dcpfs.cli.mounted_sources import folders_by_mount, is_shown_by_mount, key_folders
from dcpfs.cli.output import complain, open_output, wants_colour
from dcpfs.cli.progress import Bar
from dcpfs.cli.tuning import give_way_to_shows, tune_for_streaming
from dcpfs.errors import DcpfsError, NoMatchError
from dcpfs.ledger.ledger import Ledger
from dcpfs.library import Library
from dcpfs.queries import Command, Progress, Query, answer_query
from dcpfs.reading.settings import Settings
from dcpfs.report import terminal
from dcpfs.report.entries import Status
from dcpfs.report.sheet import SHEET_MARK, render_csv
from dcpfs.report.status import Conditions, merge, render_json
from dcpfs.storage.mounts import is_within
from dcpfs.storage.sources import Sources
from dcpfs.text import listed

_PAGE_MARK = b"dcpfs status"


@dataclass(frozen=True, slots=True)
class Report:
    """The arguments that `ls`, `verify` and `ready` share."""

    sources: tuple[str, ...]
    as_json: bool
    html: str | None
    csv: str | None
    certificates: tuple[str, ...]
    trusted: tuple[str, ...]
    at: datetime | None
    only: str | None
    ledger: str | None
    no_ledger: bool
    jobs: int | None = None
    long: bool = False

    def list(self) -> int:
        self._run("ls")
        return 0

    def verify(self) -> int:
        status = self._run("verify")
        is_narrowed = self.only is not None or not status["packages"]
        wholes = status["packages"] + (status["compositions"] if is_narrowed else [])
        faults = (p["severity"] == "error" or p["code"] == "arriving" for p in status["problems"])
        return int(any(each["state"] != "verified" for each in wholes) or any(faults))

    def ready(self) -> int:
        status = self._run("ready")
        unjudged = any(problem["severity"] == "error" for problem in status["left_out"])
        return int(unjudged or any(each["ready"] != "yes" for each in status["compositions"]))

    def _run(self, command: Command) -> Status:
        credentials = Credentials.load(self.certificates, self.trusted)
        for warning in credentials.warnings:
            complain(f"Warning: {warning}")
        sources = Sources.named(self.sources)
        # Better to hear of a bad name now than after an hour of hashing.
        for name, mark in ((self.html, _PAGE_MARK), (self.csv, SHEET_MARK)):
            if name:
                open_output(name, "a", sources, mark).close()
        tune_for_streaming()
        give_way_to_shows()
        conditions = Conditions(self.at or datetime.now().astimezone(), credentials)
        status = self._ask(sources, Query(command, self.only, self.jobs, conditions))
        nothing = _nothing_found(status, command, self.sources)
        if self.as_json or not nothing:
            self._show(status, command, sources)
        if nothing:
            raise DcpfsError(nothing)
        return status

    def _ask(self, sources: Sources, query: Query) -> Status:
        """A dcpfs mount answers for itself and its folders. Keys count wherever they lie."""
        mounts = folders_by_mount(sources)
        others = [path for path in sources.paths if not is_shown_by_mount(path)]
        askers: list[Callable[[Progress], Status]] = []
        with closing(open_ledger(self.ledger, self.no_ledger) if others else Ledger()) as ledger:
            keys: tuple[Key, ...] = ()
            if others or len(mounts) > 1:
                library = Library.open(
                    others + key_folders(mounts), Settings(), Credentials(), ledger
                )
                askers.append(partial(answer_query, library, query, look_again=library.look_again))
                keys = library.snapshot.catalogue.keys
            for mount, folders in reversed(mounts.items()):
                from dcpfs.mount.query_client import ask_mount

                foreign = [key for key in keys if not is_within(key.found_in.path, mount)]
                conditions = replace(query.conditions, keys=foreign)
                own = replace(query, conditions=conditions, folders=tuple(folders))
                askers.insert(0, partial(ask_mount, mount, own))
            statuses, refusals = [], []
            for ask in askers:
                with closing(Bar("Checking")) as bar:
                    try:
                        statuses.append(ask(bar))
                    except NoMatchError as error:
                        refusals.append(error)
        if not statuses:
            raise refusals[0]
        return merge(statuses)

    def _show(self, status: Status, command: Command, sources: Sources) -> None:
        if self.html:
            from dcpfs.report.page import render_html

            with open_output(self.html, "w", sources, _PAGE_MARK) as page:
                page.write(render_html(status))
        if self.csv:
            with open_output(self.csv, "w", sources, SHEET_MARK) as sheet:
                sheet.write(render_csv(status))
        colour = wants_colour(sys.stdout)
        if self.as_json:
            sys.stdout.write(render_json(status))
        elif command == "ready":
            sys.stdout.write(terminal.render_answers(status, colour=colour))
        else:
            sys.stdout.write(terminal.render_text(status, colour=colour, long=self.long))
        sys.stdout.flush()
        for problem in status["problems"] if self.as_json or command == "ready" else ():
            if problem["code"] == "ledger-unusable":
                complain(f"Warning: {problem['message']}")


def _nothing_found(status: Status, command: Command, sources: tuple[str, ...]) -> str | None:
    problems = [each for each in status["problems"] if each["code"] != "ledger-unusable"]
    if any(problem["code"] == "check-unfinished" for problem in problems):
        return None
    if command == "ready" and not status["compositions"]:
        why = problems[0]["message"] if problems else "check that the drive is mounted."
        return f"There is no composition to play in {listed(sources)}: {why}"
    if status["volumes"] or status["packages"] or status["kdms"]:
        return None
    if not problems:
        return f"There is no package or KDM in {listed(sources)}: check that the drive is mounted."
    if all(problem["severity"] != "error" for problem in problems):
        return f"Nothing was found: {problems[0]['message']}"
    return None
