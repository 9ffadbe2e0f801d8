"""One thing that is wrong with a file. `codes.py` has what holds for each kind."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from dcpfs.codes import CODES, Weight
from dcpfs.text import clip, plain


@dataclass(frozen=True, slots=True)
class Problem:
    """One thing that is wrong, and where."""

    code: str
    path: str
    fact: str
    # The volume or key file it was found on. Problems of one code fold by this.
    origin: str
    # The Ids of the packages, compositions, assets or KDMs that it concerns.
    about: tuple[str, ...] = ()
    # In place of its code's.
    advice: str | None = None
    # Whether another connected copy will do instead.
    has_spare: bool = False

    @property
    def is_urgent(self) -> bool:
        """Whether it stands between the booth and a show."""
        code = CODES[self.code]
        return code.weight is not Weight.NOTE and not (self.has_spare or code.can_wait)

    @property
    def severity(self) -> Literal["error", "warning"]:
        return "error" if CODES[self.code].weight is Weight.ERROR else "warning"

    @property
    def message(self) -> str:
        return plain(f"{self.fact} {self.advice or CODES[self.code].advice}".rstrip())


class Flaw(NamedTuple):
    """Something wrong with a file, known before it is known what to call the file."""

    code: str
    # Continues a sentence that starts with the file's name: "is empty".
    predicate: str
    # In place of its code's.
    advice: str | None = None

    def within(self, member: str) -> "Flaw":
        """The same, said of the archive that holds the file."""
        return Flaw(self.code, f"holds {clip(member)}, which {self.predicate}")

    def of_setting(self, code: str, *, has_stand_in: bool = False) -> "Flaw":
        """The same, said of a schedule, aliases or certificate file, under that file's code."""
        stands = " The last good one stands." if has_stand_in else ""
        return Flaw(code, self.predicate, (self.advice or CODES[code].advice) + stands)

    def problem(self, subject: str, path: str, origin: str, *about: str) -> Problem:
        return Problem(self.code, path, f"{subject} {self.predicate}.", origin, about, self.advice)


class FlawError(Exception):
    """A flaw that puts a file out of use."""

    def __init__(self, code: str, predicate: str, advice: str | None = None) -> None:
        super().__init__(predicate)
        self.flaw = Flaw(code, predicate, advice)
