"""Checks that hold for every MXF track file: whether it is one, and the one that the CPL means."""

from collections.abc import Iterator

from dcpfs.readiness.checks.kinds import blocker, caution
from dcpfs.readiness.checks.playlist import is_same_rate
from dcpfs.readiness.film import Film
from dcpfs.readiness.findings import ASK, TEST, Fault, ask_for
from dcpfs.standards.mxf.track_file import TrackFile
from dcpfs.standards.smpte_429_7_cpl import Track
from dcpfs.text import listed


def _frames(track: Track, file: TrackFile) -> int | None:
    """How long a file is. A data track may run at a rate of its own, and counts at the CPL's."""
    if track.kind == "data" and file.frames and file.header.rate and track.rate:
        return round(file.frames * track.rate / file.header.rate)
    return file.frames


@blocker("track not MXF")
def track_not_mxf(film: Film) -> Iterator[Fault]:
    """No server can open it."""
    for name, track, file in film.inspected if film.reels else ():
        # Subtitles may be XML too, so `subtitle_broken` speaks of those.
        if not file.is_mxf and track.is_known and track.kind != "subtitles":
            yield Fault(name, "is not an MXF track file", ASK)


@blocker("track Id differs")
def track_id_differs(film: Film) -> Iterator[Fault]:
    """A server finds a track by the Id inside it."""
    for name, track, file in film.files:
        if file.header.id not in (None, track.id):
            yield Fault(name, f"has another Id inside ({file.header.id}) than in the CPL", ASK)


@blocker("track kind differs")
def track_kind_differs(film: Film) -> Iterator[Fault]:
    """Sound cannot be shown, nor a picture heard."""
    for name, track, file in film.main_files:
        if file.header.kind not in (None, track.kind):
            yield Fault(name, f"holds {file.header.kind}, not {track.kind}", ASK)
    for track, asset in film.uses:
        if track.kind in ("picture", "sound") and asset.document and asset.document.root:
            yield Fault(film.name(asset), f"is an XML document, not {track.kind}", ASK)


@blocker("track rate differs")
def track_rate_differs(film: Film) -> Iterator[Fault]:
    """A server refuses it, or plays it at the wrong speed."""
    for name, track, file in film.main_files:
        rate = file.header.rate
        if rate and track.rate and not is_same_rate(rate, track.rate):
            differs = f"runs at {rate:.5g} frames a second, and the CPL says {track.rate:.5g}"
            yield Fault(name, differs, ASK)


@blocker("track too short")
def track_too_short(film: Film) -> Iterator[Fault]:
    """The show stops where the file ends."""
    for name, track, file in film.files:
        frames = _frames(track, file)
        if track.kind != "subtitles" and frames and (track.last_frame or 0) > frames:
            played = f"but the CPL plays it up to frame {track.last_frame:,}"
            yield Fault(name, f"has {frames:,} frames, {played}", ASK)


@blocker("track key differs")
def track_key_differs(film: Film) -> Iterator[Fault]:
    """No KDM for this CPL can then open the file."""
    for name, track, file in film.files:
        if (file.header.encrypted or file.first_frame == "encrypted") and track.key_id is None:
            yield Fault(name, "is encrypted, but the CPL names no key for it", ASK)
        elif file.header.key_id not in (None, track.key_id):
            yield Fault(name, "is encrypted under another key than the CPL names", ASK)


@blocker("track unfinished")
def track_unfinished(film: Film) -> Iterator[Fault]:
    """A player finds its frames through the footer."""
    for name, _, file in film.files:
        if file.has_footer is False:
            yield Fault(name, "has no footer: it was not written to its end", ASK)


@blocker("track index broken")
def track_index_broken(film: Film) -> Iterator[Fault]:
    """A player cannot find a frame without the index."""
    for name, _, file in film.files:
        if file.has_index is False:
            yield Fault(name, "has no index", ASK)
        elif file.index_fault:
            yield Fault(name, f"has an index that {file.index_fault}", ASK)
        elif file.first_frame == "absent":
            yield Fault(name, "has no frame where its first one should be", ASK)


@caution("track length differs")
def track_length_differs(film: Film) -> Iterator[Fault]:
    """Some servers compare the two, and refuse the film."""
    for name, track, file in film.files:
        stated, frames = track.intrinsic_frames, _frames(track, file)
        if track.kind == "subtitles" or frames is None or stated in (None, frames):
            continue
        # A file that ends too early, or runs at another rate, has a blocker for the same cause.
        rates = file.header.rate or 0, track.rate or 0
        is_at_its_rate = track.kind == "data" or is_same_rate(*rates) or not all(rates)
        if (track.last_frame or 0) <= frames and is_at_its_rate:
            differs = f"has {frames:,} frames, and the CPL's IntrinsicDuration is {stated:,}"
            yield Fault(name, differs, ask_for("a CPL with the file's true length"))


@caution("not wrapped for a DCP")
def track_not_op_atom(film: Film) -> Iterator[Fault]:
    """A server's reader is made for OP-Atom, and asdcplib refuses what is wrapped for IMF."""
    for name, _, file in film.main_files:
        if not file.is_op_atom:
            advice = ask_for("track files that are wrapped for a DCP")
            yield Fault(name, "is not wrapped as OP-Atom, as a DCP's track file is", advice)


@caution("track not understood")
def track_not_understood(film: Film) -> Iterator[Fault]:
    """A check that could not run has not passed."""
    for name, track, file in film.inspected if film.reels else ():
        if not file.is_mxf:
            if not track.is_known:
                yield Fault(name, "is a kind of file that dcpfs does not know", TEST)
        elif file.is_over_limit:
            yield Fault(name, "is built so unusually that dcpfs could not check it", TEST)
        elif unknown := _unknown_facts(file, track.kind):
            yield Fault(
                name, f"does not tell dcpfs its {listed(unknown)}, so that is unchecked", TEST
            )


def _unknown_facts(file: TrackFile, kind: str) -> list[str]:
    header = file.header
    facts: dict[str, object] = {"Id": header.id}
    if header.encrypted:
        facts["key"] = header.key_id
    if file.has_footer:
        facts["index"] = file.has_index is not None
    if kind == "data":
        return [name for name, value in facts.items() if not value]
    facts |= {"rate": header.rate, "kind": header.kind}
    if header.kind == kind:
        facts["frames"] = file.first_frame != "unknown"
    if header.kind == "subtitles" and file.first_frame == "plain":
        facts["fonts and images"] = file.text is not None
    if header.kind == "picture":
        facts |= {"size": header.width and header.height, "coding": header.coding}
        facts["2D or 3D"] = header.stereoscopic is not None
    if header.coding == "JPEG 2000" and file.first_frame == "encrypted":
        facts["bit depth"] = header.bits
    if header.kind == "sound":
        facts |= {"sample rate": header.sample_rate, "channels": header.channels}
        facts["bit depth"] = header.bits
    return [name for name, value in facts.items() if not value]
