"""Names that are safe on a Windows share, unique ignoring case, and kept by their owners."""

import re
import unicodedata
from collections.abc import Hashable, Iterator
from itertools import count

from dcpfs.text import fold, guess_bytes, plain

PLAYER_PATH_LENGTH = 100
_TITLE_BYTES = 180
_FORBIDDEN = re.compile(r'(?:[<>:"/\\|?*\ufffd]|\.{2,})+')
_DEVICE = re.compile(r"(?:con|prn|aux|nul|com[0-9]|lpt[0-9]) *(?:\.|$)", re.IGNORECASE)


def readable(text: str, fallback: str = "Untitled", size: int = _TITLE_BYTES) -> str:
    """Text as a name for people, in any script."""
    name = unicodedata.normalize("NFC", plain(guess_bytes(text[:2000])))
    name = " ".join(_FORBIDDEN.sub("_", name).split()).lstrip("._- ")
    name = name.encode()[:size].decode(errors="ignore").rstrip(". ")
    return f"_{name}" if _DEVICE.match(name) else name or fallback


def readable_file(name: str) -> str:
    stem, suffix = split_suffix(name)
    return readable(stem, "file", 230) + suffix


def portable(name: str, length: int = PLAYER_PATH_LENGTH) -> str:
    """A name in the few characters that every player takes. "" if nothing of it is left."""
    stem, suffix = split_suffix(name[:2000])
    letters = unicodedata.normalize("NFKD", guess_bytes(stem))
    stem = re.sub(
        r"[^A-Za-z0-9._-]+", "_", "".join(c for c in letters if not unicodedata.combining(c))
    )
    stem = stem.lstrip(".")[: length - len(suffix)].rstrip(".")
    if not re.search("[A-Za-z0-9]", stem):
        return ""
    return (f"_{stem}"[: length - len(suffix)] if _DEVICE.match(stem) else stem) + suffix


def is_safe(name: str) -> bool:
    """Whether a name that must not change can stand as it is."""
    return plain(name) == name and len(name.encode()) <= 255 and not _FORBIDDEN.search(name)


def split_suffix(name: str) -> tuple[str, str]:
    match = re.search(r"(?<=.)(?:\.tar)?\.[A-Za-z0-9]{1,8}\Z", name)
    return (name[: match.start()], match[0]) if match else (name, "")


def id_name(identifier: str) -> str:
    """An Id as part of a name. It is a UUID unless its document is very odd."""
    return re.sub("[^a-z0-9-]", "_", identifier[:36])


def titled(title: str, identifier: str) -> str:
    return f"{readable(title)}_{id_name(identifier)[:8]}"


def variants(stem: str, suffix: str = "", start: int = 1) -> Iterator[str]:
    return (f"{stem}_{n}{suffix}" if n > 1 else stem + suffix for n in count(start))


class Names:
    """The names given out in one folder. None ever passes to another owner."""

    def __init__(self) -> None:
        self._owners: dict[str, Hashable] = {}
        self._names: dict[Hashable, tuple[str, str]] = {}
        self._uses: dict[str, int] = {}

    def give(self, owner: Hashable, stem: str, suffix: str = "", *, rename: bool = False) -> str:
        """The owner's name. It keeps its first one unless `rename` allows a better."""
        wish = stem + suffix
        if owner not in self._names or (rename and self._names[owner][0] != wish):
            uses = self._uses[fold(wish)] = self._uses.get(fold(wish), 0) + 1
            start = 1 if self._owners.get(fold(wish)) == owner else uses
            free = (
                n
                for n in variants(stem, suffix, start)
                if self._owners.get(fold(n), owner) == owner
            )
            self._names[owner] = wish, next(free)
            self._owners[fold(self._names[owner][1])] = owner
        return self._names[owner][1]
