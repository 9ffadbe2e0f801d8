"""`dcpfs ls`, `dcpfs verify` and `dcpfs ready`."""

import os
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
from dcpfs.cli.output import complain, open_output, terminal_width, wants_colour
from dcpfs.cli.progress import Bar
from dcpfs.cli.tuning import give_way_to_shows, tune_for_streaming
from dcpfs.errors import DcpfsError, NoMatchError
from dcpfs.ledger.ledger import Ledger
from dcpfs.library import Library
from dcpfs.limits import SCHEDULE_BYTES
from dcpfs.problems import FlawError
from dcpfs.programme.tables.schedule import Schedule, parse_schedule
from dcpfs.queries import Command, Progress, Query, answer_query
from dcpfs.reading.settings import Settings
from dcpfs.report import films, terminal
from dcpfs.report.document import merge, render_json
from dcpfs.report.entries import Status
from dcpfs.report.layout import Style
from dcpfs.report.sheet import SHEET_MARK, render_csv
from dcpfs.report.status import Conditions
from dcpfs.storage.mounts import is_within
from dcpfs.storage.sources import Sources
from dcpfs.text import listed, local_time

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
    only: tuple[str, ...]
    screens: tuple[str, ...]
    schedule: str | None
    ledger: str | None
    no_ledger: bool
    jobs: int | None = None
    long: bool = False

    def list(self) -> int:
        self._run("ls")
        return 0

    def verify(self) -> int:
        status = self._run("verify")
        is_narrowed = bool(self.only) or not status["packages"]
        wholes = status["packages"] + (status["compositions"] if is_narrowed else [])
        faults = (p["severity"] == "error" or p["code"] == "arriving" for p in status["problems"])
        return int(any(each["state"] != "verified" for each in wholes) or any(faults))

    def ready(self) -> int:
        status = self._run("ready")
        if self.schedule:
            return int(any(show["ready"] != "yes" for show in status["shows"]))
        answers = status["compositions"]
        if status["screens_named"]:
            answers = [server for film in answers for server in films.screens_of(film, status)]
        unjudged = any(problem["severity"] == "error" for problem in status["left_out"])
        return int(unjudged or any(each["ready"] != "yes" for each in answers))

    def _run(self, command: Command) -> Status:
        credentials = Credentials.load(self.certificates, self.trusted)
        for warning in credentials.warnings:
            complain(f"Warning: {warning}")
        sources = Sources.named(self.sources)
        schedule = None if self.schedule is None else _read_schedule(self.schedule)
        # Better to hear of a bad name now than after an hour of hashing.
        for name, mark in ((self.html, _PAGE_MARK), (self.csv, SHEET_MARK)):
            if name and schedule and os.path.realpath(name) == os.path.realpath(schedule.path):
                raise DcpfsError(f"{name} is the schedule: choose another name for the report.")
            if name:
                open_output(name, "a", sources, mark).close()
        tune_for_streaming()
        if command != "ls":
            give_way_to_shows()
        moment = self.at or datetime.now().astimezone()
        conditions = Conditions(moment, credentials, (), schedule, self.screens)
        status = self._ask(sources, Query(command, self.only, self.jobs, conditions))
        nothing = _no_show(status) if schedule else _nothing_found(status, command, self.sources)
        if self.as_json or not nothing:
            self._show(status, command, sources)
        if nothing:
            raise DcpfsError(nothing)
        return status

    def _ask(self, sources: Sources, query: Query) -> Status:
        """A dcpfs mount answers for itself and its folders. Keys count wherever they lie."""
        mounts = folders_by_mount(sources)
        others = [path for path in sources.paths if not is_shown_by_mount(path)]
        askers: list[Callable[[Query, Progress], Status]] = []
        with closing(open_ledger(self.ledger, self.no_ledger) if others else Ledger()) as ledger:
            keys: tuple[Key, ...] = ()
            if others or len(mounts) > 1:
                library = Library.open(
                    others + key_folders(mounts), Settings(), Credentials(), ledger
                )
                askers.append(partial(answer_query, library, look_again=library.look_again))
                keys = library.snapshot.catalogue.keys
            for mount, folders in reversed(mounts.items()):
                foreign = [key for key in keys if not is_within(key.found_in.path, mount)]
                askers.insert(0, partial(_ask_mount, mount, folders, foreign))
            # Among several libraries, each title need be in only one.
            is_split = len(askers) > 1 and query.only
            queries = [replace(query, only=(t,)) for t in query.only] if is_split else [query]
            return merge([status for each in queries for status in _ask_all(askers, each)])

    def _show(self, status: Status, command: Command, sources: Sources) -> None:
        is_programme = command == "ready" and self.schedule is not None
        if self.html:
            from dcpfs.report.page import render_html

            with open_output(self.html, "w", sources, _PAGE_MARK) as page:
                page.write(render_html(status))
        if self.csv:
            with open_output(self.csv, "w", sources, SHEET_MARK) as sheet:
                sheet.write(render_csv(status, by_show=is_programme))
        style = Style(terminal_width(), wants_colour(sys.stdout))
        if self.as_json:
            sys.stdout.write(render_json(status))
        elif is_programme:
            sys.stdout.write(terminal.render_shows(status, style))
        elif command == "ready":
            sys.stdout.write(terminal.render_answers(status, style))
        else:
            sys.stdout.write(terminal.render_text(status, style, long=self.long))
        sys.stdout.flush()
        for problem in status["problems"] if self.as_json or command == "ready" else ():
            if problem["code"] == "ledger-unusable":
                complain(f"Warning: {problem['message']}")


def _ask_all(askers: list[Callable[[Query, Progress], Status]], query: Query) -> list[Status]:
    statuses, refusals = [], []
    for ask in askers:
        with closing(Bar("Checking")) as bar:
            try:
                statuses.append(ask(query, bar))
            except NoMatchError as error:
                refusals.append(error)
    if not statuses:
        raise refusals[0]
    return statuses


def _ask_mount(
    mount: str, folders: list[str], keys: list[Key], query: Query, progress: Progress
) -> Status:
    from dcpfs.mount.query_client import ask_mount

    conditions = replace(query.conditions, keys=keys)
    return ask_mount(mount, replace(query, conditions=conditions, folders=tuple(folders)), progress)


def _read_schedule(path: str) -> Schedule:
    try:
        with open(path, "rb") as file:
            return parse_schedule(path, file.read(SCHEDULE_BYTES + 1))
    except OSError as error:
        raise DcpfsError(
            f"The schedule {path} cannot be read ({error.strerror}): check its name."
        ) from None
    except FlawError as error:
        advice = error.flaw.advice or "Correct it, or save it again."
        raise DcpfsError(f"The schedule {path} {error}. {advice}") from None


def _no_show(status: Status) -> str | None:
    if status["shows"]:
        return None
    moment = local_time(datetime.fromisoformat(status["at"]))
    return f"{status['schedule']} has no show to come after {moment}: export this week's."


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
