"""What a check finds, and how its faults become messages: one for each cause."""

from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

from dcpfs.text import listed, plain

T = TypeVar("T")

ASK = "Ask the distributor for a corrected package."
TEST = "Test it on the server before the show."

_MOST_FACTS = 4
_MOST_MESSAGES = 25


class Fault(NamedTuple):
    """One thing that is wrong, as three parts of a message."""

    # The file or reel at fault.
    subject: str
    # Continues a sentence that starts with the subject: "has no index".
    predicate: str
    # What to ask of whom. Faults of one check with the same advice have one cause.
    advice: str


class Finding(NamedTuple):
    """A blocker or a caution, as the status has it."""

    code: str
    message: str


Check = Callable[[T], Iterator[Fault]]


class Checks(Generic[T]):
    """A check is a function named after its code. It yields faults; its docstring says why."""

    def __init__(self) -> None:
        self.all: dict[str, Check[T]] = {}

    def __call__(self, check: Check[T]) -> Check[T]:
        self.all[check.__name__.replace("_", "-")] = check
        return check

    def run(self, subject: T) -> list[Finding]:
        return [
            Finding(code, message)
            for code, check in self.all.items()
            if (faults := list(check(subject)))
            for message in _messages(faults)
        ]


def ask_for(setting: str) -> str:
    """The advice for what some servers play and others refuse."""
    return f"Test it on the server, or ask its maker for {setting}."


def _messages(faults: Iterable[Fault]) -> list[str]:
    causes: dict[str, dict[str, list[str]]] = {}
    for subject, predicate, advice in dict.fromkeys(faults):
        causes.setdefault(advice, {}).setdefault(predicate, []).append(subject)
    messages = [f"{_told(facts)} {advice}" for advice, facts in causes.items()]
    return [plain(message) for message in messages[:_MOST_MESSAGES]]


def _told(subjects_by_predicate: dict[str, list[str]]) -> str:
    facts, sentences = list(subjects_by_predicate.items()), []
    for predicate, (first, *others) in facts[:_MOST_FACTS]:
        sentences.append(f"{first} {predicate}.")
        if others:
            sentences.append(f"The same goes for {_listed(others)}.")
    if rest := [subject for _, subjects in facts[_MOST_FACTS:] for subject in subjects]:
        sentences.append(f"Much the same goes for {_listed(rest)}.")
    return " ".join(sentences)


def _listed(subjects: list[str]) -> str:
    """In the middle of a sentence, where a file's name keeps its capital and a word does not."""
    opening = "The ", "Reel "
    return listed([s[0].lower() + s[1:] if s.startswith(opening) else s for s in subjects], 12)
