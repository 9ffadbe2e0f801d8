"""What a check finds, and how its faults become messages: one for each cause."""

from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

from dcpfs.codes import Code, Weight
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


_Find = Callable[[T], Iterator[Fault]]


class Check(NamedTuple, Generic[T]):
    """One code, and the function that finds its faults."""

    code: Code
    find: _Find[T]


class Checks(Generic[T]):
    """The checks of one weight, and the decorator that adds one.

    A check is a function named after its code. The decorator takes its short words, its docstring
    says why it matters, and each fault that it yields has the advice.
    """

    def __init__(self, weight: Weight) -> None:
        self._weight = weight
        self.all: dict[str, Check[T]] = {}

    def __call__(self, short: str) -> Callable[[_Find[T]], _Find[T]]:
        def add(find: _Find[T]) -> _Find[T]:
            self.all[find.__name__.replace("_", "-")] = Check(Code(self._weight, short), find)
            return find

        return add

    def run(self, subject: T) -> list[Finding]:
        return [
            Finding(code, message)
            for code, check in self.all.items()
            if (faults := list(check.find(subject)))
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
