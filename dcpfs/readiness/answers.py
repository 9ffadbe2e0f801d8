"""The checks' findings, added up to `yes`, `unchecked` or `no` for each server."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from dcpfs.catalog.compositions import Composition
from dcpfs.catalog.keys import VERDICTS, Server
from dcpfs.formats.kdm import Kdm
from dcpfs.readiness import checks
from dcpfs.readiness.card import film_card
from dcpfs.readiness.findings import Finding
from dcpfs.readiness.key_flaws import key_flaw
from dcpfs.readiness.show import Screening, Show


@dataclass(frozen=True, slots=True, eq=False)
class FileFindings:
    """What holds on every server and at any moment. A new one is made when a file changes."""

    blockers: list[Finding]
    cautions: list[Finding]
    is_checked: bool
    card: dict[str, Any]

    @classmethod
    def of(cls, show: Show) -> "FileFindings":
        found = checks.blocker.run(show), checks.caution.run(show)
        return cls(*found, show.is_checked, film_card(show))


@dataclass(frozen=True, slots=True)
class Answer:
    """Whether one composition is ready, and why not."""

    screening: Screening
    files: FileFindings
    ready: str
    blockers: list[Finding]
    cautions: list[Finding]


class Booth:
    """These servers and KDMs, at this moment."""

    def __init__(self, servers: Sequence[Server], kdms: Iterable[Kdm], moment: datetime) -> None:
        self.moment = moment
        self._servers: Sequence[Server | None] = servers or [None]
        self._all = list(kdms)
        self._by_cpl: dict[str, list[Kdm]] = defaultdict(list)
        for kdm in self._all:
            self._by_cpl[kdm.cpl].append(kdm)

    def answers(self, composition: Composition, files: FileFindings) -> list[Answer]:
        """One for each server, or a single one for any server."""
        kdms = self._by_cpl.get(composition.playlist.id, [])
        return [
            _answer(Screening(composition, kdms, self._all, server, self.moment), files)
            for server in self._servers
        ]


def _answer(screening: Screening, files: FileFindings) -> Answer:
    blockers, cautions = files.blockers, files.cautions
    playlist = screening.composition.playlist
    if playlist.key_ids and not playlist.is_imf:
        # A script can then tell an expired key from a missing one, by the problem's own code.
        flaw = key_flaw(screening)
        found = checks.key_blocker.run(screening)
        blockers = blockers + [each._replace(code=flaw.code) for each in found if flaw]
        cautions = cautions + checks.key_caution.run(screening)
    ready = "no" if blockers else "yes" if files.is_checked else "unchecked"
    return Answer(screening, files, ready, blockers, cautions)


def best(answers: Sequence[Answer]) -> Answer:
    if len(answers) == 1:
        return answers[0]
    return min(answers, key=lambda a: (VERDICTS.index(a.screening.keys[0]), len(a.cautions)))
