"""What earlier scans read, so that a rescan touches only what changed."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from dcpfs.problems import Flaw, FlawError
from dcpfs.storage.files import SourceError

T = TypeVar("T")


class Memo(Generic[T]):
    """Keyed by what a value was made from, such as a File, so that a change gives a new key."""

    def __init__(self) -> None:
        self._used: dict[Hashable, T | Flaw] = {}
        self._earlier: dict[Hashable, T | Flaw] = {}
        self._doubted = False

    def begin(self, *, afresh: bool) -> None:
        """Start a scan, and forget what the last one had no use for."""
        self._earlier, self._used, self._doubted = self._used, {}, afresh

    def get(self, key: Hashable, load: Callable[[], T]) -> T | Flaw:
        if key in self._used:
            return self._used[key]
        value: T | Flaw
        if key in self._earlier and not self._doubted:
            value = self._earlier[key]
        else:
            try:
                value = load()
            except FlawError as error:
                value = error.flaw
            except SourceError as error:
                # The drive's failure says nothing about the content, so it is not remembered.
                if not (error.passing and key in self._earlier):
                    return error.flaw
                value = self._earlier[key]
        self._used[key] = value
        return value
