"""Checks of subtitles and captions, as Interop XML files or as SMPTE timed text."""

from collections.abc import Iterator

from dcpfs.codes import CODES
from dcpfs.limits import KIB
from dcpfs.problems import Flaw
from dcpfs.readiness.checks.kinds import blocker, caution
from dcpfs.readiness.film import Film
from dcpfs.readiness.findings import ASK, TEST, Fault, ask_for
from dcpfs.standards.smpte_428_7_subtitle import Cues, Subtitle, is_unknown_root
from dcpfs.standards.smpte_429_7_cpl import Track
from dcpfs.text import byte_size, clip, listed, quoted, running_time

_LARGEST_INTEROP_FONT = 640 * KIB
# A last subtitle that outlasts its reel by a moment is only cut short.
_OVERHANG_SECONDS = 1.0


def _unknown_kind(root: str) -> Flaw:
    return Flaw("value-odd", f"is a kind of subtitle that dcpfs does not know ({clip(root, 40)})")


def _documents(film: Film) -> Iterator[tuple[str, Track, Subtitle | Flaw | None]]:
    """The subtitles that are XML files, with what the scan made of each. None is no subtitle."""
    for track, asset in film.uses:
        if track.kind == "subtitles" and asset.document and asset.document.root:
            root, content = asset.document.root, asset.document.content
            content = _unknown_kind(root) if is_unknown_root(root) else content
            if film.states[asset] != "damaged":
                known = content if isinstance(content, Subtitle | Flaw) else None
                yield film.name(asset), track, known


def _cues(film: Film) -> Iterator[tuple[str, Track, Cues]]:
    """Of every subtitle that could be read. Encrypted timed text cannot."""
    for name, track, content in _documents(film):
        if isinstance(content, Subtitle):
            yield name, track, content.cues
    for name, track, file in film.timed_texts:
        if file.text and file.text.cues:
            yield name, track, file.text.cues


@blocker("subtitle broken")
def subtitle_broken(film: Film) -> Iterator[Fault]:
    """A server's parser forgives nothing."""
    for name, _, content in _documents(film):
        if content is None:
            yield Fault(name, "is XML, but no subtitle", ASK)
        elif isinstance(content, Flaw):
            if content.code == "document-broken":
                yield Fault(name, content.predicate, ASK)
        elif content.flaws:
            yield Fault(name, f"{content.flaws[0].predicate}, so it is not well-formed", ASK)
    for name, track, file in film.inspected if film.reels else ():
        if track.kind == "subtitles" and not file.is_mxf:
            yield Fault(name, "is not XML, nor an MXF track file", ASK)
        elif track.kind == "subtitles" and file.text and file.text.fault:
            yield Fault(name, file.text.fault, ASK)


@blocker("subtitle image missing")
def image_missing(film: Film) -> Iterator[Fault]:
    """That subtitle stays blank, or the server stops."""
    absent: dict[str, list[str]] = {}
    for each in film.composition.absent:
        if not each.is_font and each.subtitle.is_arriving:
            yield Fault(clip(each.name), "is still arriving", CODES["arriving"].advice)
        elif not each.is_font:
            absent.setdefault(film.name(each.subtitle), []).append(each.name)
    for name, _, content in _documents(film):
        if isinstance(content, Subtitle):
            # An image that is named by its Id can only lie inside a track file.
            absent.setdefault(name, []).extend(i for i in content.images if i.startswith("urn:"))
    for name, _, file in film.timed_texts:
        absent[name] = (file.text and file.text.absent_images) or []
    for name, images in absent.items():
        if images:
            are = "are" if len(images) > 1 else "is"
            yield Fault(name, f"shows {listed(list(map(clip, images)))}, which {are} nowhere", ASK)


@caution("subtitle not understood")
def subtitle_not_understood(film: Film) -> Iterator[Fault]:
    """A check that could not run has not passed."""
    for name, _, content in _documents(film):
        if isinstance(content, Flaw) and content.code != "document-broken":
            yield Fault(name, f"{content.predicate}, so it is unchecked", TEST)
    for name, _, file in film.timed_texts:
        if root := file.text and file.text.unknown_root:
            yield Fault(name, f"{_unknown_kind(root).predicate}, so it is unchecked", TEST)


@caution("subtitle dialect differs")
def subtitle_dialect_differs(film: Film) -> Iterator[Fault]:
    """A server may show no subtitles at all."""
    if film.playlist.is_interop:
        odd, advice = "is SMPTE timed text, in an Interop film", ask_for("Interop subtitles")
        yield from (
            Fault(name, odd, advice) for name, _, cues in _cues(film) if not cues.is_interop
        )
        # An encrypted one does not show its XML.
        yield from (Fault(name, odd, advice) for name, _, f in film.timed_texts if not f.text)
        return
    odd, advice = "is an Interop subtitle, in an SMPTE film", ask_for("SMPTE timed text")
    yield from (Fault(name, odd, advice) for name, _, cues in _cues(film) if cues.is_interop)
    for name, _, content in _documents(film):
        if isinstance(content, Subtitle) and not content.cues.is_interop:
            yield Fault(name, "is bare XML, where SMPTE wants an MXF track file", advice)


@caution("subtitle Id differs")
def subtitle_id_differs(film: Film) -> Iterator[Fault]:
    """A server finds an Interop subtitle by the Id inside it."""
    for name, track, content in _documents(film):
        if isinstance(content, Subtitle) and content.cues.is_interop and content.id != track.id:
            advice = ask_for("a SubtitleID that is the CPL's")
            yield Fault(name, "has another Id inside than in the CPL", advice)


@caution("font missing")
def font_missing(film: Film) -> Iterator[Fault]:
    """Most servers fall back on a font of their own, which may lack letters. Some show nothing."""
    advice = ask_for("subtitles that bring and load their font")
    absent = [(film.name(a.subtitle), a.name) for a in film.composition.absent if a.is_font]
    for name, _, file in film.timed_texts:
        absent += [(name, font) for font in (file.text and file.text.absent_fonts) or ()]
    for name, font in absent:
        yield Fault(name, f"wants the font {clip(font)}, which is nowhere", advice)
    for name, track, cues in _cues(film):
        if track.is_closed or not cues.has_text:
            continue
        if cues.unloaded_font:
            unloaded = f"uses the font {quoted(cues.unloaded_font)}, which it does not load"
            yield Fault(name, unloaded, advice)
        elif not (cues.loads_font or cues.is_interop):
            yield Fault(name, "loads no font", advice)


@caution("font unusable")
def font_unusable(film: Film) -> Iterator[Fault]:
    """A server may then show no subtitles, or refuse the film."""
    advice = ask_for("a TrueType font")
    for asset in film.composition.fonts:
        found, size = film.inspections.of(film.copies[asset]), asset.layout.size
        if film.states[asset] == "damaged":
            continue
        if found and not found.is_font:
            yield Fault(asset.name, "is not a font", advice)
        elif size > _LARGEST_INTEROP_FONT:
            large = f"has {byte_size(size)}, which is too much for an Interop font"
            yield Fault(asset.name, large, ask_for("a font of at most 640 kB"))
    for name, _, file in film.timed_texts:
        if file.text and file.text.false_fonts:
            yield Fault(name, "holds a font that is not a font", advice)


@caution("subtitle text empty")
def subtitle_text_empty(film: Film) -> Iterator[Fault]:
    """A Doremi then drops that whole subtitle."""
    for name, _, cues in _cues(film):
        # SMPTE RP 428-22 fills a reel without dialogue with one empty line.
        if cues.empty_at is not None and not cues.is_blank:
            advice = ask_for("subtitles without empty lines")
            yield Fault(name, f"has a line without words at {cues.empty_at}", advice)


@caution("subtitle time invalid")
def subtitle_time_invalid(film: Film) -> Iterator[Fault]:
    """A server shows that subtitle at another moment, or refuses the file."""
    for name, _, cues in _cues(film):
        if cues.bad_time is not None:
            unit = "ticks from 0 to 249" if cues.is_interop else "frames of its TimeCodeRate"
            impossible = f"has the impossible time {quoted(cues.bad_time)}"
            yield Fault(name, impossible, ask_for(f"times that end in {unit}"))


@caution("subtitle outside reel")
def subtitle_outside_reel(film: Film) -> Iterator[Fault]:
    """Those subtitles are never shown."""
    for name, track, cues in _cues(film):
        if cues.is_blank or None in (cues.first_in, track.last_frame) or not track.rate:
            continue
        first, last, out = cues.first_in or 0, cues.last_in or 0, cues.last_out or 0
        # A CPL may play only a part of a file, or use one file in several reels.
        uses = [t for reel in film.reels for t in reel if t.id == track.id]
        played = max(each.last_frame or 0 for each in uses) / track.rate
        whole = max(played, (track.intrinsic_frames or 0) / track.rate)
        advice = ask_for("subtitles that are timed from the start of their reel")
        if first < 0:
            yield Fault(name, "has a subtitle before its own StartTime", advice)
        elif first >= played or last >= whole or out > whole + _OVERHANG_SECONDS:
            late = f"has subtitles up to {running_time(out)}, and its reel ends at "
            yield Fault(name, late + running_time(played), advice)


@caution("subtitle ends early")
def subtitle_ends_early(film: Film) -> Iterator[Fault]:
    """Most servers just show no more subtitles. Some refuse the reel."""
    for name, track, file in film.timed_texts:
        if file.frames and (track.last_frame or 0) > file.frames:
            short = f"lasts {file.frames:,} frames, and the CPL plays {track.last_frame:,}"
            yield Fault(name, short, ask_for("a subtitle track that is as long as its reel"))
