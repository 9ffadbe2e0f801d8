"""Checks of the picture: its size, its coding and its bit rate."""

from collections.abc import Iterator

from dcpfs.readiness.checks.kinds import blocker, caution
from dcpfs.readiness.film import Film
from dcpfs.readiness.findings import ASK, Fault, ask_for
from dcpfs.standards.jpeg2000 import CINEMA_PROFILES
from dcpfs.standards.mxf.track_file import TrackFile
from dcpfs.standards.smpte_428_1_picture import SHAPES

Size = tuple[int, int]

_LARGEST, _LARGEST_2K = (4096, 2160), (2048, 1080)
_FASTEST_4K = 30
_CINEMA_BITS = [12, 12, 12]
# In Mbit/s: up to 30 frames a second, and above that.
_LIMIT, _HIGH_RATE_LIMIT = 250, 500
# Encoders overshoot a little, and servers allow for that.
_TOLERANCE = 1.1


def _sizes(file: TrackFile) -> list[Size]:
    """As the header says, and as the first frame says if that differs."""
    found = [(file.header.width, file.header.height)]
    if file.codestream:
        found.append((file.codestream.width, file.codestream.height))
    return [(width, height) for width, height in dict.fromkeys(found) if width and height]


def _spelled(size: Size) -> str:
    return f"{size[0]}x{size[1]}"


def _is_too_large(size: Size, largest: Size = _LARGEST) -> bool:
    return size[0] > largest[0] or size[1] > largest[1]


def _wavelet_levels(file: TrackFile) -> int | None:
    """The frames know best. An encrypted file shows only its header's copy."""
    levels = file.codestream.wavelet_levels if file.codestream else None
    return file.header.wavelet_levels if levels is None else levels


@blocker("picture not JPEG 2000")
def picture_not_jpeg2000(film: Film) -> Iterator[Fault]:
    """No server can decode it."""
    for name, _, file in film.pictures:
        should_be = file.header.coding == "JPEG 2000" and file.first_frame == "plain"
        if should_be and file.codestream is None:
            yield Fault(name, "should hold JPEG 2000, but its first frame is no picture", ASK)


@blocker("picture too large")
def picture_too_large(film: Film) -> Iterator[Fault]:
    """No cinema server decodes more than 4096x2160."""
    for name, _, file in film.pictures:
        for size in filter(_is_too_large, _sizes(file)):
            yield Fault(name, f"is {_spelled(size)}", "Ask the distributor for a 2K or 4K package.")


@blocker("2D or 3D differs")
def stereo_differs(film: Film) -> Iterator[Fault]:
    """The server expects one picture for each frame and finds two, or the reverse."""
    for name, track, file in film.pictures:
        if file.header.stereoscopic not in (None, track.is_stereoscopic):
            holds, wanted = ("2D", "3D") if track.is_stereoscopic else ("3D", "2D")
            yield Fault(name, f"is {holds}, and the CPL says {wanted}", ASK)


@caution("picture is MPEG-2")
def picture_mpeg2(film: Film) -> Iterator[Fault]:
    """Only some servers still play it."""
    for name, _, file in film.pictures:
        if file.header.coding == "MPEG-2":
            yield Fault(name, "is MPEG-2", ask_for("JPEG 2000"))


@caution("picture size unusual")
def picture_size_unusual(film: Film) -> Iterator[Fault]:
    """Some servers refuse it, and a projector has no format for it."""
    for name, _, file in film.pictures:
        for size in _sizes(file)[:1]:
            if size not in SHAPES and not _is_too_large(size):
                wanted = "the flat (1998x1080), scope (2048x858) or full (2048x1080) container"
                yield Fault(name, f"is {_spelled(size)}", ask_for(wanted))


@caution("picture size changes")
def picture_size_changes(film: Film) -> Iterator[Fault]:
    """A server may stop there, or show the picture cropped."""
    sized = [(name, sizes) for name, _, file in film.pictures if (sizes := _sizes(file))]
    for name, sizes in sized:
        first, advice = sized[0][1][0], ask_for("one picture size throughout")
        if len(sizes) > 1:
            header, frames = map(_spelled, sizes)
            yield Fault(name, f"is {header} by its header, and {frames} by its frames", advice)
        elif sizes[0] != first:
            yield Fault(name, f"is {_spelled(sizes[0])}, after a reel of {_spelled(first)}", advice)


@caution("picture levels change")
def picture_levels_change(film: Film) -> Iterator[Fault]:
    """Some servers are reported to stop at the change."""
    # By size, since a change between 2K and 4K has a caution of its own.
    first: dict[tuple[Size, ...], int] = {}
    for name, _, file in film.pictures:
        if (levels := _wavelet_levels(file)) is None:
            continue
        if levels != (earlier := first.setdefault(tuple(_sizes(file)), levels)):
            changed = f"has {levels} wavelet levels, after a reel with {earlier}"
            yield Fault(name, changed, ask_for("reels that are all encoded alike"))


@caution("4K beyond the standard")
def picture_4k_unusual(film: Film) -> Iterator[Fault]:
    """The standard has 4K only in 2D, at up to 30 frames a second."""
    for name, track, file in film.pictures:
        if not any(_is_too_large(s, _LARGEST_2K) and not _is_too_large(s) for s in _sizes(file)):
            continue
        if track.is_stereoscopic:
            yield Fault(name, "is 3D in 4K", ask_for("a 2K version"))
        elif (rate := file.header.rate or 0) > _FASTEST_4K:
            yield Fault(name, f"is 4K at {rate:.5g} frames a second", ask_for("a 2K version"))


@caution("picture not cinema profile")
def picture_not_cinema_profile(film: Film) -> Iterator[Fault]:
    """A server's decoder is built for the two cinema profiles of JPEG 2000."""
    for name, _, file in film.pictures:
        if file.codestream and file.codestream.profile not in CINEMA_PROFILES:
            advice = ask_for("the 2K or 4K cinema profile of JPEG 2000")
            yield Fault(name, "is not coded in a cinema profile", advice)


@caution("picture not 12 bits")
def picture_not_12_bits(film: Film) -> Iterator[Fault]:
    """A server may refuse it, or show it far too dark."""
    for name, _, file in film.pictures:
        bits = file.codestream.bits if file.codestream else file.header.bits
        if bits and bits != _CINEMA_BITS:
            odd = next((f"{each} bits" for each in bits if each != 12), f"{len(bits)} components")
            yield Fault(name, f"has {odd}", ask_for("three colours of 12 bits"))


@caution("picture bit rate high")
def picture_bit_rate_high(film: Film) -> Iterator[Fault]:
    """A server may stutter, or stop, at that place."""
    for name, _, file in film.pictures:
        limit = _HIGH_RATE_LIMIT if (file.header.rate or 0) > 30 else _LIMIT
        if file.peak_mbit and file.peak_mbit > limit * _TOLERANCE:
            advice = ask_for(f"a bit rate of at most {limit} Mbit/s")
            yield Fault(name, f"reaches {file.peak_mbit:.0f} Mbit/s", advice)
