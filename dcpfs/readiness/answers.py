"""The checks' findings, added up to `yes`, `unchecked` or `no` for each server."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from dcpfs.catalog.keys.credentials import Server
from dcpfs.catalog.keys.key_verdicts import VERDICTS
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.readiness import checks
from dcpfs.readiness.film import Film, Screening
from dcpfs.readiness.findings import Finding
from dcpfs.readiness.key_flaws import key_flaw
from dcpfs.standards.smpte_430_1_kdm import Kdm

Ready = Literal["yes", "unchecked", "no"]


@dataclass(frozen=True, slots=True, eq=False)
class FileFindings:
    """What holds on every server and at any moment. A new one is made when a file changes."""

    blockers: list[Finding]
    cautions: list[Finding]
    is_checked: bool

    @classmethod
    def of(cls, film: Film) -> "FileFindings":
        found = checks.blocker.run(film), checks.caution.run(film)
        return cls(*found, film.is_checked)


@dataclass(frozen=True, slots=True)
class Answer:
    """Whether one composition is ready, and why not."""

    screening: Screening
    files: FileFindings
    ready: Ready
    blockers: list[Finding]
    cautions: list[Finding]


class Booth:
    """These servers and KDMs."""

    def __init__(self, servers: Sequence[Server], kdms: Iterable[Kdm]) -> None:
        self._servers = servers
        self._by_cpl: dict[str, list[Kdm]] = defaultdict(list)
        # Versions of a film share keys, and by convention the first field of their titles.
        self._by_trait: dict[str, Kdm] = {}
        for kdm in kdms:
            self._by_cpl[kdm.cpl].append(kdm)
            for trait in (_film_name(kdm.title), *kdm.key_ids):
                self._by_trait.setdefault(trait, kdm)

    def answers(self, film: Composition, files: FileFindings, moment: datetime) -> list[Answer]:
        """One for each server, or a single one for any server."""
        servers: Sequence[Server | None] = self._servers or [None]
        return [_answer(Screening(film, *self.keys_of(film), s, moment), files) for s in servers]

    def answer_for_show(
        self,
        film: Composition,
        files: FileFindings,
        label: str | None,
        moments: Iterable[datetime],
        block_end: datetime | None = None,
    ) -> Answer:
        """The worst at any of these moments. Without a label, it is for any server.

        A screen with two certificates has two media blocks, and needs a KDM for each.
        """
        servers: Sequence[Server | None] = [s for s in self._servers if s.label == label] or [None]
        keys = self.keys_of(film)
        screenings = (
            Screening(film, *keys, s, m, True, block_end) for m in moments for s in servers
        )
        return worst(_answer(each, files) for each in screenings)

    def keys_of(self, film: Composition) -> tuple[list[Kdm], Kdm | None]:
        """Its KDMs. Failing those, one for another version of it."""
        if (kdms := self._by_cpl.get(film.playlist.id, [])) or not film.playlist.key_ids:
            return kdms, None
        traits = _film_name(film.title), *sorted(film.playlist.key_ids)
        return [], next(filter(None, map(self._by_trait.get, traits)), None)


def _film_name(title: str) -> str:
    return title.partition("_")[0].casefold()


def _answer(screening: Screening, files: FileFindings) -> Answer:
    blockers, cautions = files.blockers, files.cautions
    playlist = screening.composition.playlist
    if playlist.key_ids and not playlist.is_imf:
        # A script can then tell an expired key from a missing one, by the problem's own code.
        flaw = key_flaw(screening)
        found = checks.key_blocker.run(screening)
        blockers = blockers + [each._replace(code=flaw.code) for each in found if flaw]
        cautions = cautions + checks.key_caution.run(screening)
    ready: Ready = "no" if blockers else "yes" if files.is_checked else "unchecked"
    return Answer(screening, files, ready, blockers, cautions)


def best(answers: Sequence[Answer]) -> Answer:
    return answers[0] if len(answers) == 1 else min(answers, key=_rank)


def worst(answers: Iterable[Answer]) -> Answer:
    return max(answers, key=_rank)


def _rank(answer: Answer) -> tuple[int, int]:
    return VERDICTS.index(answer.screening.keys[0]), len(answer.cautions)
