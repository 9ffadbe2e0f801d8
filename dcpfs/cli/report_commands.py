"""`dcpfs ls`, `dcpfs verify` and `dcpfs ready`."""

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

from dcpfs.catalog.keys.certificate_files import CertificateFiles
from dcpfs.catalog.model import Key
from dcpfs.cli.arguments import sort_out, tables_among
from dcpfs.cli.ledgers import open_ledger
from dcpfs.cli.output import complain, open_output, terminal_width, wants_colour
from dcpfs.cli.process_settings import give_way_to_shows, tune_for_streaming
from dcpfs.cli.progress import Bar
from dcpfs.codes import Topic
from dcpfs.errors import DcpfsError, NoMatchError
from dcpfs.ledger.ledger import Ledger
from dcpfs.library.scans import Library
from dcpfs.mount.mounted_sources import folders_by_mount, is_shown_by_mount, key_folders
from dcpfs.programme.loading import load_cinema
from dcpfs.queries import Command, Progress, Query, answer_query
from dcpfs.readiness.all_codes import code_named
from dcpfs.reading.settings import Settings
from dcpfs.report import answers_text, film_words, terminal
from dcpfs.report.json_text import render_json
from dcpfs.report.spreadsheet import SHEET_MARK, render_csv
from dcpfs.report.wrapping import Style
from dcpfs.status.conditions import Conditions
from dcpfs.status.document import Status
from dcpfs.status.merging import merge
from dcpfs.storage.mounts import is_within
from dcpfs.storage.sources import Sources
from dcpfs.text import listed, local_time

_PAGE_MARK = b"dcpfs status"
# With one of these, a mount cannot tell what its shows or its screens are.
_NOTHING_CHECKED = "schedule-unusable", "aliases-unusable", "screens-missing"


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
    aliases: str | None
    ledger: str | None
    no_ledger: bool
    jobs: int | None = None
    long: bool = False
    quiet: bool = False

    def list(self) -> int:
        self._run("ls")
        return 0

    def verify(self) -> int:
        status = self._run("verify")
        is_narrowed = bool(self.only) or not status["packages"]
        states = [each["state"] for each in status["packages"]]
        states += [each["state"] for each in status["compositions"]] if is_narrowed else []
        faults = (p["severity"] == "error" or p["code"] == "arriving" for p in status["problems"])
        return int(any(each != "verified" for each in states) or any(faults))

    def ready(self) -> int:
        status = self._run("ready")
        unsettled = any(each["code"] in _NOTHING_CHECKED for each in status["problems"])
        if unsettled or any(show["ready"] != "yes" for show in status["shows"]):
            return 1
        if self.schedule:
            return 0
        unjudged = any(problem["severity"] == "error" for problem in status["left_out"])
        return int(
            unjudged or not all(film_words.will_play(f, status) for f in status["compositions"])
        )

    def _run(self, command: Command) -> Status:
        paths, certificates, trusted = sort_out(self.sources, self.certificates, self.trusted)
        credentials, warnings = CertificateFiles(certificates, trusted).load()
        sources, slips = Sources.named(paths), list(tables_among(paths))
        # Its "ready" would be taken for an answer about the week.
        if slips and command == "ready" and not self.schedule:
            raise DcpfsError(slips[0])
        for warning in (*warnings, *slips):
            complain(f"Warning: {warning}")
        moment = self.at or datetime.now().astimezone()
        cinema = load_cinema(credentials, self.schedule, self.aliases, moment.date())
        # Better to hear of a bad name now than after an hour of hashing.
        for name, mark in ((self.html, _PAGE_MARK), (self.csv, SHEET_MARK)):
            if name and self.schedule and os.path.realpath(name) == os.path.realpath(self.schedule):
                raise DcpfsError(f"{name} is the schedule: choose another name for the report.")
            if name:
                open_output(name, "a", sources, mark).close()
        tune_for_streaming()
        if command != "ls":
            give_way_to_shows()
        conditions = Conditions(moment, cinema, (), self.screens)
        status = self._ask(sources, Query(command, self.only, self.jobs, conditions))
        nothing = _no_show(status) if cinema.schedule else _nothing_found(status, command, paths)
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
                library = Library.open(others + key_folders(mounts), Settings(), ledger)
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
            sys.stdout.write(answers_text.render_shows(status, style, quiet=self.quiet))
        elif command == "ready":
            sys.stdout.write(answers_text.render_films(status, style, quiet=self.quiet))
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


def _no_show(status: Status) -> str | None:
    if status["shows"]:
        return None
    moment = local_time(datetime.fromisoformat(status["at"]))
    return f"{status['schedule']} has no show to come after {moment}: export this week's."


def _nothing_found(status: Status, command: Command, sources: Sequence[str]) -> str | None:
    aside = Topic.LEDGER, Topic.SETTINGS
    problems = [each for each in status["problems"] if code_named(each["code"]).topic not in aside]
    if any(problem["code"] == "check-unfinished" for problem in problems):
        return None
    if command == "ready" and not (status["compositions"] or status["shows"]):
        why = problems[0]["message"] if problems else "check that the drive is mounted."
        return f"There is no composition to play in {listed(sources)}: {why}"
    if status["volumes"] or status["packages"] or status["kdms"]:
        return None
    if not problems:
        return f"There is no package or KDM in {listed(sources)}: check that the drive is mounted."
    if all(problem["severity"] != "error" for problem in problems):
        return f"Nothing was found: {problems[0]['message']}"
    return None
