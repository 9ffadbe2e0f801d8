"""Located damage, told as a place in the film."""

from datetime import date
from typing import NamedTuple

from dcpfs.library.inspection import Inspections
from dcpfs.reading.copies.copy import Copy
from dcpfs.standards.smpte_429_7_cpl import Playlist
from dcpfs.text import counted, running_time


class Damage(NamedTuple):
    """One stretch of wrong blocks. The frames are None if no index tells them."""

    offset: int
    size: int
    # Counted from 0 in the file.
    first_frame: int | None
    last_frame: int | None
    # "reel 3, at 0:47:12, 2 frames".
    place: str | None


def how_to_check_again(copy: Copy) -> str:
    """For a verdict of an earlier day, which may be of another drive or cable. Otherwise ""."""
    status = copy.status
    if not (status.has_failed and status.checked_at):
        return ""
    if (day := date.fromtimestamp(status.checked_at)) >= date.today():
        return ""
    return f"That was found on {day}: after a change of drive or cable, run `dcpfs verify` on it."


def locate_damage(copy: Copy, playlist: Playlist | None, inspections: Inspections) -> list[Damage]:
    ranges = copy.status.bad_ranges
    frames = inspections.frames(copy) if ranges else None
    if frames is None:
        return [Damage(start, end - start, None, None, None) for start, end in ranges]
    found = []
    for start, end in ranges:
        first, last = frames.at(start), frames.at(end - 1)
        place = _place(playlist, copy.asset.id, first, last) if playlist else None
        found.append(Damage(start, end - start, first, last, place))
    return found


def _place(playlist: Playlist, asset_id: str, first: int, last: int) -> str | None:
    """Where these frames are first played."""
    uses = [track for reel in playlist.reels for track in reel if track.id == asset_id]
    for track in uses:
        start = playlist.reel_start(track.reel)
        if start is None or track.last_frame is None or not track.rate:
            return None
        played = range(max(first, track.first_frame), min(last + 1, track.last_frame))
        if played:
            seconds = int(start + (played.start - track.first_frame) / track.rate)
            # IMF counts sound in samples.
            length = counted(len(played), "sample" if track.rate > 1000 else "frame")
            return f"reel {track.reel}, at {running_time(seconds)}, {length}"
    return f"reel {uses[0].reel}, in frames that are not played" if uses else None
