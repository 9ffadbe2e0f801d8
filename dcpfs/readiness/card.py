"""The film card: what a projectionist needs to set up a show, as the files themselves say it."""

from typing import Any

from dcpfs.programme.titles.traits import languages
from dcpfs.readiness.film import Film
from dcpfs.readiness.sound_layout import sound_layout

# The containers of digital cinema, in 2K and 4K.
SHAPES = {
    (width * scale, height * scale): shape
    for shape, width, height in (("full", 2048, 1080), ("flat", 1998, 1080), ("scope", 2048, 858))
    for scale in (1, 2)
}


def film_card(film: Film) -> dict[str, Any]:
    """The keys of the status. Where reels differ, it speaks of the longest, not of a logo."""
    credits_at = film.playlist.credits_at
    files = {use.track.id: use.file for use in film.inspected}
    return {
        "full_title": film.playlist.presentation.full_title or None,
        "standard": film.playlist.standard,
        "picture": _picture(film),
        "sound": _sound(film),
        "languages": languages(film.composition, lambda asset: files.get(asset.id)),
        "credits_at": credits_at and round(credits_at, 3),
    }


def _picture(film: Film) -> dict[str, Any] | None:
    uses = [use for use in film.inspected if use.track.kind == "picture" and use.file.header.width]
    if not uses:
        return None
    header = max(uses, key=lambda use: use.track.seconds or 0).file.header
    peaks = [use.file.peak_mbit for use in uses]
    pictures = sum(track.kind == "picture" for reel in film.playlist.reels for track in reel)
    is_known = len(peaks) == pictures and None not in peaks
    area = film.playlist.presentation.active_area
    return {
        "width": header.width,
        "height": header.height,
        "shape": SHAPES.get((header.width or 0, header.height or 0), "other"),
        "peak_mbit": max(peak or 0 for peak in peaks) if is_known else None,
        "active_area": area and {"width": area[0], "height": area[1]},
    }


def _sound(film: Film) -> dict[str, Any] | None:
    uses = [use for use in film.inspected if use.track.kind == "sound" and use.file.header.channels]
    if not uses:
        return None
    header = max(uses, key=lambda use: use.track.seconds or 0).file.header
    is_in_a_file = any(use.file.header.kind == "immersive sound" for use in film.inspected)
    return {
        "channels": header.channels,
        "sample_rate": header.sample_rate and round(header.sample_rate),
        "layout": sound_layout(film.playlist.presentation, header),
        "immersive": is_in_a_file or any(track.is_immersive for track in film.playlist.tracks),
    }
