"""Logging what arrives, what leaves, and each problem once, as it comes up."""

import logging
import threading
import time
from collections.abc import Callable, Hashable

from dcpfs.library.scans import Library
from dcpfs.problems import Problem
from dcpfs.status.reporter import Reporter
from dcpfs.text import quoted

log = logging.getLogger(__name__)

# KDM windows open and close without any event.
_CLOCK_SECONDS = 60
_MOST_OF_A_KIND = 3
_DAMAGE = "hash-mismatch", "read-error", "archive-broken"


class ProblemLog:
    """Writes each problem to the log when it first shows."""

    def __init__(self, library: Library, reporter: Reporter) -> None:
        self._library, self._reporter = library, reporter
        self._alerted = threading.Event()
        self._known: set[Hashable] = set()
        self._packages: dict[Hashable, str] = {}

    def alert(self) -> None:
        self._alerted.set()

    def run(self, on_bad_copy: Callable[[], object]) -> None:
        """Never returns. `on_bad_copy` is called when reading has found a copy damaged."""
        while True:
            self._alerted.wait(_CLOCK_SECONDS)
            self._alerted.clear()
            started = time.monotonic()
            is_damaged = any(problem.code in _DAMAGE for problem in self._write())
            if is_damaged or any(
                copy.has_served_wrong_bytes for copy in self._library.snapshot.copies.values()
            ):
                on_bad_copy()
            time.sleep(max(0.05, 3 * (time.monotonic() - started)))

    def _write(self) -> list[Problem]:
        library = self._library
        problems = self._reporter.problems()
        packages = {each.key: each.title for each in library.snapshot.catalogue.packages}
        for verb, these, those in (
            ("arrived", packages, self._packages),
            ("left", self._packages, packages),
        ):
            for key, title in these.items():
                if key not in those:
                    log.info("%s has %s.", quoted(title), verb)
        self._packages = packages

        # With one bay, only the volume that a read waits for is worth a prompt.
        current = {
            _identity(problem): problem
            for problem in problems
            if not (library.engine.settings.wait and problem.code == "volume-missing")
        }
        fresh = [problem for key, problem in current.items() if key not in self._known]
        self._known = set(current)
        kinds: dict[tuple[str, str], list[Problem]] = {}
        for problem in fresh:
            kinds.setdefault((problem.code, problem.origin), []).append(problem)
        for (code, origin), group in kinds.items():
            level = logging.ERROR if group[0].severity == "error" else logging.WARNING
            for problem in group[:_MOST_OF_A_KIND]:
                log.log(level, "%s [%s]", problem.message, code)
            if len(group) > _MOST_OF_A_KIND:
                log.log(
                    level, "And %d more in %s. [%s]", len(group) - _MOST_OF_A_KIND, origin, code
                )
        return fresh


def _identity(problem: Problem) -> Hashable:
    """The sizes and times in a message move on without making it news. Volume numbers do."""
    return (
        problem.fact
        if problem.code.startswith("volume-")
        else (problem.code, problem.path, problem.about)
    )
