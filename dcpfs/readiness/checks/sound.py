"""Checks of the sound: its sampling, its channels, and whether every reel has it."""

from collections.abc import Iterator

from dcpfs.readiness.checks.kinds import blocker, caution
from dcpfs.readiness.film import Film
from dcpfs.readiness.findings import Fault, ask_for
from dcpfs.text import counted

_SAMPLE_RATES = 48_000, 96_000
_MOST_CHANNELS = 16


@blocker("sound rate wrong")
def sound_rate_wrong(film: Film) -> Iterator[Fault]:
    """A server plays sound only at 48 or 96 kHz."""
    for name, _, file in film.sounds:
        if (rate := file.header.sample_rate) and rate not in _SAMPLE_RATES:
            advice = "Ask the distributor for a package with sound at 48 kHz."
            yield Fault(name, f"is sampled at {rate / 1000:g} kHz", advice)


@caution("sound missing")
def sound_missing(film: Film) -> Iterator[Fault]:
    """Some servers refuse a reel without a sound track, even in a silent film."""
    silent = [n for n, reel in enumerate(film.reels, 1) if all(t.kind != "sound" for t in reel)]
    advice = ask_for("a sound track in every reel, if only of silence")
    if silent and len(silent) == len(film.reels):
        yield Fault(film.cpl, "has no sound", advice)
    else:
        name = film.composition.home.asset.name
        yield from (Fault(f"Reel {number} of {name}", "has no sound", advice) for number in silent)


@caution("sound not 24 bits")
def sound_not_24_bits(film: Film) -> Iterator[Fault]:
    """A server may refuse it, or play noise."""
    for name, _, file in film.sounds:
        if file.header.bits and (bits := file.header.bits[0]) != 24:
            yield Fault(name, f"has {bits} bits", ask_for("sound of 24 bits"))


@caution("odd number of channels")
def sound_channels_odd(film: Film) -> Iterator[Fault]:
    """Servers take channels in pairs, up to 16. A single one is usually fine."""
    for name, _, file in film.sounds:
        channels = file.header.channels or 0
        if channels > _MOST_CHANNELS or (channels > 1 and channels % 2):
            advice = ask_for("an even number of channels, such as 6")
            yield Fault(name, f"has {channels} channels", advice)


@caution("sound changes")
def sound_changes(film: Film) -> Iterator[Fault]:
    """A server may stop at the change, or send channels to the wrong speakers."""
    for name, _, file in film.sounds[1:]:
        first, own = film.sounds[0].file.header, file.header
        if own.channels and first.channels and own.channels != first.channels:
            changed = f"has {counted(own.channels, 'channel')}, after a reel with {first.channels}"
            yield Fault(name, changed, ask_for("the same channels in every reel"))
        elif own.channel_assignment != first.channel_assignment:
            changed = "labels its channels otherwise than the first reel (ChannelAssignment)"
            yield Fault(name, changed, ask_for("the same channels in every reel"))
        if {own.sample_rate, first.sample_rate} == set(_SAMPLE_RATES):
            changed = "has another sampling rate than the first reel"
            yield Fault(name, changed, ask_for("sound at 48 kHz in every reel"))
