"""A subtitle document, in either dialect: the files that it names, and how its cues are written."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from dcpfs.problems import Flaw
from dcpfs.standards import xml
from dcpfs.standards.values import Id, parse_rate
from dcpfs.text import clip

INTEROP_ROOT = "DCSubtitle"
ROOTS = INTEROP_ROOT, "SubtitleReel"
# What is known to be no subtitle: a download's error page, and a package's other documents.
_OTHER_ROOTS = "html", "assetmap", "volumeindex", "packinglist", "compositionplaylist"

_TIME = re.compile(r"([0-9]{1,3}):([0-9]{1,2}):([0-9]{1,2})(?:([:.])([0-9]{1,6}))?")
# After a colon, Interop counts in ticks of 4 ms.
_INTEROP_TICKS = 250


class Cues(NamedTuple):
    """A summary of all the subtitles in a document."""

    is_interop: bool
    language: str
    # Whether any of them is written rather than an image, and whether a font is loaded for that.
    has_text: bool
    loads_font: bool
    # Whether it shows nothing at all, as in a reel without dialogue.
    is_blank: bool
    # The first Id that a Font element uses and no LoadFont defines.
    unloaded_font: str | None
    # The TimeIn of the first subtitle with an empty line.
    empty_at: str | None
    # The first time that is not one of its dialect.
    bad_time: str | None
    # In seconds from the track's start. None if there is no subtitle with readable times.
    first_in: float | None
    last_in: float | None
    last_out: float | None


@dataclass(frozen=True, slots=True)
class Subtitle:
    """One subtitle document, of either dialect."""

    id: Id | None
    # Interop names them by a path from the subtitle file, SMPTE by an Id in the track file.
    fonts: tuple[str, ...]
    images: tuple[str, ...]
    cues: Cues
    flaws: tuple[Flaw, ...]


def is_unknown_root(name: str) -> bool:
    """Whether a document with this root may be subtitles of a kind that dcpfs does not know."""
    return name not in ROOTS and name.lower() not in _OTHER_ROOTS


def parse_subtitle(data: bytes) -> Subtitle:
    document = xml.load(data, *ROOTS)
    root = document.root
    fonts = [font.get("URI", "").strip() or xml.text(font) for font in root.iter("{*}LoadFont")]
    images = [xml.text(image) for image in root.iter("{*}Image")]
    return Subtitle(
        xml.optional_id(root, "SubtitleID") or xml.optional_id(root, "Id"),
        tuple(dict.fromkeys(filter(None, fonts))),
        tuple(dict.fromkeys(filter(None, images))),
        _cues(root),
        document.flaws,
    )


def _cues(root: xml.Element) -> Cues:
    is_interop = xml.name(root) == INTEROP_ROOT
    rate = parse_rate(xml.text(root, "TimeCodeRate")) or parse_rate(xml.text(root, "EditRate"))
    ticks = _INTEROP_TICKS if is_interop else rate or 24
    start = _seconds(xml.text(root, "StartTime"), ticks) or 0
    loaded = {_font_id(font) for font in root.iter("{*}LoadFont")}
    used = (_font_id(font) for font in root.iter("{*}Font"))

    ins, outs, bad_times, empty = [], [], [], []
    for cue in root.iter("{*}Subtitle"):
        written = cue.get("TimeIn", "").strip(), cue.get("TimeOut", "").strip()
        time_in, time_out = (_seconds(each, ticks) for each in written)
        if time_in is None or time_out is None:
            bad_times.append(written[time_in is not None])
        else:
            ins.append(time_in - start)
            outs.append(time_out - start)
        if _has_empty_line(cue):
            empty.append(written[0])
    has_text = any(_words(line).strip() for line in root.iter("{*}Text"))
    return Cues(
        is_interop=is_interop,
        language=clip(xml.text(root, "Language"), 40),
        has_text=has_text,
        loads_font=bool(loaded),
        is_blank=not has_text and next(root.iter("{*}Image"), None) is None,
        unloaded_font=next((clip(name) for name in used if name and name not in loaded), None),
        empty_at=clip(empty[0], 40) if empty else None,
        bad_time=clip(bad_times[0], 40) if bad_times else None,
        first_in=min(ins, default=None),
        last_in=max(ins, default=None),
        last_out=max(outs, default=None),
    )


def _font_id(element: xml.Element) -> str:
    return (element.get("Id") or element.get("ID") or "").strip()


def _words(line: xml.Element) -> str:
    return "".join(map(str, line.itertext("{*}*")))


def _has_empty_line(cue: xml.Element) -> bool:
    """A subtitle of nothing but a space is no fault: DCP-o-matic writes those as fillers."""
    lines = [_words(line) for line in cue.iter("{*}Text")]
    blank = [line for line in lines if not line.strip()]
    return "" in blank or 0 < len(blank) < len(lines)


def _seconds(text: str, ticks_a_second: float) -> float | None:
    """HH:MM:SS, then ticks after a colon or a fraction after a dot."""
    if (match := _TIME.fullmatch(text)) is None:
        return None
    hours, minutes, seconds, mark, rest = match.groups("0")
    fraction = float(f"0.{rest}") if mark == "." else int(rest) / ticks_a_second
    if fraction >= 1 or int(minutes) > 59 or int(seconds) > 59:
        return None
    return int(hours) * 3600 + int(minutes) * 60 + int(seconds) + fraction
