"""Checks of the CPL by itself: its reels, its rates and its form."""

from collections import Counter
from collections.abc import Iterator

from dcpfs.readiness.checks.kinds import blocker, caution
from dcpfs.readiness.film import Film
from dcpfs.readiness.findings import ASK, TEST, Fault, ask_for
from dcpfs.standards.smpte_429_7_cpl import Track, reel_length
from dcpfs.text import clip, listed, quoted

_SMPTE_RATES, _INTEROP_RATES = (24, 25, 30, 48, 50, 60), (24, 48)


def is_same_rate(one: float, other: float) -> bool:
    """23.976 may be written as 24000/1001 or as 23976/1000, and is not 24."""
    return abs(one - other) < 0.001


def _tracks(film: Film, kind: str | None = None) -> list[Track]:
    return [track for reel in film.reels for track in reel if kind in (None, track.kind)]


def _reel(film: Film, number: int) -> str:
    return f"Reel {number} of {film.composition.home.asset.name}"


def _may_be_picture(film: Film, track: Track) -> bool:
    """For an element that dcpfs does not know: unless its file proves to be something else."""
    if track.is_known or track.may_lack_a_file:
        return "Picture" in track.role
    kinds = [use.file.header.kind for use in film.inspected if use.track is track]
    return kinds in ([], [None], ["picture"])


@blocker("picture missing")
def picture_missing(film: Film) -> Iterator[Fault]:
    """There is nothing to project."""
    if not (film.reels or film.playlist.is_imf):
        yield Fault(film.cpl, "has no reel", ASK)
    for number, reel in enumerate(film.reels, 1):
        if not any(track.kind == "picture" or _may_be_picture(film, track) for track in reel):
            yield Fault(_reel(film, number), "has no picture", ASK)


@blocker("rates differ")
def rates_differ(film: Film) -> Iterator[Fault]:
    """A server plays a whole film at one rate."""
    rate = film.playlist.frame_rate
    for track in _tracks(film):
        if track.kind != "data" and rate and track.rate and not is_same_rate(track.rate, rate):
            differs = f"has a track at {track.rate:.5g} frames a second, in a film at {rate:.5g}"
            yield Fault(_reel(film, track.reel), differs, ASK)


@blocker("2D and 3D mixed")
def stereo_mixed(film: Film) -> Iterator[Fault]:
    """A projector cannot change between 2D and 3D within a film."""
    if film.playlist.stereoscopic:
        for track in _tracks(film, "picture"):
            if not track.is_stereoscopic:
                yield Fault(_reel(film, track.reel), "is 2D, in a film with 3D reels", ASK)


@caution("reel not understood")
def reel_not_understood(film: Film) -> Iterator[Fault]:
    """A check that could not run has not passed."""
    held = {track.id for track, _ in film.uses}
    for number, reel in enumerate(film.reels, 1):
        lacks_picture = all(track.kind != "picture" for track in reel)
        for track in (each for each in reel if not each.is_known):
            unknown = f"has an element {clip(track.role)} that dcpfs does not know"
            if lacks_picture and _may_be_picture(film, track):
                yield Fault(_reel(film, number), f"{unknown}, in place of a picture", TEST)
            elif track.may_lack_a_file and track.id not in held:
                yield Fault(_reel(film, number), f"{unknown}, and no file for it", TEST)


@caution("rate unusual")
def rate_unusual(film: Film) -> Iterator[Fault]:
    """Servers need play only the rates of the standard."""
    rate, is_interop = film.playlist.frame_rate, film.playlist.is_interop
    usual = _INTEROP_RATES if is_interop else _SMPTE_RATES
    if film.reels and rate and rate not in usual:
        wanted = "the SMPTE standard" if rate in _SMPTE_RATES else "24 frames a second"
        yield Fault(
            film.cpl,
            f"runs at {rate:.5g} frames a second, and {'Interop' if is_interop else 'SMPTE'} has "
            f"only {listed(list(map(str, usual)))}",
            ask_for(wanted),
        )


@caution("CPL malformed")
def cpl_malformed(film: Film) -> Iterator[Fault]:
    """Some servers hold a playlist to its schema, and refuse it or drop a track."""
    for reel, predicate in film.playlist.breaches:
        subject = _reel(film, reel) if reel else film.cpl
        yield Fault(subject, predicate, ask_for("a CPL that follows its schema"))


@caution("reel Id shared")
def reel_id_shared(film: Film) -> Iterator[Fault]:
    """A server keeps one reel for each Id, and may play the wrong one, or the wrong language."""
    advice, ids = ask_for("a new Id for each reel"), film.playlist.reel_ids
    counts = Counter(ids) if len(set(ids)) < len(ids) else Counter()
    for number, reel_id in enumerate(ids, 1):
        if reel_id and counts[reel_id] > 1:
            yield Fault(_reel(film, number), "has the same Id as another of its reels", advice)
        elif other := film.shared_reel_ids.get(number):
            shared = f"has the same Id as a different reel of {quoted(other)}"
            yield Fault(_reel(film, number), shared, advice)


@caution("CPL Id differs")
def cpl_id_differs(film: Film) -> Iterator[Fault]:
    """A server may look for its KDM under either Id."""
    cpl = film.composition.home.asset
    if cpl.id != film.playlist.id and not film.playlist.is_imf:
        yield Fault(cpl.name, f"has another Id inside than in its Packing List ({cpl.id})", TEST)


@caution("reel too short")
def reel_too_short(film: Film) -> Iterator[Fault]:
    """The standard asks for a second at least, and some servers stumble over less."""
    for number, seconds in enumerate(map(reel_length, film.reels), 1):
        if seconds is not None and seconds < 0.999:
            yield Fault(_reel(film, number), "is shorter than a second", TEST)


@caution("reel uneven")
def reel_uneven(film: Film) -> Iterator[Fault]:
    """Sound and subtitles may drift, or a server may refuse the reel."""
    for number, reel in enumerate(film.reels, 1):
        lengths = [t.seconds for t in reel if t.seconds is not None and not t.may_lack_a_file]
        # Tracks at different rates have a blocker of their own.
        rates = {track.rate for track in reel if track.kind != "data"}
        if lengths and max(lengths) - min(lengths) > 0.001 and len(rates) == 1:
            yield Fault(_reel(film, number), "has tracks that differ in length", TEST)
