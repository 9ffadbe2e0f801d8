"""Which speakers a sound track is mixed for, from the labels that may tell."""

import re
from collections.abc import Sequence

from dcpfs.standards.mxf.header import Header
from dcpfs.standards.smpte_429_7_cpl import Presentation

# The symbols of SMPTE 428-12 and 429-16 that are not just the digits of their layout.
_SOUND_FIELDS = {"M": "1.0", "ST": "2.0", "SDS": "7.1 SDDS"}
# Other channels, such as HI, VIN or a motion seat's, feed no speaker.
_FRONT = {"l", "r", "c", "lc", "rc", "lt", "rt", "m1", "m2"}
_SURROUND = {"ls", "rs", "lss", "rss", "lrs", "rrs", "cs", "s"}
# The channel configurations of SMPTE 429-2, each with the channel counts that it allows. Real 7.1
# mixes in 12 channels are labelled 5.1, so a label is believed only where the count fits.
_ASSIGNMENTS = {
    "0402021003010100": ("5.1", range(6, 9)),
    "0402021003010200": ("6.1", range(7, 11)),
    "0402021003010300": ("7.1 SDDS", range(8, 11)),
    "0402021003010500": ("7.1", range(8, 11)),
}
# Without a label, only these counts leave no doubt. Eight channels may be 5.1 or 7.1.
_USUAL_LAYOUTS = {1: "1.0", 2: "2.0", 6: "5.1"}


def sound_layout(presentation: Presentation, header: Header) -> str | None:
    """Such as "5.1". The CPL is asked first, then the file's labels, then its count of channels."""
    channels = header.channels or 0
    for field, labels in (
        (presentation.sound_field, presentation.channel_labels),
        (header.sound_field or "", header.channel_labels or ()),
    ):
        if labels and set(labels) == {"-"}:
            return None  # No channel is in use.
        layout = _by_labels(_named(field), labels[:channels])
        if layout and sum(map(int, re.findall("[0-9]+", layout))) <= channels:
            return layout
    layout, counts = _ASSIGNMENTS.get(header.channel_assignment or "", (None, range(0)))
    return layout if channels in counts else _USUAL_LAYOUTS.get(channels)


def _named(symbol: str) -> str | None:
    if digits := re.fullmatch(r"([0-9]{1,2})\.?([0-9])", symbol):
        return f"{digits[1]}.{digits[2]}"
    return _SOUND_FIELDS.get(symbol)


def _by_labels(named: str | None, labels: Sequence[str]) -> str | None:
    """DCP-o-matic calls every mix below 7.1 "5.1", so there the channels in use decide."""
    used = {label.lower() for label in labels}
    speakers = used & (_FRONT | _SURROUND)
    if not speakers or (named not in (None, "5.1") and used & _SURROUND):
        return named
    return f"{len(speakers)}.{int('lfe' in used)}"
