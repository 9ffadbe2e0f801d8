"""Words for people: numbers, times, and strangers' text made harmless."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime

_RAW_BYTE = re.compile("[\udc80-\udcff]")
# Controls, surrogates, line separators, and the marks that reverse the direction of text.
_ACTIVE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_WINDOWS_LETTERS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}


def spell_bytes(name: str) -> str:
    """Write the bytes of a file name that are not UTF-8 as \\xNN."""
    return _RAW_BYTE.sub(lambda match: f"\\x{ord(match[0]) - 0xDC00:02x}", name)


def guess_bytes(name: str) -> str:
    """Read the bytes that were not UTF-8 as Windows would have meant them."""
    return name.translate(_WINDOWS_LETTERS)


def plain(text: str) -> str:
    """One line that a terminal, a log or an XML file shows and does not obey."""
    return _ACTIVE.sub(lambda match: " " if match[0].isspace() else "\ufffd", spell_bytes(text))


def fold(name: str) -> str:
    """The form in which names compare equal across Windows, macOS and Linux."""
    if name.isascii():
        return name.lower()
    return unicodedata.normalize("NFC", guess_bytes(name)).upper().casefold()


def clip(text: str, length: int = 160) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def quoted(title: str) -> str:
    return f'"{clip(title)}"'


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[str], most: int = 6) -> str:
    """'a, b and c', or 'a, b and 9 more'."""
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def byte_size(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.{1 if unit != 'B' and size < 9.95 else 0}f} {unit}"
        size /= 1000
    return f"{size:.0f} PB"


def running_time(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def local_time(moment: datetime) -> str:
    return moment.astimezone().strftime("%a %Y-%m-%d %H:%M %Z")


def short_time(moment: datetime) -> str:
    """For a moment within some weeks: 'Fri 15 Jan 20:00'."""
    local = moment.astimezone()
    return f"{local:%a} {local.day} {local:%b %H:%M}"


def relative_time(moment: datetime, now: datetime) -> str:
    """'in 3 h' or '2 days ago'."""
    seconds = abs((moment - now).total_seconds())
    if seconds < 90 * 60:
        span = f"{max(1, round(seconds / 60))} min"
    elif seconds < 48 * 3600:
        span = f"{round(seconds / 3600)} h"
    elif seconds < 730 * 86400:
        span = f"{round(seconds / 86400)} days"
    else:
        span = f"{round(seconds / (365.25 * 86400))} years"
    return f"in {span}" if moment >= now else f"{span} ago"


def when(moment: datetime, now: datetime) -> str:
    return f"{relative_time(moment, now)} ({local_time(moment)})"
