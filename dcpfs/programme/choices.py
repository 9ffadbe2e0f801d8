"""What a title comes to: its films, or else why it has none, and which come near."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from enum import Enum, StrEnum, auto
from typing import NamedTuple

from dcpfs.catalog.keys.credentials import Credentials
from dcpfs.catalog.keys.key_verdicts import judge
from dcpfs.catalog.packages.compositions import Composition
from dcpfs.programme.tables.aliases import Alias
from dcpfs.programme.titles.traits import Traits
from dcpfs.programme.titles.versions import Verdict
from dcpfs.standards.smpte_430_1_kdm import Kdm


class MatchedBy(StrEnum):
    """How a film was found, from the surest way to the least sure."""

    ALIAS = auto()
    NAME = auto()
    TITLE = auto()
    LIKELY = auto()


class Doubt(Enum):
    """Why a title has no film."""

    # The candidates all fit.
    SEVERAL = auto()
    # The candidates have its title, and contradict a mark.
    OTHER_VERSION = auto()
    # No film has its title. The candidates come near, or are its trailers.
    UNKNOWN = auto()
    # Its alias names a film that is not here.
    ALIAS_ABSENT = auto()


class Choice(NamedTuple):
    """Either it has `films` and `matched_by`, or it has a `doubt`."""

    # In running order. There are several in a block.
    films: tuple[Composition, ...] = ()
    matched_by: MatchedBy | None = None
    doubt: Doubt | None = None
    # Its films, or those that it may mean, the likeliest first.
    candidates: tuple[Traits, ...] = ()
    # The marks that a candidate does not plainly agree with.
    verdicts: tuple[tuple[Composition, Verdict], ...] = ()
    # Where several versions of one film fit: how they would be matched if a key chose one.
    tie: MatchedBy | None = None
    # The row of the aliases that decided it, or that is at fault.
    alias: Alias | None = None

    def taking(self, chosen: Traits, matched_by: MatchedBy) -> "Choice":
        """One of its candidates."""
        verdicts = tuple(each for each in self.verdicts if each[0] is chosen.film)
        return Choice((chosen.film,), matched_by, None, (chosen,), verdicts)


class KeyRing:
    """The KDMs at hand. A distributor sends one for the version that was booked."""

    def __init__(self, credentials: Credentials, kdms: Iterable[Kdm]) -> None:
        self._credentials = credentials
        self._by_cpl: dict[str, list[Kdm]] = defaultdict(list)
        for kdm in kdms:
            self._by_cpl[kdm.cpl].append(kdm)

    def settle(self, choice: Choice, screen: str | None, start: datetime) -> Choice:
        """Where several versions fit, take the only one with a KDM."""
        rivals = choice.candidates
        # A version that needs no KDM may be the booked one, whatever KDMs the others have.
        if not choice.tie or not all(each.film.playlist.key_ids for each in rivals):
            return choice
        own = self._credentials.of_screen(screen) if screen else self._credentials
        for credentials, must_work in ((own, True), (own, False), (self._credentials, False)):
            keyed = [each for each in rivals if self._has(each, credentials, start, must_work)]
            # The KDM for a film that was sent again may just not have come yet.
            if len(keyed) == 1 and all(r.name.revision <= keyed[0].name.revision for r in rivals):
                return choice.taking(keyed[0], choice.tie)
            if keyed:
                break
        return choice

    def _has(
        self, film: Traits, credentials: Credentials, start: datetime, must_work: bool
    ) -> bool:
        playlist = film.film.playlist
        verdict, _ = judge(playlist, self._by_cpl.get(playlist.id, ()), credentials, start)
        return verdict == "ok" if must_work else verdict not in ("no-kdm", "wrong-recipient")
