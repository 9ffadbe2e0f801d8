"""Paths as documents and archives write them, turned into names below a folder."""

import re
from collections.abc import Iterable, Sequence
from itertools import takewhile
from urllib.parse import unquote

Segments = tuple[str, ...]

# The file names by which a folder is known as a volume, in lower case: SMPTE, and then Interop.
MAP_NAMES = ("assetmap.xml", "assetmap")
INDEX_NAMES = ("volindex.xml", "volindex")

_SCHEME = re.compile(r"file:(?://localhost(?=/))?", re.IGNORECASE)
_BARE_NAME = re.compile(r"\w[\w.-]*")
_LITTER = {"__macosx", ".appledouble", ".ds_store", "thumbs.db", "desktop.ini"}


def is_litter(name: str) -> bool:
    """Whether macOS or Windows left this beside the real files."""
    return name.startswith("._") or name.lower() in _LITTER


def split(path: str) -> Segments | None:
    """The names in a path, or None if it climbs out of its folder."""
    names: list[str] = []
    for name in path.replace("\\", "/").split("/"):
        if name == "..":
            if not names:
                return None
            names.pop()
        elif name not in ("", "."):
            names.append(name)
    return tuple(names)


def is_confined(name: str) -> bool:
    """Whether an archive's member stays inside the archive, however a tool would unpack it."""
    return not re.match(r"[/\\]|[A-Za-z]:", name) and ".." not in re.split(r"[/\\]", name)


def readings(url: str) -> list[Segments]:
    """What a Path may mean, likeliest first. Empty if it climbs out of its folder.

    It should be a URL, but most tools write a bare name in which %, # and ? are just letters.
    """
    if _BARE_NAME.fullmatch(url):
        return [(url,)]
    scheme = _SCHEME.match(url)
    literal = url[scheme.end() :] if scheme else url
    decoded = unquote(literal, errors="surrogateescape")
    spellings = dict.fromkeys((decoded, literal) if scheme else (literal, decoded))
    return [names for spelling in spellings if (names := split(spelling)) is not None]


def intended(url: str) -> Segments:
    """The names that a Path's writer had in mind, with escapes resolved."""
    return min(readings(url), key=lambda names: len("".join(names)), default=())


def extension(name: str) -> str:
    """In lower case and without its dot, or ""."""
    stem, _, ending = name.rpartition(".")
    return ending.lower() if stem and "/" not in ending else ""


def shared_length(sequences: Iterable[Sequence[str]]) -> int:
    """How many leading names, or letters, they all have in common."""
    columns = zip(*sequences, strict=False)
    return len(list(takewhile(lambda column: len(set(column)) == 1, columns)))
