"""The running sheet of a block: what changes from one of its films to the next."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from dcpfs.report import wording
from dcpfs.status.document import CompositionEntry, ShowEntry, Sound
from dcpfs.text import counted, running_time


class SheetRow(NamedTuple):
    """One film of a block. What its files do not say is empty."""

    # From the start of the block.
    at: str
    title: str
    source: str
    shape: str
    rate: str
    sound: str
    length: str
    # Its first blocker, in short.
    stop: str


class RunningSheet(NamedTuple):
    """One block, and the shows that have it."""

    shows: list[ShowEntry]
    rows: list[SheetRow]
    total: str

    @property
    def places(self) -> str:
        return "; ".join(map(wording.show_place, self.shows))


def running_sheets(
    shows: Iterable[ShowEntry], films: Mapping[str, CompositionEntry]
) -> list[RunningSheet]:
    """`films` has the compositions by their Ids."""
    blocks = defaultdict(list)
    for show in shows:
        if len(ids := show["compositions"]) > 1 and films.keys() >= set(ids):
            blocks[show["film"], *ids].append(show)
    return [_sheet(each, films) for each in blocks.values()]


def _sheet(shows: list[ShowEntry], films: Mapping[str, CompositionEntry]) -> RunningSheet:
    blockers = [each for show in shows for each in show["blockers"]]
    stops = {each["composition"]: wording.in_short(each["code"]) for each in reversed(blockers)}
    rows, seconds = [], 0.0
    for film in map(films.__getitem__, shows[0]["compositions"]):
        rows.append(
            SheetRow(
                at=running_time(seconds),
                title=film["title"],
                source=film["source"] or "",
                shape=_shape(film),
                rate=f"{film['frame_rate']:g} fps" if film["frame_rate"] else "",
                sound=_sound(film["sound"]) if film["sound"] else "",
                length=running_time(film["duration"]) if film["duration"] else "",
                stop=stops.get(film["id"], ""),
            )
        )
        seconds += film["duration"] or 0
    is_known = all(each.length for each in rows)
    return RunningSheet(shows, rows, ("" if is_known else "over ") + running_time(seconds))


def _shape(film: CompositionEntry) -> str:
    picture = film["picture"]
    shape: str = picture["shape"] if picture else ""
    if picture and shape == "other":
        shape = f"{picture['width']}x{picture['height']}"
    return f"{shape} 3D" if film["stereoscopic"] else shape


def _sound(sound: Sound) -> str:
    layout = sound["layout"] or counted(sound["channels"] or 0, "channel")
    return f"{layout}, Atmos or IAB" if sound["immersive"] else layout
